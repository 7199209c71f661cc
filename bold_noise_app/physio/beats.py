"""Heartbeats in a pulse-oximeter trace, an ECG, or a column of marks."""

import numpy as np
import scipy  # Its filters take a second to import, and so are loaded on their first use.
from scipy import ndimage

from ..arrays import Array
from ..errors import CannotTell

SLOWEST, FASTEST = 30, 200
"""Beats a minute."""
LEAST_LIKENESS = 0.8
"""Of a typical peak with the median one. Peaks of noise correlate less."""
ECG_RATE, ECG_PEAKINESS, ECG_HEIGHT = 90, 6, 0.45
"""An ECG is sampled this fast, and its spikes are so many times their band's median and the pulse."""
BEAT_COST, EARLY_COST, GAP_COST = 0.15, 1.5, 0.6
"""Against a full peak's 1: of any beat, of an early one per squared log ratio, and of a gap at most."""
MIN_SAMPLES = 20
"""A choice: a shorter trace cannot be filtered usefully."""
MOSTLY_HIGH = 0.9
"""The share of high samples from which marks are dips. A choice, since marks are brief."""
LONGEST_CLIP_S = 0.45
"""A choice: about half a beat. A longer stretch at the limit is not interpolated."""
MIN_CLIPPED_SHARE = 0.01
"""A choice: every trace has a few samples at its own extremes."""
MAX_CLIPPED_SHARE = 0.5
"""A choice: with more, too little is left to interpolate from."""
WINDOW_S, HOP_S = 8.0, 1.0
"""The rate is measured in windows so long, and so far apart. A choice: four of the slowest beats."""
MULTIPLE_COST, CHANGE_COST = 1.0, 6.0
"""Against a perfect autocorrelation's 1: of a period whose half or third fits too, and of a change of
its logarithm between windows. Set on real pulses whose time was squeezed and stretched."""
MIN_PEAK_STRENGTH = 0.1
"""Of the peaks around. A choice, low since the rhythm decides among the candidates."""
MIN_BEATS = 5
"""A choice: fewer show no rhythm."""
MIN_PULSE_RATE = 8
"""In hertz. A choice just above the Nyquist rate of the fastest heart that is accepted."""


def fill_gaps(trace: Array) -> Array:
    """Interpolate NaNs linearly, and centre and scale the trace."""
    known = np.isfinite(trace)
    if known.sum() < MIN_SAMPLES or not np.ptp(trace[known]):
        raise CannotTell("it is flat or empty")
    filled = np.interp(np.arange(trace.size), np.flatnonzero(known), trace[known])
    return (filled - np.median(filled)) / np.ptp(filled)


def band(trace: Array, rate: float, low: float, high: float) -> Array:
    """A band-pass without delay; the limits are in hertz."""
    sections = scipy.signal.butter(
        2, [low, min(high, 0.45 * rate)], "bandpass", fs=rate, output="sos"
    )
    settling = int(rate / low)  # Mirrored over and over, or a short trace would gain a drift.
    padded = np.pad(trace, settling, "reflect")
    return scipy.signal.sosfiltfilt(sections, padded, padtype=None)[settling:][: trace.size]


