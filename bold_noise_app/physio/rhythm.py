"""The heart and the breath, from the slices in order of time (Aslan, Hocke, Schwarz & Frederick 2019).

A rhythm is taken from each side of the head alone, and judged on the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array, aliased_hz
from ..errors import CannotTell
from .cells import CLIPPED_SD, Cells, high_passed


@dataclass(frozen=True)
class Band:
    """Where a rhythm is looked for, in hertz; and the SD of the window that follows its phase, in cycles."""

    low: float
    high: float
    window: float
    peak_width: float
    """The SD, in hertz, over which its rate wanders."""
    rounds: int
    enough: float
    """The most rounds of weighting the cells by their response, and the sides' agreement that ends them."""


HEART = Band(0.67, 2.0, 0.8, 0.03, rounds=2, enough=1.0)
"""From 40 to 120 beats a minute."""
BREATH = Band(0.13, 0.6, 0.2, 0.02, rounds=2, enough=0.9)
"""From 8 to 36 breaths a minute. Its window is wide in hertz, so each round lets in more of an aliased pulse."""
LEAST_VOLUMES, LEAST_CYCLES = 40, 12
"""With fewer, chance explains too much, and a peak is no rate."""
LEAST_PEAK = 3.0
"""A peak over the spectrum around it. White jitter of the slices' gain stays under 2.5."""
ONE_SIDED, MOST_PEAKS = 2.0, 3
"""A peak over its mirror image about a multiple of 1/TR: 2.8 or more for four real hearts. And the peaks that are tried."""
HIDDEN_HZ = 0.055
"""A rate this near to a multiple of 1/TR is slow noise to each slice. In one real run, jerks made a false pulse at 0.033."""
LOCKED_HZ = 0.038
"""The same for the rate of the followed phase. Simulated nods gave 0.024 or less, and one real heart 0.041."""
MOST_HIDDEN = 0.2
"""Of the cycles, within ``LOCKED_HZ`` of a multiple of 1/TR. At 0.28, two simulated shares were over 70% too low."""
MOST_IRREGULAR = 0.7
"""The span of the middle 80% of the cycles' lengths, over their median. Real runs had 0.45 or less;
at 0.94 and more, three simulated shares of the breath were 29 to 49% too low."""
LEAST_AGREEMENT = 0.6
"""Of the two sides' phases. With less, their error would cost over a third of the share."""
BEYOND_CHANCE = 2.0
"""The variance that a phase explains on the other side, over what it explains when shifted in time or rate."""
DETUNED_HZ = 0.05
"""That shift of rate. A regular rhythm still fits itself when it is shifted in time."""
LEAST_CHANCE = 0.2
"""Over the volumes: the least that chance is credited with, a tenth of what two regressors take of white noise."""
TOO_STEADY = 0.9
"""No body keeps its phase so well through a run. A pump or a stray echo does."""
SLOWER_THAN_BREATH_S, SLOWER_THAN_HEART_S = 2.0, 0.5
"""The SD of a window that keeps what is slower than a rhythm, and a hundredth of the rhythm itself."""
STEP_S = 0.05
"""The grid on which the phase is followed."""


@dataclass(frozen=True, eq=False)
class Rhythm:
    """Analytic signals on ``clock``: of each side of the head, and of both."""

    clock: Array
    sides: Array
    whole: Array
    agreement: float

    @property
    def per_minute(self) -> float:
        """By the median cycle."""
        return float(60 / np.median(np.diff(self.cycles)))

    @property
    def cycles(self) -> Array:
        """When the phase passes zero."""
        turns = np.maximum.accumulate(np.unwrap(np.angle(self.whole))) / (2 * np.pi)
        return np.interp(np.arange(np.ceil(turns[0]), turns[-1]), turns, self.clock)

    def at(self, times: Array, side: int | None = None) -> Array:
        return np.interp(times, self.clock, self.whole if side is None else self.sides[side])


def _hidden(hertz: float) -> CannotTell:
    return CannotTell(
        f"its likeliest rate, {60 * hertz:.0f} a minute, hides behind the TR, where it looks like slow noise"
    )


def why_no_share(rhythm: Rhythm, tr: float) -> str | None:
    """Why a rhythm has a rate but no share, if so: its phase is not followed throughout."""
    lengths = np.diff(rhythm.cycles)
    hidden = np.mean([aliased_hz(1 / length, tr) < LOCKED_HZ for length in lengths])
    if hidden > MOST_HIDDEN:
        return f"{hidden:.0%} of its cycles hide behind the TR, where they look like slow noise"
    short, usual, long = np.percentile(lengths, [10, 50, 90])
    if long - short > MOST_IRREGULAR * usual:
        return "it is too irregular for the images to follow"
    return None


def _clock(cells: Cells) -> Array:
    return cells.times.min() + STEP_S * np.arange(round(np.ptp(cells.times) / STEP_S) + 2)


