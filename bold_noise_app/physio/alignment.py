"""Where a recording lies against its run: by its triggers, and by what it explains in the images.

A shift is in seconds, and is added to the recording's clock.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..arrays import Array
from .cells import Cells
from .retroicor import MIN_TRIGGERS

SLICE_TRIGGERS = 0.6
"""Of the TR. A choice: triggers that come more often mark slices."""
COMPONENTS = 12
"""Of each slice's cells. A choice: a rhythm that could place a recording is among the strongest."""
SHIFT_STEP_S = 0.25
"""A choice. A sine and a cosine absorb a shift within a cycle, so the images tell no finer."""
LEAST_OVERLAP = 0.4
"""A fraction of the volumes, for a shift to be tried. A choice: the poor shifts tell what chance gives."""
PEAK_S = 12.0
"""A choice: a rhythm keeps its pace for some cycles, so shifts this near belong to one peak."""
LEAST_RIVALS_S = 30.0
"""A choice: with a smaller range of shifts beside the peak, chance cannot be told."""
CLEAR_SDS, CLEAR_RATIO = 8.0, 2.0
"""A clear peak is so many SDs above chance, and so many times as far above it as any rival. Cautious choices."""


@dataclass(frozen=True)
class Stretch:
    """A part of a recording, from its first trigger to its last, and the shift that puts it in step."""

    first: float
    last: float
    shift: float


@dataclass(frozen=True, eq=False)
class Wave:
    """exp(i × phase) on a recording's clock, and zero where the phase is unknown."""

    values: Array
    start: float
    rate: float

    @property
    def end(self) -> float:
        return self.start + self.values.size / self.rate

    def at(self, times: Array) -> Array:
        index = np.rint((times - self.start) * self.rate).astype(int)
        return np.where(
            (index >= 0) & (index < self.values.size), self.values.take(index, mode="clip"), 0
        )

    def phase(self, times: Array) -> Array:
        values = self.at(times)
        return np.where(values == 0, np.nan, np.angle(values))


@dataclass(frozen=True)
class Peak:
    """The one shift at which a recording explains the images."""

    shift: float
    stated: float
    """What it explains unshifted, over what it explains here; both beyond chance."""


def volume_triggers(triggers: Array, tr: float, tolerance: float) -> Array | None:
    """One trigger a volume. None if they mark slices, and the volumes cannot be told among them."""
    if triggers.size < MIN_TRIGGERS or np.median(gaps := np.diff(triggers)) > SLICE_TRIGGERS * tr:
        return triggers
    within = np.searchsorted(triggers, triggers + tr - np.median(gaps) / 2) - np.arange(
        triggers.size
    )
    each = max(int(np.median(within)), 1)
    firsts = triggers[::each]
    whole = triggers.size % each == 0 and firsts.size >= MIN_TRIGGERS
    return firsts if whole and np.abs(np.diff(firsts) - tr).max() <= tolerance else None


def breaks(triggers: Array, tr: float, tolerance: float) -> Array:
    """The triggers that do not follow the one before by a whole number of volumes, as indices."""
    gaps = np.diff(triggers)
    return np.flatnonzero(np.abs(gaps - tr * np.rint(gaps / tr).clip(1)) > tolerance) + 1


def stretches(triggers: Array, onsets: Array, tolerance: float) -> list[Stretch]:
    """Each unbroken stretch with its shift; none unless the volume of every trigger is certain.

    It is certain if the triggers span as many volumes as the run has, or if they
    begin in step and, counted from there, end with the last volume.
    """
    if min(triggers.size, onsets.size) < MIN_TRIGGERS:
        return []
    tr, volumes = float(np.median(np.diff(onsets))), np.arange(triggers.size)
    if triggers.size != onsets.size:
        steps = np.ceil((np.diff(triggers) - tolerance) / tr).clip(1).astype(int)
        volumes = np.concatenate([[0], steps.cumsum()])
        if first := onsets.size - 1 - int(volumes[-1]):
            if abs(triggers[0] - onsets[0] - first * tr) > tolerance:
                return []
            volumes += first
    shifts = np.where(volumes < 0, onsets[0] + volumes * tr, onsets[volumes.clip(0)]) - triggers
    cuts = np.flatnonzero(np.abs(np.diff(shifts)) > tolerance) + 1
    parts = list(zip(np.split(triggers, cuts), np.split(shifts, cuts), strict=True))
    if any(own.size < MIN_TRIGGERS or np.ptp(own) > 2 * tolerance for _, own in parts):
        return []
    return [Stretch(times[0], times[-1], float(np.median(own))) for times, own in parts]


