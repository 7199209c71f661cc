"""DICOM series, converted by dcm2niix."""

import re
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import dcm2niix

from ..dataset.images import open_image
from ..dataset.physio_logs.cmrr import holds_cmrr
from ..dataset.text import read_json
from ..errors import CannotTell, InputError
from .dicom_files import DicomFile, by_series, read_dicom, whole_volumes
from .series import Found, Series, Skipped, describe
from .staging import link

LEAST_VOLUMES = 3


def _dcm2niix(files: Sequence[DicomFile], folder: Path) -> Path:
    """The folder of its output. It sees the files under plain names, and no defaults of the user's."""
    own = Path(tempfile.mkdtemp(dir=folder))
    for number, file in enumerate(files):
        link(file.path, own / "dicom" / f"{number:07d}.dcm")
    flags = [
        "-g",
        "i",
        "-b",
        "y",
        "-ba",
        "y",
        "-z",
        "n",
        "-i",
        "n",
        "-c",
        "",
        "-f",
        "s",
        "-o",
        str(own),
    ]
    done = subprocess.run(
        [dcm2niix.bin, *flags, str(own / "dicom")], capture_output=True, check=False
    )
    if not any(own.glob("*.json")):
        errors = re.findall(
            r"^Error: ([^/\\\n]*)", (done.stdout + done.stderr).decode(errors="replace"), re.M
        )
        raise CannotTell(
            "dcm2niix made nothing of it" + "".join(f" ({text.strip()})" for text in errors[:1])
        )
    return own


def _earliest(files: Sequence[DicomFile]) -> str:
    """The time of the first image. A series that passes midnight began in the evening."""
    times = sorted(file.time for file in files if file.time) or [""]
    passes_midnight = times[0] < "06" and times[-1] >= "18"
    return next(time for time in times if time >= "18" or not passes_midnight)


def _converted(files: list[DicomFile], folder: Path) -> tuple[list[Series], list[Path]]:
    """The images of one series, and any recordings that it holds."""
    first, (kept, stretch, begun) = files[0], whole_volumes(files)
    if first.frames == 1 and len(stretch) < LEAST_VOLUMES <= begun:
        raise CannotTell(f"only {len(stretch)} of its {begun} volumes in a row are whole")
    if not all(file.whole for file in kept):
        raise CannotTell("a file of it is truncated")
    own, found = _dcm2niix(kept, folder), []
    for image in sorted(own.glob("*.nii")):
        sidecar = (
            read_json(image.with_suffix(".json")) if image.with_suffix(".json").exists() else {}
        )
        series = Series(
            image,
            sidecar,
            first.title or str(sidecar.get("ProtocolName", "")),
            first.origin,
            first.number,
        )
        series.echo, series.phase = int(sidecar.get("EchoNumber", 1)), image.stem.endswith("_ph")
        series.dicom_folder, series.dicom_time = first.path.parent, _earliest(kept)
        if len(stretch) < begun:
            series.starts_late = stretch.start > 0
            series.warnings.append(
                f"{series.label.capitalize()} lacks images, or was stopped within a volume. Of its {begun} volumes, "
                f"{stretch.start + 1} to {stretch.stop} are whole, and are used."
            )
        found.append(series)
    return found, sorted(own.glob("*_physio.tsv.gz"))


def _run_of(log: DicomFile, found: Found) -> list[Series]:
    """The series that a log is of. It is stored as a series of its own, just after its run."""
    earlier = [
        series
        for series in found.series
        if series.origin == log.origin
        and (series.number or 0) <= (log.number or 0)
        and not series.phase
        and open_image(series.image).n_volumes >= LEAST_VOLUMES
    ]
    named = [series for series in earlier if series.title and log.title.startswith(series.title)]
    if not earlier:
        found.skipped.append(
            Skipped(describe(log.origin, log.title, log.number), "a recording without its run")
        )
        return []
    number = (named or earlier)[-1].number
    return [series for series in earlier if series.number == number]


def convert_dicom(files: Sequence[DicomFile], folder: Path, found: Found) -> None:
    for own in by_series(files):
        first = own[0]
        label = describe(first.origin, first.title, first.number)
        if first.modality not in ("MR", ""):
            found.skipped.append(Skipped(label, f"it is {first.modality}, not MR"))
            continue
        if not first.frames and holds_cmrr(first.path):
            for series in _run_of(first, found):
                series.logs += [file.path for file in own]
            continue
        try:
            images, recordings = _converted(own, folder)
        except CannotTell as reason:
            repeated = (
                len(own) >= LEAST_VOLUMES * len({(file.place, file.kind) for file in own}) - 1
            )
            found.skipped.append(
                Skipped(
                    label, str(reason), broken=first.frames > 1 or (repeated and first.frames == 1)
                )
            )
            continue
        found.series += images
        for series in _run_of(first, found) if recordings else ():
            series.recordings += recordings


def with_its_series(path: Path) -> list[DicomFile]:
    """A DICOM file, and those of its series that lie beside it."""
    if (first := read_dicom(path)) is None:
        return []
    beside = filter(None, map(read_dicom, sorted(p for p in path.parent.iterdir() if p.is_file())))
    return [file for file in beside if (file.series, file.origin) == (first.series, first.origin)]


def one_series(path: Path, folder: Path) -> Path:
    """The NIfTI of a DICOM file's series, or of a folder's one series."""
    files = (
        list(filter(None, map(read_dicom, sorted(path.rglob("*")))))
        if path.is_dir()
        else with_its_series(path)
    )
    if len(series := by_series(files)) != 1:
        cause = (
            f"it holds {len(series)} series of DICOM" if series else "it is neither NIfTI nor DICOM"
        )
        raise InputError(path, cause, "Give one file of the scan in question")
    try:
        images = sorted(_dcm2niix(whole_volumes(series[0])[0], folder).glob("*.nii"))
    except CannotTell as reason:
        raise InputError(path, str(reason), "Export the series again") from None
    if not images:
        raise InputError(path, "it holds no image", "Give one file of the scan in question")
    return images[0]
