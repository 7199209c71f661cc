"""Which slices are corrupted, by their statistics, and whether gain or ghost jitter.

The thresholds were set on the healthy real runs that ``docs/accuracy-and-speed.md`` lists,
unless they are called a choice.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array
from ..glm.regression import Design
from ..glm.robust import jitter_sd, residual, robust_sd
from .slice_statistics import LOST, SliceStatistics
from .volume_faults import MIN_STEP_VOLUMES

DISTURBED = 2.0
"""A volume whose typical slice has this many times its typical power is wrong as a whole."""
STRIPED, SURELY_STRIPED = 0.1, 0.4
"""Shares of one wave in what is wrong with a slice: in a still volume, and in a moving one."""
ODD = 6.0
"""Times the power of the volume's other slices: wrong, whatever the cause."""
EMPTY = 0.05
"""Of the median brightness. No movement empties a slice so."""
DIMMED = 0.1
"""A lone slice whose gain is off by this much is no jitter."""
JITTER = 0.003
"""The least SD of a slice's own gain or ghost that counts. Healthy runs reach 0.002."""
SHARED_JITTER = 0.008
"""The same for a ghost that all slices share, which physiology mimics."""
LEAST_SLICES = 3
"""With fewer, a slice's own jitter is not told from what all share."""
NOISY_LINE = 2.5
"""Times the variance of the lines around. The midline of a brain reaches 1.6."""
FEW_SLICES = 4
"""Up to so many, a bad volume is not told from a bad slice. A choice, as for a slab's motion."""
EDGE_SLICE_AREA = 0.25
"""Of the largest slice's area. A choice: smaller slices fade with any movement."""
OUTER_SLICE_AREA = 0.8
"""Of the largest slice's area. A choice: smaller slices may fade in a high-motion volume."""
MAJORITY = 0.5
"""The share of slices from which a fault is the whole volume's, or the whole run's: a majority."""
OUTLIER_SDS = 8
"""Robust SDs, of a slice's background or gain. A choice, far out since every slice is tested."""
MIN_UNSTABLE_SHARE = 0.1
"""A fraction of the object's voxels, in slices that jitter. A choice, so that a small slice does not decide."""
MIN_CLEAN_VARIANCE = 0.1
"""A fraction of the measured variance. A choice that keeps the clean variance positive."""
MIN_LINE_VOXELS = 50
"""In a line, over all slices. A choice: fewer give no steady median."""
LEAKING_SLICES = 2
"""In a volume. Among many spikes, a single slice is like two others by chance."""
MIN_LINES = 15
"""A choice: more than the nine lines of the median filter that each is compared with."""


@dataclass(frozen=True, eq=False)
class CorruptedSlices:
    """Masks (slice, volume), by the kind of fault."""

    lost: Array
    spike: Array
    other: Array
    swallow: Array = field(default_factory=lambda: np.zeros((1, 1), bool))
    leak: Array = field(default_factory=lambda: np.zeros((1, 1), bool))

    @property
    def all(self) -> Array:
        return self.lost | self.spike | self.other | self.swallow | self.leak


def typical_power(survey: SliceStatistics) -> Array:
    """Of each volume: the median over the slices that hold the object."""
    own = survey.power[survey.area > 0]
    return np.median(own, axis=0) if own.size else np.ones(survey.power.shape[1])


def disturbed_volumes(survey: SliceStatistics) -> Array:
    """Those that are wrong in most slices. With few slices, that cannot be told from one."""
    return (typical_power(survey) > DISTURBED) & (np.count_nonzero(survey.area) > FEW_SLICES)


