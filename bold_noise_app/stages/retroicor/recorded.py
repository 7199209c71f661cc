"""From a run's recordings to the regressors of heart and breath."""

import numpy as np

from ...arrays import Array
from ...dataset.recordings import Trace
from ...derivatives.summary import TraceSummary
from ...errors import CannotTell
from ...physio.beats import band, fill_gaps, find_beats
from ...physio.retroicor import (
    cardiac_phase,
    clean_belt,
    fourier_terms,
    respiratory_phase,
)
from ...products.acquired import AcquiredRun
from ...products.measured import PhysioRegressors
from ...products.options import RegressionOptions
from .in_step import Evidence, name_of, traces_in_step

MIN_COVERAGE = 0.6
"""A fraction of the volumes. A choice: where a trace is missing, its regressors are zero and remove nothing."""
KNOWN_SLICES = 0.5
"""A fraction of a volume's slices. A choice: with a phase in half of them, the volume counts as covered."""
MIN_EVENTS = 3
"""Beats or breaths. Fewer give at most one interval, and so no typical rate."""
BELT_BAND_HZ = (0.1, 0.6)
"""What is slower in the motion estimates is the head's, whatever the belt does."""
SHOWN_S, SHOWN_RATE = (
    {"cardiac": 20.0, "respiratory": 90.0},
    {"cardiac": 100.0, "respiratory": 10.0},
)


def _phase(trace: Trace, times: Array) -> tuple[Array, TraceSummary]:
    """The phase at (slice, volume) ``times``, and what the report shows of the trace."""
    if np.mean((times >= trace.span[0]) & (times <= trace.span[1])) < MIN_COVERAGE:
        raise CannotTell(
            f"it is too short or out of step: it lasts from {trace.span[0]:.0f} to {trace.span[1]:.0f} s, and the "
            f"run from {times.min():.0f} to {times.max():.0f} s; check StartTime and SamplingFrequency"
        )
    if trace.kind == "cardiac":
        events = find_beats(trace.values, trace.rate) + trace.start
        phase = cardiac_phase(events, times)
    else:
        belt, breaths = clean_belt(trace.values, trace.rate)
        phase, events = (
            respiratory_phase(belt, trace.rate, times - trace.start),
            breaths + trace.start,
        )
    known = np.isfinite(phase).mean(axis=0) >= KNOWN_SLICES
    events = events[(events >= times.min()) & (events <= times.max())]
    if known.mean() < MIN_COVERAGE or events.size < MIN_EVENTS:
        raise CannotTell(f"it is usable for only {known.sum()} of {known.size} volumes")
    step = max(1, round(trace.rate / SHOWN_RATE[trace.kind]))
    first = max(0, int((np.median(events) - SHOWN_S[trace.kind] / 2 - trace.start) * trace.rate))
    excerpt = trace.values[first : first + int(SHOWN_S[trace.kind] * trace.rate) : step]
    return phase, TraceSummary(
        file=name_of(trace),
        volumes_covered=int(known.sum()),
        per_minute=float(60 / np.median(np.diff(events))),
        events=events.round(3).tolist(),
        excerpt=excerpt.tolist(),
        excerpt_start=trace.start + first / trace.rate,
        excerpt_step=step / trace.rate,
    )


def _belt_waves(trace: Trace, times: Array) -> Array:
    """The belt and its slope, (slice, volume, 2): together they allow for a delay."""
    wave = band(fill_gaps(trace.values), trace.rate, *BELT_BAND_HZ)
    clock = trace.start + np.arange(wave.size) / trace.rate
    return np.stack(
        [np.interp(times, clock, own / own.std(), 0, 0) for own in (wave, np.gradient(wave))], -1
    )


def recorded_physio(
    acquired: AcquiredRun, options: RegressionOptions, evidence: Evidence | None = None
) -> PhysioRegressors:
    """Of several traces of one kind, the first that is sound is used."""
    physio, phases, times = PhysioRegressors(), {}, acquired.slice_clock
    orders = {"cardiac": options.cardiac_order, "respiratory": options.respiratory_order}
    checked = traces_in_step(acquired, evidence)
    physio.warnings += checked.warnings
    physio.notes += checked.notes
    for trace in checked.traces:
        if trace.kind not in phases and orders[trace.kind]:
            try:
                phases[trace.kind], physio.summary[trace.kind] = _phase(trace, times)
            except CannotTell as reason:
                physio.warnings.append(
                    f"The {trace.kind} trace of {name_of(trace)} is left out: {reason}."
                )
                continue
            physio.terms[trace.kind] = fourier_terms(
                trace.kind, phases[trace.kind], orders[trace.kind]
            )
            if trace.kind == "respiratory":
                physio.breath = _belt_waves(trace, times)
    if len(phases) == 2:
        for name, sign in (("sum", 1), ("difference", -1)):
            mixed = phases["cardiac"] + sign * phases["respiratory"]
            physio.terms["cardiac"] |= fourier_terms(
                f"interaction_{name}", mixed, options.interaction_order
            )
    if phases and acquired.slice_times is None:
        physio.notes.append(
            "Without SliceTiming, RETROICOR used one time for each volume, its middle, and so removes less."
        )
    return physio
