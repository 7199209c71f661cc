"""Runs that are not like the rest of their study: in protocol, length, analysis or bookkeeping."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Literal, TypeVar

from ..derivatives.run import RunRecord
from ..formatting import short
from .mirrored import mirrored_runs

Kind = Literal["setting", "length", "duplicate", "mirrored", "analysis", "no input"]
Value = str | float
K = TypeVar("K", bound=Hashable)
SAME_SETTING = 0.015
"""Settings within this fraction are one, since scanners round them differently from day to day."""
CUT_SHORT = 0.85
"""Of the task's median length. A choice: self-paced runs differ by less."""


@dataclass(frozen=True)
class Departure:
    """``run`` is ``None`` for one that is missing."""

    label: str
    run: str | None
    kind: Kind
    field: str
    value: Value
    usual: Value
    tsnr_ratio: float | None = None
    """The run's tSNR over the median of those with the usual value."""

    @property
    def in_words(self) -> str:
        value, usual = (
            own if isinstance(own, str) else short(own, 4) for own in (self.value, self.usual)
        )
        effect = f" (tSNR {self.tsnr_ratio - 1:+z.0%})" if self.tsnr_ratio else ""
        return {
            "setting": f"{self.field} is {value}, where the study has {usual}{effect}",
            "length": f"it has {value} {self.field}, where the study has {usual}",
            "duplicate": f"it is a copy of {value}",
            "mirrored": f"left and right are swapped against {usual}",
            "analysis": f"it was analysed with {self.field} {value}, and the others with {usual}",
            "no input": "its input was removed or renamed",
        }[self.kind]


def settings_of(run: RunRecord) -> dict[str, Value]:
    """What is known of the acquisition, under the names of BIDS."""
    row, scan = run.lead(), run.summary.encoding
    found = {
        "MagneticFieldStrength": row["field_strength"],
        "ReceiveCoilName": row["coil"],
        "ManufacturersModelName": run.summary.scanner,
        "VoxelSize": " × ".join(f"{round(row[f'voxel_{axis}'], 1):g}" for axis in "xyz"),
        "Slices": run.summary.shape[2],
        "RepetitionTime": row["repetition_time"],
        "EchoTime": row["echo_time"],
        "FlipAngle": row["flip_angle"],
        "PixelBandwidth": scan and scan.bandwidth,
        "PartialFourier": scan and scan.partial_fourier,
        "MultibandAccelerationFactor": scan and scan.multiband,
        "ParallelReductionFactorInPlane": scan and scan.acceleration,
    }
    return {name: value for name, value in (found | run.summary.sidecar).items() if value}


def flags_of(run: RunRecord) -> dict[str, Value]:
    """The flags that change its figures, as far as its release recorded them."""
    summary = run.summary
    flags: dict[str, Value] = {"--motion": summary.motion, "--detrend": summary.detrend}
    names = ("--cardiac-order", "--respiratory-order", "--interaction-order")
    return flags | dict(zip(names, summary.retroicor_orders, strict=False)) | summary.flags


def is_same(one: Value, other: Value) -> bool:
    if isinstance(one, str) or isinstance(other, str):
        return one == other
    return math.isclose(one, other, rel_tol=SAME_SETTING)


def _grouped(runs: Sequence[RunRecord], key: Callable[[RunRecord], K]) -> dict[K, list[RunRecord]]:
    groups = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return groups


def _from_the_usual(
    runs: Sequence[RunRecord], kind: Kind, read: Callable[[RunRecord], dict[str, Value]]
) -> Iterator[Departure]:
    """A usual setting is that of over half of the runs; a usual flag, that of the most."""
    values = [read(run) for run in runs]
    for field in dict.fromkeys(name for own in values for name in own):
        known = [(run, own[field]) for run, own in zip(runs, values, strict=True) if field in own]
        usual = Counter(value for _, value in known).most_common(1)[0][0]
        alike = [run for run, value in known if is_same(value, usual)]
        if kind == "setting" and 2 * len(alike) <= len(known):
            continue
        tsnrs = [
            run.lead("brain")["tsnr_clean"] for run in alike if run.lead("brain")["tsnr_clean"]
        ]
        had_usual = {(run.entities["sub"], run.entities.get("acq")) for run in alike}
        for run, value in ((run, value) for run, value in known if not is_same(value, usual)):
            label, tsnr = run.entities["sub"], run.lead("brain")["tsnr_clean"]
            on_purpose = any(
                who == label and acq != run.entities.get("acq") for who, acq in had_usual
            )
            if kind == "analysis" or not on_purpose:
                ratio = tsnr / median(tsnrs) if tsnr and tsnrs else None
                yield Departure(label, run.name, kind, field, value, usual, ratio)