def corrupted_slices(survey: SliceStatistics, moved: Array) -> CorruptedSlices:
    """Find the slices that are lost, spiked or otherwise corrupted.

    Parameters
    ----------
    survey
        The result of :func:`measure_slices`.
    moved : bool, shape (volume,)
        The volumes in which the head moved, which are outliers for that reason.

    Returns
    -------
    CorruptedSlices
        A mask (slice, volume) for each kind.
    """
    lost = (survey.brightness < np.where(moved, EMPTY, LOST)) | survey.repeated
    # The first and last slices of the object fade when the head slides out of them.
    thin = (survey.area < EDGE_SLICE_AREA * survey.area.max())[:, None]
    lost &= ~thin | survey.repeated | (survey.brightness < EMPTY) | (lost.mean(axis=0) > MAJORITY)
    high_motion = moved & disturbed_volumes(survey)
    outer = (survey.area < OUTER_SLICE_AREA * survey.area.max())[:, None]
    lost &= ~(high_motion & outer) | (lost.mean(axis=0) > MAJORITY)
    striped = survey.stripes > np.where(moved, SURELY_STRIPED, STRIPED)
    noise = np.sqrt(np.nanmedian(survey.variance)) if survey.area.any() else np.inf
    bright_air = survey.air > np.maximum(OUTLIER_SDS * robust_sd(survey.air)[:, None], noise)
    spike = (striped | (bright_air & ~high_motion)) & ~lost
    gain = survey.gain - np.median(survey.gain, axis=1, keepdims=True)
    gain -= np.median(gain, axis=0)
    dimmed = np.abs(gain) > np.maximum(DIMMED, OUTLIER_SDS * robust_sd(gain)[:, None])
    outlier = (survey.power > ODD * np.maximum(typical_power(survey), 1)) | dimmed
    return CorruptedSlices(lost, spike, outlier & ~moved & ~thin & ~lost & ~spike)


def with_swallows(
    survey: SliceStatistics, found: CorruptedSlices, rippled: Array
) -> CorruptedSlices:
    """A ``rippled`` volume is a swallow as a whole, unless it is lost, or striped throughout as by a 3D spike."""
    if not (rippled.any() and survey.area.any()):
        return found
    striped = np.median(survey.stripes[survey.area > 0], axis=0) > SURELY_STRIPED
    own = np.broadcast_to(rippled & ~striped & ~found.lost.any(axis=0), found.lost.shape)
    return CorruptedSlices(
        found.lost, found.spike & ~own, found.other & ~own, own, found.leak & ~own
    )


def _lasting(marked: Array) -> Array:
    """The stretches of a (slice, volume) mask that reach an end of the run, as one side of a step does."""
    first, last = (np.logical_and.accumulate(m, axis=1) for m in (marked, marked[:, ::-1]))
    first, last = (m & (m.sum(axis=1) >= MIN_STEP_VOLUMES)[:, None] for m in (first, last))
    return first | last[:, ::-1]


def by_cause(survey: SliceStatistics, found: CorruptedSlices, multiband: bool) -> CorruptedSlices:
    """What keeps its shape is no spike, unless it is clearly one wave over the whole slice.

    Steps and flickering patches are left to their own searches. In a ``multiband`` run, the rest is a
    leak between slices, unless its gain has changed.
    """
    wrong = found.spike | found.other
    steady = survey.recurs & ((survey.stripes < SURELY_STRIPED) | survey.patchy)
    elsewhere = steady & (survey.patchy | _lasting(survey.recurs))
    rest = wrong & steady & ~elsewhere
    leaking = (rest & (np.abs(survey.gain) < DIMMED)).sum(axis=0) >= LEAKING_SLICES
    leaking &= multiband
    # A leak's fainter slices in the same volumes belong to it.
    leak = leaking & (rest | found.other | (steady & ~elsewhere)) & ~found.lost
    other = found.other & ~elsewhere & ~leak
    return replace(found, spike=found.spike & ~elsewhere & ~leak, other=other, leak=leak)


@dataclass(frozen=True, eq=False)
class Jitter:
    """An unstable weight of the image or of its ghost."""

    courses: Array
    """(slice, volume): the time series to regress out."""
    sd: Array
    """(slice)."""


