"""Volumes that do not belong in the statistics: non-steady-state ones, and last ones without RF."""

import numpy as np

from ..arrays import Array

SETTLED = 0.015
"""A first volume brighter than the next ones by less than this fraction is kept."""
FIRST_VOLUMES = 40
"""Of a condition. The later two thirds of them show the steady state."""
BLANK = 0.45
"""A volume whose object stands out by less than this part of the typical contrast shows none."""
AIR_CONTRAST = 2
"""Object over darkest tenth, above which the image holds air. A choice: tissues differ less."""
MIN_CLIPPED_SAMPLES = 10
"""At the highest value. A choice: a few equal integers can be chance."""
CLIPPED_PILE_UP = 3
"""Times the count at the next value down. A choice: an unclipped histogram thins out upwards."""
DUMMY_SDS = 5
"""Robust SDs by which a dummy volume is brighter. A choice, beyond ordinary fluctuation."""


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
    has_air = (
        np.median(early[bright]) > AIR_CONTRAST * np.percentile(early, 10) and not bright.all()
    )
    if has_air:
        contrast = contrast - samples[~bright].mean(axis=0)
    typical = {c: np.percentile(contrast[conditions == c], 75) for c in set(conditions)}
    return contrast < BLANK * np.array([typical[c] for c in conditions])


def count_norf(samples: Array, conditions: Array) -> int:
    """How many volumes at the end are blank."""
    return int(np.argmin(blank_volumes(samples, conditions)[::-1]))


def clipped_share(samples: Array) -> float:
    """The share of the object's samples that stand at the highest value, if that is no chance."""
    own = samples[_bright(samples)]
    top = own == own.max()
    at_next_level = (own == own[~top].max(initial=0)).sum()
    return (
        float(top.mean())
        if top.sum() > max(MIN_CLIPPED_SAMPLES, CLIPPED_PILE_UP * at_next_level)
        else 0.0
    )


def count_dummies(samples: Array, conditions: Array) -> int:
    """How many volumes at the start are blank, or have not reached the steady state."""
    level = samples[_bright(samples)].mean(axis=0, dtype=np.float64)
    whole = samples.mean(axis=0, dtype=np.float64)
    non_steady = np.zeros(level.size, bool)
    for condition in set(conditions):
        own = np.flatnonzero(conditions == condition)[:FIRST_VOLUMES]
        later = level[own[own.size // 3 :]]
        typical = np.median(later)
        spread = 1.4826 * np.median(np.abs(later - typical))
        non_steady[own] = level[own] - typical > max(SETTLED * typical, DUMMY_SDS * spread)
        # A head that moves out of the bright voxels darkens them, but not the whole image.
        rise = whole[own] / np.median(whole[own[own.size // 3 :]]) - 1
        non_steady[own] &= rise > (level[own] / typical - 1) / 3
    return int(np.argmin(non_steady | blank_volumes(samples, conditions)))