def _of_one_task(runs: Sequence[RunRecord]) -> Iterator[Departure]:
    found = list(_from_the_usual(runs, "setting", settings_of))
    # Another bandwidth or acceleration is another readout time too, and is told once.
    explained = {own.run for own in found if own.field.startswith(("Pixel", "Parallel"))}
    yield from (d for d in found if not (d.field == "TotalReadoutTime" and d.run in explained))
    for own in _grouped(
        runs, lambda run: (run.entities.get("acq"), run.entities.get("run"))
    ).values():
        seconds = median(run.seconds for run in own)
        lengths = {run.name: run.summary.n_volumes + run.summary.n_dummy_volumes for run in own}
        usual = round(median(lengths.values()))
        for run in own if own[2:] else ():
            if lengths[run.name] < CUT_SHORT * usual and run.seconds < CUT_SHORT * seconds:
                yield Departure(
                    run.entities["sub"], run.name, "length", "volumes", lengths[run.name], usual
                )


def _missing(runs: Sequence[RunRecord]) -> Iterator[Departure]:
    """Whoever has fewer runs of a task than most participants."""
    labels = list(dict.fromkeys(run.entities["sub"] for run in runs))
    for task, own in _grouped(runs, lambda run: run.entities.get("task", "")).items():
        counts = Counter(run.entities["sub"] for run in own)
        usual, having = Counter(counts[label] for label in labels).most_common(1)[0]
        for label in labels if 2 * having > len(labels) else ():
            if counts[label] < usual:
                yield Departure(label, None, "length", f"runs of task-{task}", counts[label], usual)


def _copies(runs: Sequence[RunRecord]) -> Iterator[Departure]:
    """Two acquisitions never agree in their noise to six digits, so no image is compared."""

    def fingerprint(run: RunRecord) -> tuple:
        row = run.lead("brain")
        figures = (row["tsnr"], row["tsnr_median"]) if row["tsnr"] else (row["signal"], 0)
        return row["n_voxels"], *(f"{value or 0:.6g}" for value in figures)

    for first, *copies in _grouped(runs, fingerprint).values():
        for run in copies:
            yield Departure(
                run.entities["sub"], run.name, "duplicate", "images", first.name, "its own"
            )


def other_analyses(runs: Sequence[RunRecord]) -> list[Departure]:
    """Heads are compared with heads, and phantoms with phantoms."""
    groups = _grouped(runs, lambda run: run.summary.phantom).values()
    return [found for group in groups for found in _from_the_usual(group, "analysis", flags_of)]


def find_departures(
    runs: Sequence[RunRecord], without_input: Collection[str] = ()
) -> list[Departure]:
    """``runs`` may hold failed ones, which count as present."""
    gone = [
        Departure(run.entities["sub"], run.name, "no input", "input", "absent", "present")
        for run in runs
        if run.name in without_input
    ]
    present = [run for run in runs if run.name not in without_input]
    finished = [run for run in present if not run.failure]
    heads = [run for run in finished if not run.summary.phantom]
    phantoms = {run.entities["sub"] for run in finished if run.summary.phantom}
    found = [*gone, *other_analyses(finished), *_copies(heads)]
    for own in _grouped(
        heads, lambda run: (run.entities.get("task"), run.entities.get("dir"))
    ).values():
        found += _of_one_task(own)
    for label, own in _grouped(heads, lambda run: run.entities["sub"]).items():
        found += [
            Departure(label, run.name, "mirrored", "left and right", "swapped", other.name)
            for run, other in mirrored_runs(own)
        ]
    found += _missing([run for run in present if run.entities["sub"] not in phantoms])
    return sorted(found, key=lambda own: (own.label, own.run or ""))
