"""The runs that were found, under BIDS names and with sidecars that name nobody."""

import filecmp
import json
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..dataset.images import open_image
from ..dataset.loose import source_of
from ..dataset.physio_logs.formats import format_of
from ..dataset.protocol import ASSUMED_TR, INTAKE_WARNINGS
from ..dataset.recordings import LABEL_FIELD, UNPLACED_FIELD, RunClock, Trace, run_clock
from ..dataset.sidecars import Metadata
from ..dataset.text import require_content
from ..errors import InputError
from .series import Series
from .sorting import Scan

USUAL_TR = 2.0
_PERSONAL = r"patient(?!position)|physician|operator|accession|uid$|comments|procedurestep|studyid|studydescription|date"
_FREE_TEXT = ("SeriesDescription", "ProtocolName", "TaskName")
_NO_TR = (
    "tells no TR, so {tr:g} s is assumed. tSNR and thermal noise do not depend on that; frequencies and "
    "lengths of time do, and no plan is made. Give --tr-s."
)


@dataclass(frozen=True)
class UserSettings:
    """What the user said of loose files, by flag. Times are seconds."""

    tr: float | None = None
    echo_times: tuple[float, ...] = ()
    flip: float | None = None
    events: Path | None = None
    physio: tuple[Path, ...] = ()
    noise: Path | None = None
    keep: tuple[str, ...] = ()
    phantom: bool = False
    keep_dates: bool = False

    @property
    def fields(self) -> dict[str, Any]:
        return {"RepetitionTime": self.tr, "FlipAngle": self.flip}


def link(source: Path, target: Path) -> None:
    """A copy will do where the file system has no links."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        target.symlink_to(source.absolute())
    except OSError:
        shutil.copyfile(source, target)


class Staging:
    """A dataset in ``root``. A file that is there already stays untouched, so that work is resumed."""

    def __init__(self, root: Path, scratch: Path) -> None:
        self.root, self.scratch, self.written = root, scratch, set[Path]()

    def put(self, source: Path, name: str) -> None:
        """What lies in the scratch folder is moved, and the user's own files are linked."""
        folders = [part for part in name.split("_") if part.startswith(("sub-", "ses-"))]
        target = self.root.joinpath(*folders, "func", name)
        self.written.add(target)
        if target.exists() and (
            target.samefile(source) or filecmp.cmp(source, target, shallow=False)
        ):
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        target.unlink(missing_ok=True)
        if source.is_relative_to(self.scratch):
            shutil.move(source, target)
        else:
            link(source, target)

    def put_json(self, fields: dict[str, Any], name: str) -> None:
        (path := self.scratch / "sidecar.json").write_text(json.dumps(fields, indent=2))
        self.put(path, name)

    def close(self) -> None:
        """Remove what an earlier call alone put there."""
        for path in set(self.root.glob("sub-*/**/func/*")) - self.written:
            path.unlink()


def _acquired_at(series: Series) -> str | None:
    if stated := series.sidecar.get("AcquisitionDateTime"):
        return str(stated)
    day = re.match(r"(\d{4})-?(\d\d)-?(\d\d)", series.origin.date)
    time = re.match(r"(\d\d):?(\d\d):?(\d\d)", series.dicom_time or "")
    return (
        f"{'-'.join(day.groups())}T{':'.join(time.groups()) if time else '00:00:00'}"
        if day
        else None
    )


def _sidecar(series: Series, echo: int, given: UserSettings, alone: bool) -> dict[str, Any]:
    """Flags fill what a sidecar lacks. For a run that is ``alone``, they also override it."""
    own = {
        key: series.origin.scrubbed(value)
        if key in _FREE_TEXT and isinstance(value, str)
        else value
        for key, value in series.sidecar.items()
        if not re.search(_PERSONAL, key, re.I) and value is not None
    }
    if time := re.search(r"T(\d\d:[\d:.]+)", str(series.sidecar.get("AcquisitionDateTime"))):
        own.setdefault("AcquisitionTime", time[1])
    if (given.phantom or given.keep_dates) and (when := _acquired_at(series)):
        own["AcquisitionDateTime"] = when
    flags = given.fields | {"EchoTime": given.echo_times[echo] if given.echo_times else None}
    flags = {key: value for key, value in flags.items() if value}
    hints = {
        k: v
        for k, v in series.header.items()
        if not any(k.lower() == key.strip().lower() for key in own)
    }
    if "VolumeTiming" in own:
        hints.pop("RepetitionTime", None)
    fields, warnings = hints | flags | own | (flags if alone else {}), list(series.warnings)
    if not {"repetitiontime", "volumetiming"} & {key.strip().lower() for key in fields}:
        if given.events or given.physio:
            raise InputError(
                series.label, "it tells no TR, which events and recordings need", "Give --tr-s"
            )
        fields |= {"RepetitionTime": USUAL_TR, ASSUMED_TR: True}
        warnings.append(f"{series.label} {_NO_TR.format(tr=USUAL_TR)}")
    return fields | {INTAKE_WARNINGS: warnings}


