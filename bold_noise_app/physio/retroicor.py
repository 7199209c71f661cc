"""The cardiac and respiratory phases, and their regressors (Glover, Li & Ress 2000).

A phase is NaN where the recording does not tell it. Its regressors are then zero.
"""

import numpy as np
import scipy
from scipy import ndimage

from ..arrays import Array
from ..errors import CannotTell
from .beats import band, fill_gaps

STUCK_S = 6.0
"""A belt that reads the same for this long is not following the breath."""
LOST_BEAT = 1.7
"""An interval this many times as long as its neighbours has lost a beat."""
BREATH_S = (1.1, 20)
"""The shortest and the longest that a typical breath can last."""
MIN_BELT_RATE = 2
"""In hertz: the Nyquist rate of the breathing band, which ends at 1 Hz."""
MAX_LOST_SHARE = 0.9
"""Of a belt's samples. A choice: with more, next to nothing was recorded."""
BREATH_PROMINENCE = 0.6
"""Of the typical amplitude. A choice that keeps shallow breaths and drops ripples."""
MIN_BREATHS = 3
"""The fewest that give more than one interval."""
MAX_TRIGGER_OFFSET_S = 0.2
"""From a volume's onset. A choice: a small part of a heartbeat."""
MIN_TRIGGERS = 3
"""A choice: one or two mark the run's start and end, not its volumes."""
MIN_MATCHED_TRIGGERS = 0.8
"""The share that meet a volume's onset. A choice that allows for some missed triggers."""


def cardiac_phase(beats: Array, times: Array) -> Array:
    """Work out RETROICOR's cardiac phase.

    Parameters
    ----------
    beats, times
        Seconds on one clock. ``times`` may have any shape.

    Returns
    -------
    ndarray
        From 0 at a beat to 2π at the next; NaN where beats were plainly lost.
    """
    intervals = np.diff(beats)
    regular = intervals < LOST_BEAT * ndimage.median_filter(intervals, 21, mode="reflect")
    index = (np.searchsorted(beats, times, "right") - 1).clip(0, intervals.size - 1)
    fraction = (times - beats[index]) / intervals[index]
    # Up to a beat before the first or after the last, the rhythm is carried on.
    return np.where(
        regular[index] & (np.abs(fraction - 0.5) < 1.5), 2 * np.pi * (fraction % 1), np.nan
    )


def clean_belt(trace: Array, rate: float) -> tuple[Array, Array]:
    """Remove noise and slow drift from a breathing belt.

    Parameters
    ----------
    trace, rate
        The samples, and their rate in hertz.

    Returns
    -------
    belt, breaths
        The samples, NaN where the belt is lost, and the breaths' times in seconds.
    """
    filled = fill_gaps(trace)
    if rate < MIN_BELT_RATE:
        raise CannotTell(f"{rate:g} samples a second are too few for breathing")

    def lasting(flags: Array, seconds: float) -> Array:
        width = 2 * int(seconds * rate / 2) + 1
        return ndimage.maximum_filter1d(ndimage.minimum_filter1d(flags, width), width)

    lost = lasting(np.diff(filled, prepend=np.nan) == 0, STUCK_S) | lasting(
        ~np.isfinite(trace), 0.5
    )
    if lost.mean() > MAX_LOST_SHARE:
        raise CannotTell("it is stuck at one value")
    breathing, smooth = band(filled, rate, 0.08, 1), band(filled, rate, 0.01, 1.2)
    size = np.percentile(np.abs(breathing[~lost]), 75)
    breaths = scipy.signal.find_peaks(
        breathing, prominence=BREATH_PROMINENCE * size, distance=max(1, rate)
    )[0]
    breaths = breaths[~lost[breaths]] / rate
    fast = filled - ndimage.gaussian_filter1d(filled, min(50, 0.15 * rate))
    if (
        breaths.size < MIN_BREATHS
        or size < np.percentile(np.abs(fast[~lost]), 75)
        or not BREATH_S[0] < np.median(np.diff(breaths)) < BREATH_S[1]
    ):
        raise CannotTell("no breathing was found in it")
    return np.where(lost, np.nan, smooth), breaths


