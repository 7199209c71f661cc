"""Volumes that do not belong in the statistics: bright first ones, and last ones without RF."""

import numpy as np

from ..arrays import Array

SETTLED = 0.015
"""A first volume brighter than the next ones by less than this fraction is kept."""
FIRST_VOLUMES = 40
"""Of a condition. The later two thirds of them show the steady state."""
BLANK = 0.45
"""A volume whose object stands out by less than this part of the usual shows none."""


def _bright(samples: Array) -> Array:
    early = np.median(samples[:, : max(1, samples.shape[1] // 2)], axis=1)
    return early >= early.mean()


def blank_volumes(samples: Array, conditions: Array) -> Array:
    """Which volumes show no object.

    ``samples`` is (voxel, volume); ``conditions`` labels each volume, so that a low flip angle
    or a late echo is compared with its own kind.
    """
    bright = _bright(samples)
    contrast = samples[bright].mean(axis=0)
    early = np.median(samples[:, :3], axis=1)
    has_air = np.median(early[bright]) > 2 * np.percentile(early, 10) and not bright.all()
    if has_air:
        contrast = contrast - samples[~bright].mean(axis=0)
    usual = {c: np.percentile(contrast[conditions == c], 75) for c in set(conditions)}
    return contrast < BLANK * np.array([usual[c] for c in conditions])


def count_norf(samples: Array, conditions: Array) -> int:
    """How many volumes at the end are blank."""
    return int(np.argmin(blank_volumes(samples, conditions)[::-1]))


def clipped_share(samples: Array) -> float:
    """The share of the object's samples that stand at the highest value, if that is no chance."""
    own = samples[_bright(samples)]
    top = own == own.max()
    at_next_level = (own == own[~top].max(initial=0)).sum()
    return float(top.mean()) if top.sum() > max(10, 3 * at_next_level) else 0.0


def count_dummies(samples: Array, conditions: Array) -> int:
    """How many volumes at the start are blank, or have not reached the steady state."""
    level = samples[_bright(samples)].mean(axis=0, dtype=np.float64)
    unsettled = np.zeros(level.size, bool)
    for condition in set(conditions):
        own = np.flatnonzero(conditions == condition)[:FIRST_VOLUMES]
        later = level[own[own.size // 3 :]]
        usual = np.median(later)
        spread = 1.4826 * np.median(np.abs(later - usual))
        unsettled[own] = level[own] - usual > max(SETTLED * usual, 5 * spread)
    return int(np.argmin(unsettled | blank_volumes(samples, conditions)))