def _ending(path: Path, kind: str) -> str:
    return f".{kind}" + ".gz" * (path.suffix.lower() == ".gz")


def _put_companions(stage: Staging, name: str, first: Series, given: UserSettings) -> None:
    if first.starts_late:
        if given.events or given.physio:
            cause = "its first volumes are missing, so events and recordings would be out of step"
            raise InputError(first.label, cause, "Export the whole series again")
        return
    if events := given.events or first.events:
        require_content(events)
        stage.put(events, f"{name}_events.tsv")
    tables = [path for path in given.physio or first.recordings if not format_of(path)]
    for number, path in enumerate(tables, 1):
        require_content(path)
        for sidecar in source_of(path.absolute()).sidecars[-1:]:
            stage.put(sidecar, f"{name}_recording-{number}_physio.json")
        stage.put(path, f"{name}_recording-{number}_physio{_ending(path, 'tsv')}")


def clock_of(scan: Scan, given: UserSettings, alone: bool) -> RunClock | None:
    """``None`` for a run that no recording can be in step with."""
    fields = _sidecar(scan.first, 0, given, alone)
    if scan.first.dicom_time:
        fields = {"AcquisitionTime": scan.first.dicom_time} | fields
    metadata = Metadata({k.strip().lower(): (v, scan.first.image) for k, v in fields.items()})
    tr = metadata.hint("RepetitionTime")
    if not tr or ASSUMED_TR in fields or scan.first.starts_late:
        return None
    return run_clock(metadata, open_image(scan.first.image).n_volumes, tr)


def put_traces(stage: Staging, name: str, traces: Sequence[Trace]) -> None:
    """As BIDS recordings, so that neither a log's name nor its header goes any further."""
    for number, trace in enumerate(traces, 1):
        stem = f"{name}_recording-log{number:02d}_physio"
        samples = (f"{value:.7g}\n" if np.isfinite(value) else "n/a\n" for value in trace.values)
        (path := stage.scratch / "trace.tsv").write_text("".join(samples))
        stage.put(path, f"{stem}.tsv")
        fields = {
            "SamplingFrequency": trace.rate,
            "StartTime": trace.start,
            "Columns": [trace.kind],
            LABEL_FIELD: trace.label,
            UNPLACED_FIELD: not trace.placed,
        }
        stage.put_json(fields, f"{stem}.json")


def put_scan(stage: Staging, name: str, scan: Scan, given: UserSettings, alone: bool) -> None:
    if given.echo_times and len(given.echo_times) != len(scan.echoes):
        cause = f"it has {len(given.echo_times)} values, and {scan.first.label} has {len(scan.echoes)} echoes"
        raise InputError("--te-ms", cause, "Give one for each echo")
    for index, series in enumerate(scan.echoes):
        stem = name + f"_echo-{index + 1}" * (len(scan.echoes) > 1)
        fields = _sidecar(series, index, given, alone)
        timed = ASSUMED_TR not in fields
        stage.put(series.image, f"{stem}_bold{_ending(series.image, 'nii')}")
        stage.put_json(fields, f"{stem}_bold.json")
        if series.sigma0:
            stage.put(series.sigma0, f"{stem}_sigma0.nii")
        for suffix, others in (("bold", scan.phases), ("noRF", scan.noise)):
            for other in (other for other in others if other.echo == series.echo):
                stage.put(
                    other.image,
                    f"{stem}{'_part-phase' * other.phase}_{suffix}{_ending(other.image, 'nii')}",
                )
    if timed:
        _put_companions(stage, name, scan.first, given)
