"""Patches within the brain that flicker, as where moving eyes alias into other slices."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array, Series
from ..smoothing import smooth_within

USUAL_LAMBDA = 0.007
"""Physiology's share of the signal in a usual voxel, by which its variance is judged."""
PATCH_MM, REACH_MM = 4.5, (13.0, 13.0, 7.0)
"""The smoothing that finds a patch, and how far round its peak it is examined. Choices."""
DEPTH_MM = 7.0
"""A choice: nearer the surface, motion and vessels make most of the noise."""
LOUD, MOST_PATCHES = 1.3, 16
"""Variance over the brain's usual, from which a peak is examined; and of how many. Choices."""
FOLLOWS = 0.5
"""The correlation with a patch's course from which a voxel is part of it. A choice."""
LEAST_ML = 1.5
"""A choice: more than a vessel fills."""
LEAST_VOLUMES, LEAST_BURSTS = 30, 4
"""Of a run, and in which a patch stands out. A choice: fewer could be a few small moves."""
BURST = 4.0
"""In robust SDs of the patch's course."""
OPPOSED, MOST_MOTION = 0.15, 0.3
"""Limits of ``opposed`` and ``like_motion``. Patches put into real runs had 0.46 and 0.01."""
MOST_SLOW = 0.4
"""Those patches had about 0, and nearly all the loud places of healthy real runs over 0.6."""
MOST_ELSEWHERE = 1.4
"""The brain's usual residual power in the bursts, over that in other volumes. A choice."""


@dataclass(frozen=True, eq=False)
class Patch:
    voxels: Array
    bursts: Array
    """The volumes in which it stands out."""
    opposed: float
    """The share of its power in voxels that change the other way: aliased signal has any phase."""
    like_motion: float
    """The share of its pattern that a shift of the image would make."""
    slow: float
    """Its course's correlation from one volume to the next."""

    def flickers(self, voxel_mm: Array) -> bool:
        return bool(
            self.voxels.sum() * voxel_mm.prod() >= 1000 * LEAST_ML
            and self.bursts.size >= LEAST_BURSTS
            and self.opposed >= OPPOSED
            and self.like_motion <= MOST_MOTION
            and self.slow <= MOST_SLOW
        )


def _peaks(excess: Array, deep: Array, voxel_mm: Array) -> Array:
    """The indices of the loudest places. In logarithms, a thin vessel counts for little."""
    loud = smooth_within(np.log(excess.clip(1e-3)), deep, PATCH_MM / voxel_mm, fill=False)
    loud = np.where(deep, loud - np.median(loud[deep]), 0)
    size = 2 * np.ceil(np.divide(REACH_MM, voxel_mm)).astype(int) + 1
    peaks = (loud == ndimage.maximum_filter(loud, size)) & (loud > np.log(LOUD))
    return np.argwhere(peaks)[np.argsort(-loud[peaks])[:MOST_PATCHES]]


def _around(peak: Array, reach: Array, deep: Array) -> tuple[Array, ...]:
    """The indices of the deep voxels in a box."""
    first = (peak - reach).clip(0)
    box = tuple(slice(a, b) for a, b in zip(first, peak + reach + 1, strict=True))
    return tuple((np.argwhere(deep[box]) + first).T)


def _examine(values: Array, where: tuple[Array, ...], gradient: Array) -> Patch:
    """By the first principal component of the voxels at ``where``, whose series are ``values``."""
    drift = np.linalg.qr(np.vander(np.linspace(-1, 1, values.shape[1]), 4))[0].astype(np.float32)
    values = values - values @ drift @ drift.T
    norms = np.linalg.norm(values, axis=1).clip(1e-9)
    scaled = values / norms[:, None]
    course = scaled[norms.argmax()]
    for _ in range(15):
        course = scaled.T @ (scaled @ course)
        course = course / max(np.linalg.norm(course), 1e-9)
    follows = np.abs(scaled @ course) > FOLLOWS
    pattern = values @ course
    power = max(float(pattern @ pattern), 1e-9)
    slopes = gradient[where]
    moved = slopes @ np.linalg.lstsq(slopes, pattern)[0]
    rising = float((pattern.clip(0) ** 2).sum()) / power
    away = np.abs(course - np.median(course))
    voxels = np.zeros(gradient.shape[:3], bool)
    voxels[where] = follows
    return Patch(
        voxels,
        np.flatnonzero(away > BURST * 1.4826 * np.median(away)),
        min(rising, 1 - rising),
        float(moved @ moved) / power,
        float(course[1:] @ course[:-1]),
    )


def _is_local(patch: Patch, series: Series, mean: Array, variance: Array, deep: Array) -> bool:
    """Whether the rest of the brain is as quiet in the bursts as in other volumes."""

    def unrest(volumes: Array) -> float:
        some = volumes[:: 1 + volumes.size // 8]
        away = [np.median((series[..., t][deep] - usual) ** 2 / spread) for t in some]
        return float(np.median(away))

    usual, spread = mean[deep], variance[deep]
    others = np.setdiff1d(np.arange(series.shape[3]), patch.bursts)
    return unrest(patch.bursts) < MOST_ELSEWHERE * unrest(others)


def flickering_patches(
    series: Series, mean: Array, variance: Array, sigma0: Array, brain: Array, voxel_mm: Array
) -> list[Patch]:
    """Of the loudest places deep in the brain, those that change in brief bursts, both up and down."""
    if min(brain.shape) < 3 or series.shape[3] < LEAST_VOLUMES:
        return []
    deep = (ndimage.distance_transform_edt(brain, voxel_mm) > DEPTH_MM) & (variance > 0)
    if not deep.any():
        return []
    excess = variance / (sigma0**2 + (USUAL_LAMBDA * mean) ** 2).clip(1e-12)
    reach = np.ceil(np.divide(REACH_MM, voxel_mm)).astype(int)
    found: list[Patch] = []
    boxes = [_around(peak, reach, deep) for peak in _peaks(excess, deep, voxel_mm)]
    if not boxes:
        return []
    flat = np.concatenate([np.ravel_multi_index(box, deep.shape, order="F") for box in boxes])
    values = np.empty((series.shape[3], flat.size), np.float32)
    for t, row in enumerate(values):
        row[:] = series[..., t].ravel("F")[flat]
    gradient = np.moveaxis(np.array(np.gradient(mean)), 0, -1)
    parts = np.split(values.T, np.cumsum([box[0].size for box in boxes])[:-1])
    for box, own in zip(boxes, parts, strict=True):
        patch = _examine(own, box, gradient)
        new = not any((patch.voxels & other.voxels).any() for other in found)
        if new and patch.flickers(voxel_mm) and _is_local(patch, series, mean, variance, deep):
            found.append(patch)
    return found