def spliced(values: Array, start: float, rate: float, parts: list[Stretch]) -> tuple[Array, float]:
    """A trace with each stretch shifted, and its new start. Between two stretches it is unknown."""
    moves = [round((part.shift - parts[0].shift) * rate) for part in parts]
    firsts = [0] + [round((part.first - start) * rate) for part in parts[1:]]
    lasts = [round((part.last - start) * rate) + 1 for part in parts[:-1]] + [values.size]
    joined = np.full(values.size + max(moves), np.nan)
    for first, last, move in zip(firsts, lasts, moves, strict=True):
        index = np.arange(max(first, 0, -move), min(last, values.size))
        joined[index + move] = values[index]
    return joined, start + parts[0].shift


def _components(values: Array) -> Array:
    """The strongest time series of a slice's (volume, cell) values, as (component, volume)."""
    if values.shape[1] <= len(values):
        return (values @ np.linalg.eigh(values.T @ values)[1][:, -COMPONENTS:]).T
    powers, series = np.linalg.eigh(values @ values.T)
    return (series * np.sqrt(powers.clip(0)))[:, -COMPONENTS:].T


def explained_by_shift(cells: Cells, waves: list[Wave]) -> tuple[Array, Array]:
    """Shifts, and the power in the images that follows the waves at each.

    One FFT correlation gives all the shifts that lie whole volumes apart.
    """
    n, tr, origin = cells.times.shape[1], cells.tr, cells.times[:, 0].min()
    first = math.floor((min(wave.start for wave in waves) - origin) / tr) - 1
    ticks = tr * np.arange(first, math.ceil((max(wave.end for wave in waves) - origin) / tr) + 2)
    offsets = np.linspace(0, tr, math.ceil(tr / SHIFT_STEP_S), endpoint=False)
    size = fft.next_fast_len(ticks.size + n)
    window = fft.fft(np.ones(n), size).conj()
    power, overlap = np.zeros((2, offsets.size, size))
    for own, time in zip(cells.slices, cells.times[:, 0], strict=True):
        if not own.values.size:
            continue
        images = fft.fft(_components(own.values), size).conj()[:, None]
        for wave in waves:
            sampled = wave.at(time + ticks - offsets[:, None]).astype(np.complex64)
            known = fft.ifft(fft.fft(np.abs(sampled), size) * window).real
            sums = fft.ifft(fft.fft(sampled, size) * images)
            power += (np.abs(sums) ** 2).sum(axis=0) / known.clip(1)
            overlap = np.maximum(overlap, known)
    lags = np.where(np.arange(size) < ticks.size, np.arange(size), np.arange(size) - size)
    shifts, enough = offsets[:, None] - tr * (first + lags), overlap >= LEAST_OVERLAP * n
    return shifts[enough], power[enough]


def clear_peak(cells: Cells, waves: list[Wave]) -> Peak | None:
    """The shift that explains most, if it stands alone and far above chance."""
    if not waves:
        return None
    shifts, power = explained_by_shift(cells, waves)
    if not shifts.size:
        return None
    best = shifts[power.argmax()]
    rivals = power[np.abs(shifts - best) > PEAK_S]
    if rivals.size * SHIFT_STEP_S < LEAST_RIVALS_S:
        return None
    chance = np.median(rivals)
    height, spread = power.max() - chance, 1.4826 * np.median(np.abs(rivals - chance))
    if height <= max(CLEAR_SDS * spread, CLEAR_RATIO * (rivals.max() - chance)):
        return None
    stated = power[np.abs(shifts) < SHIFT_STEP_S / 4].max(initial=chance)
    return Peak(float(best), float((stated - chance) / height))