def _own_sd(timeseries: Array, area: Array, excitation: Array) -> Array:
    """The SD of what no other excitation tells of a slice's time series.

    Physiology is shared with the slices that lie near, or are excited just before and after.
    """
    own = np.zeros(len(timeseries))
    fitted = np.flatnonzero(area)
    for z in fitted:
        others = fitted[excitation[fitted] != excitation[z]]
        if others.size < 2:
            continue
        near = [
            others[np.argsort(np.abs(key[others] - key[z]), kind="stable")[:n]]
            for key, n in ((np.arange(area.size), 4), (excitation, 2))
        ]
        predictors = np.vstack([timeseries[np.union1d(*near)], area[others] @ timeseries[others]])
        predictors = predictors[-max(1, timeseries.shape[1] // 5) :]
        dof = timeseries.shape[1] - len(predictors) - 1
        own[z] = robust_sd(residual(timeseries[z], predictors.T)) * np.sqrt(
            timeseries.shape[1] / dof
        )
    return own


def find_jitter(
    weights: Array,
    area: Array,
    excitation: Array,
    design: Design,
    shared_too: bool = False,
    leeway: float = 1.0,
) -> Jitter | None:
    """``excitation`` is each slice's place in time, which multiband slices share.

    With ``shared_too``, a weight that jitters alike in all slices counts as well. ``leeway``
    multiplies the least jitter.
    """

    def without(design: Design) -> Array:
        rows = [residual(w, design.columns(z), design.kept(z)) for z, w in enumerate(weights)]
        return np.array(rows) * (area > 0)[:, None] * ~_censored(design, len(weights))

    uncensored = _censored(design, len(weights)).mean(axis=0) < MAJORITY
    if (
        np.count_nonzero(area) < LEAST_SLICES
        or uncensored.sum() < 2 * design.columns(0).shape[1] + 4
    ):
        return None
    residuals, share = without(design)[:, uncensored], area / area.sum()
    own = _own_sd(residuals, area, excitation)
    if shared_too and jitter_sd(share @ residuals) > SHARED_JITTER:
        timeseries = without(design.changed(motion=None))
        return Jitter(timeseries, robust_sd(timeseries[:, uncensored]))
    unstable = own * np.sqrt(area / area.max()) > leeway * JITTER
    if share @ unstable < MIN_UNSTABLE_SHARE:
        return None
    timeseries = without(design.changed(motion=None))
    if share @ unstable < MAJORITY:
        return Jitter(
            (timeseries - share @ (timeseries * ~unstable[:, None])) * unstable[:, None],
            own * unstable,
        )
    # What all slices share is the brain's own, but for the mean of their jitters.
    by_chance = sum((share * own)[excitation == e].sum() ** 2 for e in np.unique(excitation))
    real = _minus_white_noise(share @ timeseries, by_chance * uncensored.mean())
    return Jitter((timeseries - real) * (area > 0)[:, None], own)


def _minus_white_noise(timeseries: Array, variance: float) -> Array:
    """A time series whose spectrum is lower by a white ``variance``, at every frequency."""
    terms = fft.dct(timeseries, norm="ortho")
    power = ndimage.uniform_filter1d(terms**2, max(5, timeseries.size // 5), mode="reflect")
    return fft.idct(terms * np.sqrt((1 - variance / (power + 1e-30)).clip(0)), norm="ortho")


def _censored(design: Design, n_slices: int) -> Array:
    return ~np.array([design.kept(z) for z in range(n_slices)])


def tsnr_cost(survey: SliceStatistics, added: Array, included: bool = False) -> float:
    """The fraction of the object's tSNR that an ``added`` variance (x, y, slice) takes.

    If it is ``included`` in the measured variance, it is taken out to give the clean one.
    """
    where = survey.variance > 0
    if not where.any():
        return 0.0
    variance, added = survey.variance[where], np.broadcast_to(added, where.shape)[where]
    clean = np.maximum(variance - added, MIN_CLEAN_VARIANCE * variance) if included else variance
    signal = survey.reference[where]
    return float(1 - (signal / np.sqrt(clean + added)).sum() / (signal / np.sqrt(clean)).sum())


def noisy_lines(variance: Array) -> Array:
    """The mask (x, y) of the lines whose noise stands above their neighbours' in most slices."""
    lines = np.zeros(variance.shape[:2], bool)
    for axis in (0, 1):
        rows = np.moveaxis(variance, axis, 0).reshape(variance.shape[axis], -1)
        level = np.array(
            [
                np.median(row[row > 0]) if (row > 0).sum() >= MIN_LINE_VOXELS else np.nan
                for row in rows
            ]
        )
        known = np.flatnonzero(np.isfinite(level))
        if known.size >= MIN_LINES:
            around = ndimage.median_filter(level[known], 9, mode="nearest")
            np.moveaxis(lines, axis, 0)[known[level[known] > NOISY_LINE * around]] = True
    return lines