def _binned(values: Array, cells: Cells, clock: Array) -> Array:
    """The sums of real (slice, volume) values, by their time."""
    index = np.rint((cells.times.ravel() - clock[0]) / STEP_S).astype(int)
    return np.bincount(index, values.ravel(), clock.size)


def _standardised(channel: Array, tr: float) -> Array:
    """(slice, volume), with each slice at unit variance, and jerks held in."""
    values = high_passed(channel.T, tr).T
    spread = 1.4826 * np.median(np.abs(values), axis=1, keepdims=True)
    return (values / np.where(spread > 0, spread, np.inf)).clip(-CLIPPED_SD, CLIPPED_SD)


def _spectrum(channel: Array, cells: Cells, band: Band) -> tuple[Array, Array]:
    """Hertz and power of the slices in order of time, up to the Nyquist frequency of the excitations."""
    offsets, n = cells.times[:, 0] - cells.times[:, 0].min(), 2 * channel.shape[1]
    hertz = (np.arange(cells.shots)[:, None] + np.arange(n) / n) / cells.tr
    by_slice = np.fft.fft(channel, n) * np.exp(-2j * np.pi * np.outer(offsets, hertz[0]))
    power = np.abs(np.exp(-2j * np.pi * np.outer(hertz[:, 0], offsets)) @ by_slice) ** 2
    smooth = ndimage.gaussian_filter1d(power.ravel(), band.peak_width * n * cells.tr, mode="wrap")
    return hertz.ravel()[: hertz.size // 2], smooth[: hertz.size // 2]


def _peak(channel: Array, cells: Cells, band: Band) -> tuple[float, float]:
    """The rate in hertz, and its height over the spectrum around it.

    What whole volumes share leaks to both sides of each multiple of 1/TR. A rhythm lies on one side.
    """
    hertz, power = _spectrum(channel, cells, band)
    is_top = (power >= np.roll(power, 1)) & (power > np.roll(power, -1))
    tops = np.flatnonzero(is_top & (hertz > band.low) & (hertz < band.high))
    reason = "no rhythm stands out in the slices"
    for index in tops[np.argsort(-power[tops])][:MOST_PEAKS]:
        rate = float(hertz[index])
        height = power[index] / np.median(power[(hertz > rate / 2) & (hertz < 2 * rate)])
        if height < LEAST_PEAK:
            break
        if aliased_hz(rate, cells.tr) < HIDDEN_HZ:
            raise _hidden(rate)
        harmonic = round(rate * cells.tr) / cells.tr
        at_nyquist = aliased_hz(rate, cells.tr) > 0.4 / cells.tr and rate * cells.tr < 1
        if (
            not harmonic
            or at_nyquist
            or power[index] > ONE_SIDED * np.interp(2 * harmonic - rate, hertz, power)
        ):
            return rate, float(height)
        reason = "what stands out in the slices may be slower noise, folded up by the order of the slices"
    raise CannotTell(reason)


def _followed(values: Array, cells: Cells, clock: Array, rate: float, band: Band) -> Array:
    """The analytic signal near ``rate`` of (slice, volume) values, which may be complex."""
    still = values * np.exp(-2j * np.pi * rate * cells.times)
    binned = _binned(still.real, cells, clock) + 1j * _binned(still.imag, cells, clock)
    width = max(band.window / rate, cells.tr / cells.shots) / STEP_S
    return ndimage.gaussian_filter1d(binned, width) * np.exp(2j * np.pi * rate * clock)


def _matched(values: Sequence[Array], signal: Array) -> Array:
    """Each slice's cells, weighted by their own response to a (slice, volume) signal, beyond chance."""
    sums = []
    for own, wave in zip(values, signal, strict=True):
        wave = (wave - wave.mean()) / (np.linalg.norm(wave) + 1e-30)
        response = np.array([wave.real, wave.imag], np.float32) @ own
        response *= (1 - 1 / np.maximum((response**2).sum(axis=0), 1e-30)).clip(0)
        real, imaginary = response @ own.T
        sums.append(real + 1j * imaginary)
    return np.array(sums)


def _joined(clock: Array, signals: Sequence[Array]) -> Rhythm:
    """The two sides' signals, at one size and in step."""
    left, right = (signal / (np.sqrt(np.mean(np.abs(signal) ** 2)) + 1e-30) for signal in signals)
    turn = np.mean(np.exp(1j * np.angle(left * right.conj())))
    right = right * np.exp(1j * np.angle(turn))
    return Rhythm(clock, np.array([left, right]), (left + right) / 2, float(abs(turn)))


def _tracked(cells: Cells, channel: Array, rate: float, band: Band) -> Rhythm:
    """From a (side, slice, volume) channel, and then from the cells that respond to it."""
    clock = _clock(cells)
    signals = [_followed(own, cells, clock, rate, band) for own in channel]
    for _ in range(band.rounds):
        if _joined(clock, signals).agreement > band.enough:
            break
        matched = (
            _matched(cells.of_side(side), np.interp(cells.times, clock, own))
            for side, own in enumerate(signals)
        )
        signals = [_followed(own, cells, clock, rate, band) for own in matched]
    return _joined(clock, signals)


def _require_real(rhythm: Rhythm, cells: Cells, rate: float) -> None:
    if rhythm.agreement < LEAST_AGREEMENT:
        raise CannotTell("the two sides of the head do not agree on its phase")
    if abs(rhythm.per_minute / 60 - rate) > 0.2 * rate:
        raise CannotTell("its phase does not keep to the rate of its peak")
    if aliased_hz(rhythm.per_minute / 60, cells.tr) < LOCKED_HZ:
        raise _hidden(rhythm.per_minute / 60)
    turns = np.unwrap(np.angle(rhythm.whole))
    wander = turns - np.polyval(np.polyfit(rhythm.clock, turns, 1), rhythm.clock)
    if abs(np.exp(1j * wander).mean()) > TOO_STEADY:
        raise CannotTell("the rhythm in its band is too steady for a body")
    n, phases = cells.times.shape[1], [np.angle(rhythm.at(cells.times, side)) for side in (0, 1)]
    found = np.mean([cells.explained(phases[side], 1 - side) for side in (0, 1)])
    shifted = np.mean(
        [cells.explained(np.roll(phases[side], n // (2 + side), 1), 1 - side) for side in (0, 1)]
    )
    drift = 2 * np.pi * DETUNED_HZ * cells.times
    detuned = max(cells.explained(phases[0] + drift, 1), cells.explained(phases[1] - drift, 0))
    if found < BEYOND_CHANCE * max(min(float(shifted), detuned), LEAST_CHANCE / n):
        raise CannotTell("its phase explains no more than chance does")


def find_rhythm(cells: Cells, channels: Sequence[Array], band: Band) -> Rhythm:
    """``channels`` are (side, slice, volume) measures that may follow it. Raises :class:`CannotTell`."""
    times = cells.times
    if times.shape[1] < LEAST_VOLUMES or np.ptp(times) * (band.low + band.high) / 3 < LEAST_CYCLES:
        raise CannotTell("the run is too short")
    peaks, reasons = [], []
    for channel in channels:
        sides = np.array([_standardised(own, cells.tr) for own in channel])
        try:
            peaks.append((*_peak(sides.sum(axis=0), cells, band), sides))
        except CannotTell as reason:
            reasons.append(reason)
    for rate, _, sides in sorted(peaks, key=lambda peak: -peak[1]):
        rhythm = _tracked(cells, sides, rate, band)
        try:
            _require_real(rhythm, cells, rate)
        except CannotTell as reason:
            reasons.insert(0, reason)
        else:
            return rhythm
    raise reasons[0]


def slice_means(cells: Cells) -> Array:
    """(side, slice, volume): the mean of each side's cells."""
    return np.array([[own.sum(axis=1) for own in cells.of_side(side)] for side in (0, 1)])


def slice_shifts(cells: Cells) -> Array:
    """(side, slice, volume): along the phase axis, in voxels."""
    return np.array([detected.shift for detected in cells.slices]).swapaxes(0, 1)


def _slow_terms(cells: Cells, channel: Array, window_s: float) -> Array:
    """(2, slice, volume): a channel's slow part, and its slope. In order of time, no rhythm folds into it."""
    clock, both = _clock(cells), sum(_standardised(own, cells.tr) for own in channel)
    slow = ndimage.gaussian_filter1d(_binned(np.asarray(both), cells, clock), window_s / STEP_S)
    values = np.interp(cells.times, clock, slow)
    return np.array([values, np.gradient(values, axis=1)])


def find_breath(cells: Cells, phases: Array | None = None) -> Rhythm:
    """Breathing shifts the field, and so each slice's place and its ``phases``, (side, slice, volume)."""
    calm = cells.without(_slow_terms(cells, slice_means(cells), SLOWER_THAN_BREATH_S))
    channels = [slice_shifts(cells), slice_means(cells)]
    return find_rhythm(calm, channels if phases is None else [phases, *channels], BREATH)


def find_heart(cells: Cells, breath: Rhythm | None = None) -> Rhythm:
    """All that is slower is taken out first, or the search would drift to its aliases."""
    terms = [
        _slow_terms(cells, own(cells), SLOWER_THAN_HEART_S) for own in (slice_means, slice_shifts)
    ]
    if breath:
        wave = breath.at(cells.times)
        terms.append(np.array([wave.real, wave.imag]))
    calm = cells.without(np.concatenate(terms))
    return find_rhythm(calm, [slice_means(calm)], HEART)