def marks(trace: Array, rate: float) -> Array:
    """The times at which a column of marks, or of triggers, leaves its resting level."""
    values = np.nan_to_num(trace, nan=np.nanmedian(trace))
    mostly_high = np.mean(values > (values.min() + values.max()) / 2) > MOSTLY_HIGH
    dips_in_the_middle = np.ptp(values[values.size // 4 : -values.size // 4]) > 0
    rest = values.max() if mostly_high and dips_in_the_middle else values.min()
    away = np.abs(values - rest) > np.ptp(values) / 2
    return np.flatnonzero(np.diff(away.astype(int), prepend=0) == 1) / rate


def _skew(values: Array) -> float:
    """Of the bulk, so that an artefact does not decide it."""
    values = values.clip(*np.percentile(values, [0.5, 99.5]))
    return float(np.mean((values - values.mean()) ** 3) / (values.std() ** 3 + 1e-30))


def _peaky(trace: Array, rate: float) -> Array:
    """The trace, filtered and turned so that each beat is its tallest peak."""
    pulse = band(trace, rate, 0.5, 8)
    if rate >= ECG_RATE:
        spikes = band(trace, rate, 8, 30)
        tall, typical = np.percentile(np.abs(spikes), [99, 50])
        if tall > ECG_PEAKINESS * typical and tall > ECG_HEIGHT * np.percentile(np.abs(pulse), 99):
            spikes = band(trace, rate, 4, 35)
            return spikes if _skew(spikes) > 0 else -spikes
    return pulse if _skew(pulse) + _skew(np.diff(pulse)) > 0 else -pulse


def _unclip(trace: Array, rate: float) -> Array:
    """Interpolate through brief stretches at the recorder's limits."""
    limit = (trace == trace.max()) | (trace == trace.min())
    labels = ndimage.label(limit)[0]
    clipped = limit & (np.bincount(labels)[labels] < LONGEST_CLIP_S * rate)
    if not MIN_CLIPPED_SHARE < clipped.mean() < MAX_CLIPPED_SHARE:
        return trace
    step = max(1, int(rate / 50))
    knots = np.flatnonzero(~clipped)[::step]
    curve = scipy.interpolate.CubicSpline(knots, trace[knots])(np.arange(trace.size))
    return np.where(clipped, curve.clip(trace.min() - 1, trace.max() + 1), trace)


def _period_scores(crests: Array, rate: float, periods: Array) -> tuple[Array, Array]:
    """The middle of each window, and how well each period fits it: (window, period)."""
    size = min(int(WINDOW_S * rate), crests.size)
    windows = np.lib.stride_tricks.sliding_window_view(crests, size)[:: (hop := int(HOP_S * rate))]
    spectra = np.fft.rfft(windows - windows.mean(axis=1, keepdims=True), 2 * size)
    lags = np.fft.irfft(np.abs(spectra) ** 2)[:, :size]
    lags /= lags[:, :1] + 1e-30

    def at(seconds: Array) -> Array:
        return np.array([np.interp(seconds * rate, np.arange(size), lag) for lag in lags])

    # A lag within the central peak says nothing of a shorter period.
    shorter = [at(periods / n) * (periods / n > 55 / FASTEST) for n in (2, 3)]
    scores = at(periods) - MULTIPLE_COST * np.max(shorter, axis=0).clip(0)
    return (np.arange(len(windows)) * hop + size / 2) / rate, scores


def _period(wave: Array, rate: float, times: Array) -> Array:
    """The inter-beat interval around ``times``: the steadiest path through the windows' autocorrelations."""
    step = max(1, int(rate / 50))
    crests = ndimage.gaussian_filter1d(wave.clip(0) ** 2, 0.05 * rate)[::step]
    rate /= step
    crests /= np.maximum(ndimage.maximum_filter1d(crests, int(2 * rate)), 1e-30)
    periods = np.geomspace(55 / FASTEST, 60 / SLOWEST, 80)
    centres, scores = _period_scores(crests, rate, periods)
    change = CHANGE_COST * np.abs(np.log(periods[:, None] / periods))
    total, came_from = scores[0], []
    for score in scores[1:]:
        came_from.append((total - change).argmax(axis=1))
        total = (total - change).max(axis=1) + score
    path = [int(total.argmax())]
    for origins in reversed(came_from):
        path.append(origins[path[-1]])
    return np.interp(times, centres, periods[path[::-1]])


def _follow_rhythm(times: Array, strength: Array, period: Array) -> Array:
    """The chain of candidates that is strongest and most regular, by dynamic programming."""
    score, before = strength.clip(0, 1) - BEAT_COST, np.full(times.size, -1)
    for i in range(1, times.size):
        first = max(0, i - 30)
        ratio = (times[i] - times[first:i]) / period[i]
        options = score[first:i] - np.where(
            ratio < 1, EARLY_COST * np.log(ratio) ** 2, np.minimum(GAP_COST, np.log(ratio) ** 2)
        )
        if options.max() > 0:
            before[i] = first + options.argmax()
            score[i] += options.max()
    chain = [int(score.argmax())]
    while before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    return np.array(chain[::-1])


def _likeness(wave: Array, peaks: Array) -> Array:
    """How well each beat correlates with the typical one."""
    reach = int(0.45 * np.median(np.diff(peaks)))
    beats = np.pad(wave, reach)[peaks[:, None] + np.arange(2 * reach + 1)]
    beats -= beats.mean(axis=1, keepdims=True)
    beats /= np.linalg.norm(beats, axis=1, keepdims=True) + 1e-30
    typical = np.median(beats, axis=0)
    return beats @ typical / (np.linalg.norm(typical) + 1e-30)


def _find_peaks(filled: Array, known: Array, rate: float) -> Array:
    wave = _peaky(_unclip(filled, rate), rate)
    peaks, found = scipy.signal.find_peaks(
        wave, distance=max(1, 0.2 * rate), prominence=0, wlen=int(1.5 * rate) + 2
    )
    # A peak's rise from the trough before it tells a beat from the dicrotic wave that follows.
    upstroke = 2 * int(0.12 * rate) + 1
    rise = wave[peaks] - ndimage.minimum_filter1d(wave, upstroke, origin=upstroke // 2)[peaks]
    height = np.zeros(wave.size)
    height[peaks] = np.sqrt(rise.clip(0) * found["prominences"])
    envelope = ndimage.maximum_filter1d(height, int(1.5 * rate))[:: max(1, int(rate / 4))]
    local = np.maximum(ndimage.median_filter(envelope, 21), 0.25 * np.percentile(envelope, 75))
    strength = height[peaks] / (local[peaks // max(1, int(rate / 4))] + 1e-30)
    candidate = (strength > MIN_PEAK_STRENGTH) & known[peaks]
    if (peaks := peaks[candidate]).size:
        peaks = peaks[
            _follow_rhythm(peaks / rate, strength[candidate], _period(wave, rate, peaks / rate))
        ]
    if peaks.size < MIN_BEATS or np.median(_likeness(wave, peaks)) < LEAST_LIKENESS:
        raise CannotTell("its peaks are not alike, so it holds noise rather than a heartbeat")
    left, middle, right = wave[peaks - 1], wave[peaks], wave[peaks + 1]
    return (peaks + (left - right) / (2 * np.minimum(left - 2 * middle + right, -1e-30))) / rate


def find_beats(trace: Array, rate: float) -> Array:
    """Find the heartbeats in a pulse trace, which may be upside down or clipped.

    Parameters
    ----------
    trace, rate
        The samples, and their rate in hertz.

    Returns
    -------
    ndarray, shape (beat,)
        Seconds from the first sample.
    """
    filled, known = fill_gaps(trace), np.isfinite(trace)
    if np.unique(trace[known]).size == 2:
        beats = marks(trace, rate)
    elif rate < MIN_PULSE_RATE:
        raise CannotTell(f"{rate:g} samples a second are too few for a pulse")
    else:
        beats = _find_peaks(filled, known, rate)
    if beats.size < MIN_BEATS:
        raise CannotTell("no heartbeat was found in it")
    if not SLOWEST < (pace := 60 / np.median(np.diff(beats))) < FASTEST:
        raise CannotTell(f"it would mean {pace:.0f} beats a minute; check SamplingFrequency")
    return beats
