"""A phantom's sessions on control charts, for each scanner, coil and protocol."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from statistics import mean

import nibabel as nib
import numpy as np

from ..arrays import Array, Row
from ..dataset.images import read_volume
from ..derivatives.protocols import protocol_of
from ..derivatives.run import RunRecord
from ..errors import InputError
from .control_chart import Change, Point, chart, describe_change
from .departures import is_same, settings_of


@dataclass(frozen=True)
class Measure:
    """``least_sd`` is about its own precision: a fraction if it is ``relative``, and else in its units."""

    name: str
    title: str
    least_sd: float
    check: str
    relative: bool = True
    only_rises: bool = False


MEASURES = (
    Measure("sigma0", "thermal noise", 0.005, "Check the coil's elements and preamplifiers, the door's seal, and new equipment in the room."),
    Measure("signal", "the signal", 0.003, "Check the phantom's filling and temperature, and the transmitter's calibration."),
    Measure("fluctuation", "instability", 0.05, "Have the stability of the RF and gradient amplifiers checked, and look for vibration.", only_rises=True),
    Measure("ghost", "the ghost", 0.002, "Have the eddy-current and ghost calibration checked.", False, True),
    Measure("drift", "drift within a run", 0.001, "Check the gradients' cooling, and what was scanned just before.", False, True),
    Measure("left_right", "the left half's signal over the right's", 0.01, "Check the phantom's position, and the plugs and elements of the coil's weaker side."),
    Measure("front_back", "the front half's signal over the back's", 0.01, "Check the phantom's position, and the plugs and elements of the coil's weaker side."),
    Measure("sfnr", "SFNR", 0.005, "No one cause stands out, so repeat the scan."),
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Session:
    name: str
    runs: list[RunRecord]

    @property
    def title(self) -> str:
        date = self.runs[0].summary.date
        return f"session {self.name}" + f" ({date})" * bool(date)


@dataclass(frozen=True, eq=False)
class Trace:
    """One measure over the sessions that have it. The points of a relative one are logarithms."""

    measure: Measure
    sessions: list[Session]
    points: list[Point]

    def shown(self, value: float) -> float:
        return math.exp(value) if self.measure.relative else value

    @property
    def change(self) -> Change | None:
        """The one that the latest session follows."""
        if self.points[-1].state != "changed":
            return None
        # An earlier change that has ended is no part of this one.
        states = [point.state for point in self.points]
        ended = [t for t in range(1, len(states)) if states[t - 1 : t + 1] == ["changed", "in"]]
        start = ended[-1] if ended else 0
        change = describe_change(np.array([point.value for point in self.points[start:]]))
        return Change(change.kind, start + change.since, change.size)


@dataclass(frozen=True, eq=False)
class Watched:
    """The sessions of one scanner, coil and protocol, in order of time."""

    title: str
    sessions: list[Session]
    traces: list[Trace]

    @property
    def alarms(self) -> list[Trace]:
        """The measures that are out of limits in the latest session."""
        current = (trace for trace in self.traces if trace.sessions[-1] is self.sessions[-1])
        return [own for own in current if own.points[-1].state in ("out", "changed")]

    @property
    def altered(self) -> dict[int, list[str]]:
        """By session: the settings and the software that differ from the session before."""
        known = [settings_of(session.runs[0]) for session in self.sessions]
        found = {
            t: [
                name
                for name, value in now.items()
                if not is_same(value, known[t - 1].get(name, value))
            ]
            for t, now in enumerate(known)
        }
        return {t: names for t, names in found.items() if t and names}

    def rows(self) -> Iterator[Row]:
        for trace in self.traces:
            for session, point in zip(trace.sessions, trace.points, strict=True):
                yield {
                    "participant_id": f"sub-{session.runs[0].entities['sub']}",
                    "series": self.title,
                    "session": session.name,
                    "date": session.runs[0].summary.date,
                    "measure": trace.measure.name,
                    "state": point.state,
                } | {name: trace.shown(getattr(point, name)) for name in ("value", "low", "high")}


def _balance(run: RunRecord) -> dict[str, float]:
    """The mean signal in one half of the phantom over that in the other."""
    with suppress(InputError, OSError):
        image, affine = read_volume(run.paths.map(run.summary.lead_condition, "mean"))
        inside = read_volume(run.paths.mask("brain"))[0] > 0
        values, points = image[inside], nib.affines.apply_affine(affine, np.argwhere(inside))
        sides = (points - points.mean(axis=0)) * [-1, 1, 1]
        return {
            name: float(values[side > 1].mean() / values[side < -1].mean())
            for name, side in zip(("left_right", "front_back"), sides.T, strict=False)
            if side.max() > 10
        }
    return {}


def _measured(run: RunRecord) -> Row:
    fbirn = {
        row["parameter"]: row["value"] for row in run.summary.models if row["model"] == "phantom"
    }
    return {name: run.lead("brain")[name] for name in ("sigma0", "signal")} | fbirn | _balance(run)


def _traces(sessions: list[Session], baseline: int | None) -> list[Trace]:
    figures = [[_measured(run) for run in session.runs] for session in sessions]
    traces: dict[str, Trace] = {}
    for measure in sorted(MEASURES, key=lambda own: own.name != "signal"):
        found = {
            session: mean(known)
            for session, own in zip(sessions, figures, strict=True)
            if (
                known := [
                    row[measure.name]
                    for row in own
                    if row.get(measure.name) is not None
                    and (row[measure.name] > 0 or not measure.relative)
                ]
            )
        }
        if not found:
            continue
        values: Array = (
            np.log([*found.values()]) if measure.relative else np.array([*found.values()])
        )
        leeway = None
        if measure.name == "sigma0" and (signal := traces.get("signal")):
            # The receiver's gain scales the noise with the signal, which is no change of the noise.
            gains = {
                s: p.value - p.centre for s, p in zip(signal.sessions, signal.points, strict=True)
            }
            leeway = np.nan_to_num([gains.get(session, 0) for session in found])
        points = chart(values, measure.least_sd, baseline, leeway, measure.only_rises)
        traces[measure.name] = Trace(measure, list(found), points)
    return [traces[own.name] for own in MEASURES if own.name in traces]


def in_order_of_time(runs: Sequence[RunRecord]) -> list[RunRecord]:
    """By the time of acquisition if all have one, and else by name, with numbers read as numbers."""
    runs = sorted(
        runs,
        key=lambda run: re.sub(
            r"\d+",
            lambda n: n[0].zfill(12),
            f"{run.entities['sub']} {run.entities.get('ses', '1')}",
        ),
    )
    if all(run.summary.time_order is not None for run in runs):
        return sorted(runs, key=lambda run: run.summary.time_order or 0)
    return (
        sorted(runs, key=lambda run: run.summary.date or "")
        if all(run.summary.date for run in runs)
        else runs
    )


def watch(runs: Sequence[RunRecord], baseline: int | None = None) -> list[Watched]:
    """The series with the latest session comes first. ``runs`` may hold heads, which are left out."""
    phantoms = in_order_of_time([run for run in runs if run.summary.phantom])
    # Some centres make each session a participant.
    by_participant = (
        not any("ses" in run.entities for run in phantoms)
        and len({run.entities["sub"] for run in phantoms}) > 1
    )
    series: dict[str, dict[str, list[RunRecord]]] = {}
    for run in phantoms:
        summary, label = run.summary, run.entities["sub"]
        names = (
            None if by_participant else f"sub-{label}",
            summary.site,
            summary.scanner,
            summary.device,
            protocol_of(run).removeprefix("phantom, "),
        )
        title = ", ".join(filter(None, names))
        series[title] = series.pop(title, defaultdict(list))
        series[title][label if by_participant else run.entities.get("ses", "1")].append(run)
    watched = []
    for title, own in reversed(series.items()):
        sessions = [Session(name, found) for name, found in own.items()]
        watched.append(Watched(title, sessions, _traces(sessions, baseline)))
    return watched


def latest(watched: Sequence[Watched]) -> list[Watched]:
    """The series that are part of their scanner's latest session; the others were given up, or are rare."""

    def scanner(own: Watched) -> tuple:
        summary = own.sessions[-1].runs[0].summary
        return summary.site, summary.scanner, summary.device

    last = {scanner(own): own.sessions[-1].name for own in reversed(watched)}
    return [series for series in watched if series.sessions[-1].name == last[scanner(series)]]
