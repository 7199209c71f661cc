"""Which slices of a survey are spoilt, and whether gain or ghost jitter.

The thresholds were set on the healthy real runs that ``docs/accuracy-and-speed.md`` lists.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array
from ..glm.regression import Design
from ..glm.robust import jitter_sd, residual, robust_sd
from .slice_statistics import LOST, SliceStatistics

DISTURBED = 2.0
"""A volume whose typical slice has this many times its usual power is wrong as a whole."""
STRIPED, SURELY_STRIPED = 0.1, 0.4
"""Shares of one wave in what is wrong with a slice: in a still volume, and in a moving one."""
ODD = 6.0
"""Times the power of the volume's other slices: wrong, whatever the cause."""
EMPTY = 0.05
"""Of the usual brightness. No movement empties a slice so."""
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


@dataclass(frozen=True, eq=False)
class CorruptedSlices:
    """Masks (slice, volume), by the kind of fault."""

    lost: Array
    spike: Array
    other: Array

    @property
    def all(self) -> Array:
        return self.lost | self.spike | self.other


def typical_power(survey: SliceStatistics) -> Array:
    """Of each volume: the median over the slices that hold the object."""
    own = survey.power[survey.area > 0]
    return np.median(own, axis=0) if own.size else np.ones(survey.power.shape[1])


def disturbed_volumes(survey: SliceStatistics) -> Array:
    """Those that are wrong in most slices. With few slices, that cannot be told from one."""
    return (typical_power(survey) > DISTURBED) & (np.count_nonzero(survey.area) > 4)


def corrupted_slices(survey: SliceStatistics, moved: Array) -> CorruptedSlices:
    """``moved`` marks the volumes in which the head moved, and which are odd for that reason."""
    lost = (survey.brightness < np.where(moved, EMPTY, LOST)) | survey.repeated
    # The first and last slices of the object fade when the head slides out of them.
    thin = (survey.area < 0.25 * survey.area.max())[:, None]
    lost &= ~thin | survey.repeated | (survey.brightness < EMPTY) | (lost.mean(axis=0) > 0.5)
    shaken = moved & disturbed_volumes(survey)
    outer = (survey.area < 0.8 * survey.area.max())[:, None]
    lost &= ~(shaken & outer) | (lost.mean(axis=0) > 0.5)
    striped = survey.stripes > np.where(moved, SURELY_STRIPED, STRIPED)
    noise = np.sqrt(np.nanmedian(survey.variance)) if survey.area.any() else np.inf
    lit = survey.air > np.maximum(8 * robust_sd(survey.air)[:, None], noise)
    spike = (striped | (lit & ~shaken)) & ~lost
    gain = survey.gain - np.median(survey.gain, axis=1, keepdims=True)
    gain -= np.median(gain, axis=0)
    dimmed = np.abs(gain) > np.maximum(DIMMED, 8 * robust_sd(gain)[:, None])
    odd = (survey.power > ODD * np.maximum(typical_power(survey), 1)) | dimmed
    return CorruptedSlices(lost, spike, odd & ~moved & ~thin & ~lost & ~spike)


@dataclass(frozen=True, eq=False)
class Jitter:
    """An unstable weight of the image or of its ghost."""

    courses: Array
    """(slice, volume): what to take out."""
    sd: Array
    """(slice)."""


def _own_sd(courses: Array, area: Array, excitation: Array) -> Array:
    """The SD of what no other excitation tells of a slice's course.

    Physiology is shared with the slices that lie near, or are excited just before and after.
    """
    own = np.zeros(len(courses))
    fitted = np.flatnonzero(area)
    for z in fitted:
        others = fitted[excitation[fitted] != excitation[z]]
        if others.size < 2:
            continue
        near = [
            others[np.argsort(np.abs(key[others] - key[z]), kind="stable")[:n]]
            for key, n in ((np.arange(area.size), 4), (excitation, 2))
        ]
        guides = np.vstack([courses[np.union1d(*near)], area[others] @ courses[others]])
        guides = guides[-max(1, courses.shape[1] // 5) :]
        dof = courses.shape[1] - len(guides) - 1
        own[z] = robust_sd(residual(courses[z], guides.T)) * np.sqrt(courses.shape[1] / dof)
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

    sound = _censored(design, len(weights)).mean(axis=0) < 0.5
    if np.count_nonzero(area) < LEAST_SLICES or sound.sum() < 2 * design.columns(0).shape[1] + 4:
        return None
    surprises, share = without(design)[:, sound], area / area.sum()
    own = _own_sd(surprises, area, excitation)
    if shared_too and jitter_sd(share @ surprises) > SHARED_JITTER:
        courses = without(design.changed(motion=None))
        return Jitter(courses, robust_sd(courses[:, sound]))
    unstable = own * np.sqrt(area / area.max()) > leeway * JITTER
    if share @ unstable < 0.1:
        return None
    courses = without(design.changed(motion=None))
    if share @ unstable < 0.5:
        return Jitter(
            (courses - share @ (courses * ~unstable[:, None])) * unstable[:, None], own * unstable
        )
    # What all slices share is the brain's own, but for the mean of their jitters.
    by_chance = sum((share * own)[excitation == e].sum() ** 2 for e in np.unique(excitation))
    real = _less_white(share @ courses, by_chance * sound.mean())
    return Jitter((courses - real) * (area > 0)[:, None], own)


def _less_white(course: Array, variance: float) -> Array:
    """A course whose spectrum is lower by a white ``variance``, at every frequency."""
    terms = fft.dct(course, norm="ortho")
    power = ndimage.uniform_filter1d(terms**2, max(5, course.size // 5), mode="reflect")
    return fft.idct(terms * np.sqrt((1 - variance / (power + 1e-30)).clip(0)), norm="ortho")


def _censored(design: Design, n_slices: int) -> Array:
    return ~np.array([design.kept(z) for z in range(n_slices)])


def tsnr_cost(survey: SliceStatistics, added: Array, included: bool = False) -> float:
    """The fraction of the object's tSNR that an ``added`` variance (x, y, slice) takes.

    If it is ``included`` in the survey's variance, it is taken out to give the clean one.
    """
    where = survey.variance > 0
    if not where.any():
        return 0.0
    variance, added = survey.variance[where], np.broadcast_to(added, where.shape)[where]
    clean = np.maximum(variance - added, 0.1 * variance) if included else variance
    signal = survey.reference[where]
    return float(1 - (signal / np.sqrt(clean + added)).sum() / (signal / np.sqrt(clean)).sum())


def noisy_lines(variance: Array) -> Array:
    """The mask (x, y) of the lines whose noise stands above their neighbours' in most slices."""
    lines = np.zeros(variance.shape[:2], bool)
    for axis in (0, 1):
        rows = np.moveaxis(variance, axis, 0).reshape(variance.shape[axis], -1)
        level = np.array(
            [np.median(row[row > 0]) if (row > 0).sum() >= 50 else np.nan for row in rows]
        )
        known = np.flatnonzero(np.isfinite(level))
        if known.size >= 15:
            around = ndimage.median_filter(level[known], 9, mode="nearest")
            np.moveaxis(lines, axis, 0)[known[level[known] > NOISY_LINE * around]] = True
    return lines
