"""Each recording is checked against its run, and is kept, put in step or left out."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Array
from ...dataset.recordings import Trace, read_recording, run_clock
from ...errors import CannotTell, InputError
from ...physio.alignment import (
    Peak,
    Stretch,
    Wave,
    breaks,
    clear_peak,
    spliced,
    stretches,
    volume_triggers,
)
from ...physio.beats import find_beats, marks
from ...physio.cells import Cells
from ...physio.retroicor import (
    MIN_TRIGGERS,
    cardiac_phase,
    clean_belt,
    out_of_step,
    respiratory_phase,
    trigger_tolerance,
)
from ...physio.rhythm import Rhythm
from ...products.acquired import AcquiredRun

WAVE_HZ = 50.0
"""The rate at which a phase is tabulated for the search."""
FAR_BELOW = 0.5
"""A choice: a recording that explains more than this share of its best, as it is stated, stays."""
SURE_AGREEMENT, SURE_SHARE = 0.8, 0.02
"""The images clearly show a rhythm if both sides agree so well, and it explains so much. Cautious choices."""
UNRELATED = 0.15
"""Of what such a rhythm explains. A cautious choice: a recording that explains less is of another time."""
SILENT_INTERVALS = 2.5
"""A choice: after so many of their intervals without a trigger, the scan had ended."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the images show: by cause, a rhythm or why there is none."""

    cells: Cells
    rhythms: Mapping[str, Rhythm | str]


@dataclass
class Checked:
    """The traces of heart and breath that can be used, on the run's clock."""

    traces: list[Trace] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _Triggers:
    """What a recording's triggers say of it."""

    count: str = ""
    """Their number against the volumes', in words, if the two differ."""
    conflict: str | None = None
    """How they contradict the recording's clock."""
    ends_early: bool = False
    """They stop before the run does, though the recording goes on and then ends before the run too."""
    parts: tuple[Stretch, ...] = ()
    to_onset: float | None = None
    """If they keep the run's pace: a shift that lays them on the volumes."""


def name_of(trace: Trace) -> str:
    return trace.label or trace.path.name


def _read_triggers(traces: list[Trace], acquired: AcquiredRun) -> _Triggers:
    channel = next((t for t in traces if t.kind == "trigger" and np.isfinite(t.values).any()), None)
    onsets = acquired.onsets
    if channel is None or onsets.size < 2:
        return _Triggers()
    delay = (acquired.protocol.metadata.numbers("DelayAfterTrigger") or [0.0])[0]
    times = channel.start + delay + marks(channel.values, channel.rate)
    span, tr = (channel.span[0] + delay, channel.span[1] + delay), float(np.median(np.diff(onsets)))
    conflict, tolerance = (
        out_of_step(times, onsets, span, channel.rate),
        trigger_tolerance(tr, channel.rate),
    )
    volumes = volume_triggers(times, tr, tolerance)
    if volumes is None or volumes.size < MIN_TRIGGERS:
        return _Triggers(conflict=conflict)
    each = f", at {times.size // volumes.size} a volume," * (times.size > volumes.size)
    silence = SILENT_INTERVALS * np.median(np.diff(volumes))
    paced = np.abs((volumes - volumes[0] + tr / 2) % tr - tr / 2).max() <= 2 * tolerance
    return _Triggers(
        f"{times.size} triggers{each} for {onsets.size} volumes" * (volumes.size != onsets.size),
        conflict,
        bool(volumes[-1] + silence < span[1] < onsets[-1]),
        tuple(
            replace(part, first=part.first - delay, last=part.last - delay)
            for part in stretches(volumes, onsets, tolerance)
        ),
        float(onsets[0] - volumes[0])
        if paced and not breaks(volumes, tr, tolerance).size
        else None,
    )


def _waves(traces: list[Trace]) -> dict[str, Wave]:
    """Of the first sound trace of each kind."""
    waves = {}
    for trace in traces:
        if trace.kind in waves:
            continue
        clock = np.arange(0, trace.values.size / trace.rate, 1 / WAVE_HZ)
        with suppress(CannotTell):
            if trace.kind == "cardiac":
                phase = cardiac_phase(find_beats(trace.values, trace.rate), clock)
            else:
                phase = respiratory_phase(
                    clean_belt(trace.values, trace.rate)[0], trace.rate, clock
                )
            values: Array = np.isfinite(phase) * np.exp(1j * np.nan_to_num(phase))
            waves[trace.kind] = Wave(values, trace.start, WAVE_HZ)
    return waves


def _against_images(waves: dict[str, Wave], evidence: Evidence) -> str | None:
    """How the recording contradicts the images: none of its traces follows a rhythm that they clearly show."""
    cells, said = evidence.cells, []
    for kind, wave in waves.items():
        rhythm, phase = evidence.rhythms.get(kind), wave.phase(cells.times)
        if not isinstance(rhythm, Rhythm) or not (covered := np.isfinite(phase).mean()):
            continue
        own = cells.explained(phase) / covered
        seen = np.mean(
            [cells.explained(np.angle(rhythm.at(cells.times, side)), 1 - side) for side in (0, 1)]
        )
        if own >= UNRELATED * seen and own > 0:
            return None
        if rhythm.agreement >= SURE_AGREEMENT and seen >= SURE_SHARE:
            said.append(
                f"its {kind} trace explains {max(own, 0):.1%} of the images' variance, and their own "
                f"rhythm of {rhythm.per_minute:.0f} a minute explains {seen:.1%}"
            )
    return f"{said[0]}; no shift cures that, so it may be of another run" if said else None


