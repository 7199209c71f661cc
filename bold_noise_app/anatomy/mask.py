"""Where the brain is, and where the air is, in a mean EPI image."""

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..smoothing import smooth_within
from .size import scale_of

PROFILE_MM = 15
"""The bias field is the object's brightness, smoothed this widely."""
BRIDGE_MM = 6.5
"""Scalp and eyes hang on the brain by bridges that a ball of this radius cannot pass."""
ROUGH, BRAIN, HOLE = 0.35, 0.5, 0.15
"""Brightness above the air, over the object's: for a first outline, for brain, and for a void."""
MIN_PART_SIZE = 0.2
"""Of the largest connected part. A choice that keeps a second hemisphere and drops the eyes."""
FILLS_IMAGE = 0.6
"""The darkest percent over the object's brightness. A choice: air would be far darker."""
AIR_DISTANCE_MM = 15
"""From the brain. A choice: about the thickness of skull and scalp."""
MAX_AIR_BRIGHTNESS = 1.5
"""Times the median far from the brain. A choice that drops scalp, eyes and strong ghosts."""
MIN_CHANGING_VOXELS = 100
"""A choice: fewer outline no object."""
MAX_CHANGING_CORE = 0.4
"""The share of the middle that changes. A choice: a constant core is well over half of it."""


def _threshold(values: Array) -> float:
    """Half-way between the dark and the bright class (Ridler & Calvard 1978), by medians."""
    level, ordered = float(values.mean()), np.sort(values, axis=None)
    for _ in range(10):
        dark = int(np.searchsorted(ordered, level, side="right"))
        if dark in (0, ordered.size):
            break
        level = float(ordered[dark // 2] + ordered[(dark + ordered.size) // 2]) / 2
    return level


def _ball(radius_mm: float, voxel_mm: Array, shape: tuple[int, ...]) -> Array:
    """A structuring element, flat along the axes that are too short for it."""
    reach = [
        min(max(1, int(radius_mm / v)), (n - 1) // 6) for v, n in zip(voxel_mm, shape, strict=True)
    ]
    axes = np.meshgrid(*[np.arange(-r, r + 1) / max(r, 1) for r in reach], indexing="ij")
    return np.linalg.norm(axes, axis=0) <= 1


def _large_parts(mask: Array) -> Array:
    labels, n = ndimage.label(mask)
    sizes = np.bincount(labels.ravel(), minlength=n + 1)
    sizes[0] = 0
    return (sizes >= max(1, MIN_PART_SIZE * sizes.max()))[labels]


def head_scale(mean: Array, voxel_mm: Array) -> float:
    """The head's size over an adult's. Divide ``voxel_mm`` by it for the masks of a small animal."""
    return scale_of(mean > _threshold(mean), voxel_mm)


def brain_mask(mean: Array, voxel_mm: Array) -> Array:
    """Find the bright connected object, whatever the bias field, without scalp and eyes.

    Parameters
    ----------
    mean : shape (x, y, z)
        The mean image.
    voxel_mm : shape (3,)
        The voxel's sides.

    Returns
    -------
    ndarray of bool, shape (x, y, z)
        The brain.
    """
    bright = mean > _threshold(mean)
    if not bright.any() or np.percentile(mean, 1) > FILLS_IMAGE * np.median(mean[bright]):
        return mean > 0  # The object fills the image.
    floor = np.percentile(mean, 5)
    rough = mean > floor + ROUGH * (np.median(mean[bright]) - floor)
    profile = smooth_within(mean, rough, PROFILE_MM / voxel_mm)
    mask = mean - floor > BRAIN * (np.maximum(profile, _threshold(mean)) - floor)
    ball = _ball(BRIDGE_MM, voxel_mm, mean.shape)
    core = _large_parts(ndimage.binary_erosion(mask, ball, border_value=1))
    if core.any():
        mask &= ndimage.binary_dilation(ndimage.binary_dilation(core, ball))
    mask = _large_parts(mask)
    for z in range(mask.shape[2]):
        mask[..., z] = ndimage.binary_fill_holes(mask[..., z])
    return mask & (mean > floor + HOLE * (profile - floor))


def air_mask(mean: Array, brain: Array, voxel_mm: Array) -> Array:
    """Find the air: dark voxels more than 15 mm, or four voxels, from the brain.

    Parameters
    ----------
    mean, brain : shape (x, y, z)
        The mean image, and the brain's mask.
    voxel_mm : shape (3,)
        The voxel's sides.

    Returns
    -------
    ndarray of bool, shape (x, y, z)
        The air.
    """
    far = ndimage.distance_transform_edt(~brain, voxel_mm) > min(
        AIR_DISTANCE_MM, 4 * voxel_mm.min()
    )
    if not far.any():
        return far
    local = ndimage.uniform_filter(mean, 3)
    return far & (local <= MAX_AIR_BRIGHTNESS * np.median(local[far]) + 1e-6 * mean.max())


def frozen_core(volumes: Array) -> Array | None:
    """The middle of an object that is the same in all ``volumes`` (last axis), though its rim is not."""
    changing = np.ptp(volumes, axis=3) > 0
    if changing.all() or changing.sum() < MIN_CHANGING_VOXELS:
        return None
    where = np.argwhere(changing)
    middle, reach = where.mean(axis=0), 0.6 * where.std(axis=0)
    core = tuple(slice(int(m - r), int(m + r) + 1) for m, r in zip(middle, reach, strict=True))
    if changing[core].mean() > MAX_CHANGING_CORE:
        return None
    parts, _ = ndimage.label(~changing)
    return parts == np.bincount(parts[core][~changing[core]]).argmax()