def respiratory_phase(belt: Array, rate: float, times: Array) -> Array:
    """Work out RETROICOR's respiratory phase: π times the histogram-equalised amplitude, signed by its slope.

    Parameters
    ----------
    belt, rate, times
        The cleaned samples, their rate in hertz, and seconds from the first sample.

    Returns
    -------
    ndarray
        Radians from −π to π, shaped like ``times``.
    """
    known = np.isfinite(belt)
    clock = np.arange(belt.size) / rate
    amplitude = np.interp(times, clock, belt, left=np.nan, right=np.nan)
    during = known & (clock >= times.min()) & (clock <= times.max())
    levels = np.sort(belt[during if during.any() else known])
    slope = np.interp(times, clock, np.gradient(belt))
    phase = np.pi * np.searchsorted(levels, amplitude) / levels.size * np.where(slope < 0, -1, 1)
    return np.where(np.isfinite(amplitude + slope), phase, np.nan)


def fourier_terms(name: str, phase: Array, order: int) -> dict[str, Array]:
    """Expand a phase into RETROICOR's regressors.

    Parameters
    ----------
    name, phase, order
        The columns' prefix, the phase in radians, and the number of harmonics.

    Returns
    -------
    dict of ndarray
        ``<name>_cos1``, ``<name>_sin1`` and so on, each shaped like ``phase``.
    """
    return {
        f"{name}_{wave.__name__}{m}": np.nan_to_num(wave(m * phase))
        for m in range(1, order + 1)
        for wave in (np.cos, np.sin)
    }


def trigger_tolerance(tr: float, rate: float) -> float:
    """How far from its volume's onset a trigger that was sampled at ``rate`` may lie."""
    return min(MAX_TRIGGER_OFFSET_S, tr / 4) + 1 / rate


def out_of_step(
    triggers: Array, onsets: Array, span: tuple[float, float], rate: float
) -> str | None:
    """How triggers contradict the volumes' onsets, if they do. ``span`` is the recording's."""
    covered = onsets[(onsets >= span[0]) & (onsets <= span[1])]
    if not triggers.size or covered.size < 2:
        return None
    tr = float(np.median(np.diff(onsets)))
    tolerance = trigger_tolerance(tr, rate)
    late = triggers[0] - onsets[0]
    if triggers.size < MIN_TRIGGERS:  # Only the start is marked.
        return (
            f"its first trigger is {late:+.2f} s from the first volume"
            if abs(late) > tolerance and span[0] < onsets[0]
            else None
        )

    def near(these: Array, those: Array) -> float:
        distance = np.abs(these - those[np.searchsorted(those, these + tolerance).clip(1) - 1])
        return float(np.mean(distance <= tolerance)) if these.size else 0.0

    during = triggers[(triggers >= onsets[0] - tolerance) & (triggers <= onsets[-1] + tolerance)]
    if max(near(covered, triggers), near(during, onsets)) < MIN_MATCHED_TRIGGERS:
        gaps = np.diff(triggers)
        usual = float(np.median(gaps))
        odd = np.flatnonzero(np.abs(gaps - usual * np.rint(gaps / usual).clip(1)) > tolerance)
        if odd.size and abs(usual - tr) <= tolerance:
            return f"its triggers break step at {triggers[odd[0]]:.0f} s, where two lie {gaps[odd[0]]:.2f} s apart and not {tr:.3g} s"
        pace = float(np.mean(gaps[np.abs(gaps - usual) <= tolerance + np.abs(gaps - usual).min()]))
        return f"its triggers come every {pace:.4g} s from {triggers[0]:.2f} s, and the volumes every {tr:.4g} s from {onsets[0]:g} s"
    if triggers.size >= onsets.size and (
        late > tolerance and span[0] < onsets[0] or triggers[-1] < covered[-1] - tolerance
    ):
        return f"its triggers are shifted by {late:+.2f} s against the volumes"
    return None