def _by_triggers(traces: list[Trace], parts: tuple[Stretch, ...]) -> tuple[list[Trace], str]:
    moved = []
    for trace in traces:
        values, start = spliced(trace.values, trace.start, trace.rate, list(parts))
        moved.append(replace(trace, values=values, start=start))
    if len(parts) == 1:
        return moved, f"its triggers move it by {parts[0].shift:+.2f} s"
    gaps = [
        f"{'lost' if after.shift > before.shift else 'gained'} {abs(after.shift - before.shift):.2f} s "
        f"at about {before.last + before.shift:.0f} s"
        for before, after in zip(parts, parts[1:], strict=False)
    ]
    shifts = ", ".join(f"{part.shift:+.2f}" for part in parts)
    return moved, f"it {' and '.join(gaps)}, and each stretch's triggers move it, by {shifts} s"


def _by_images(
    traces: list[Trace], peak: Peak, triggers: _Triggers, tr: float
) -> tuple[list[Trace], str]:
    shift, witness = peak.shift, "the images"
    if triggers.to_onset is not None:
        shift = triggers.to_onset + tr * round((shift - triggers.to_onset) / tr)
        witness = "the images and its triggers"
    moved = [replace(trace, start=trace.start + shift) for trace in traces]
    return moved, f"{witness} move it by {shift:+.2f} s ({shift / tr:+.1f} volumes)"


def _in_step(
    traces: list[Trace], triggers: _Triggers, evidence: Evidence | None, placed: bool
) -> tuple[list[Trace], str | None]:
    """The traces on the run's clock, and how they were moved. Raises :class:`CannotTell`."""
    moved = None
    if len(triggers.parts) > 1 or (triggers.parts and (triggers.conflict or not placed)):
        traces, moved = _by_triggers(traces, triggers.parts)
        triggers, placed = _Triggers(), True
    if triggers.conflict and triggers.to_onset is None and placed:
        raise CannotTell(triggers.conflict)
    waves = _waves(traces) if evidence else {}
    if evidence and (peak := clear_peak(evidence.cells, list(waves.values()))):
        doubted = triggers.ends_early or peak.stated < FAR_BELOW
        off = abs(peak.shift) > evidence.cells.tr / 2
        if not placed or triggers.conflict or (doubted and off):
            traces, further = _by_images(traces, peak, triggers, evidence.cells.tr)
            moved = f"{moved}, and then {further}" if moved else further
        return traces, moved
    if not placed:
        raise CannotTell("no clock places it in the run, and neither triggers nor the images do")
    if triggers.conflict:
        raise CannotTell(triggers.conflict)
    if triggers.ends_early:
        raise CannotTell(
            "its triggers stop before the run does, so it probably began late, and the images do not tell by how much"
        )
    if evidence and (reason := _against_images(waves, evidence)):
        raise CannotTell(reason)
    return traces, moved


def _by_clock(acquired: AcquiredRun, warnings: list[str]) -> list[list[Trace]]:
    """The traces that can be read. Those of one file, or of files that start together, share a clock."""
    clocks: dict[object, list[Trace]] = {}
    run = run_clock(acquired.protocol.metadata, acquired.onsets.size, acquired.tr)
    for source in acquired.run.recordings:
        try:
            traces = read_recording(source, run)
        except InputError as error:
            warnings.append(f"{error} The recording is left out.")
            continue
        if traces:
            clocks.setdefault(traces[0].start if traces[0].placed else source.path, []).extend(
                traces
            )
    return list(clocks.values())


def traces_in_step(acquired: AcquiredRun, evidence: Evidence | None = None) -> Checked:
    """Without ``evidence``, only the triggers judge."""
    checked = Checked()
    for traces in _by_clock(acquired, checked.warnings):
        if not (body := [trace for trace in traces if trace.kind != "trigger"]):
            continue
        triggers, placed = _read_triggers(traces, acquired), all(trace.placed for trace in body)
        name = " with ".join(dict.fromkeys(map(name_of, body)))
        count = f"it has {triggers.count}, and " * bool(triggers.count)
        try:
            body, moved = _in_step(body, triggers, evidence, placed)
        except CannotTell as reason:
            cure = " Check StartTime and SamplingFrequency." * placed
            checked.warnings.append(
                f"{name} is out of step with the run, and is left out: {count}{reason}.{cure}"
            )
            continue
        checked.traces += body
        if moved:
            said = checked.warnings if placed else checked.notes
            said.append(f"{name} was put in step with the run: {count}{moved}.")
        elif triggers.count:
            checked.notes.append(
                f"{name} has {triggers.count}; nothing shows it to be out of step."
            )
    return checked
