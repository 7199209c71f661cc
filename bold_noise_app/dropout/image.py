"""Dropout from magnitude images: the mean image over what the coil and the tissues would give."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..smoothing import blur, smooth_within

PROFILE_MM = 14.0
"""The SD over which the coil's sensitivity is followed beyond a quadratic: narrower than an element's reach."""
SPECKLE_MM = 2.0
"""The SD that averages away the contrast between single voxels, which is anatomy."""
SOUND = 0.75
"""Of the expected brightness. Darker voxels do not shape the coil's profile."""
VOID, VOID_MM = 0.4, 8.0
"""A patch this dark is a signal void, even far from air, as at metal. What lies this near to it is dimmed by the same field."""
WHOLLY_BRAIN = 0.9
"""The summed tissue probability from which skull has no part in a voxel."""


def above_floor(image: Array, brain: Array, voxel_mm: Array) -> Array:
    """Without the magnitude's noise floor, which the darker half of the head's surroundings shows."""
    around = ~brain & (blur(brain, VOID_MM / voxel_mm) > 0.01)
    floor = np.percentile(image[around], 25) if around.any() else 0
    return np.sqrt(np.maximum(image.astype(np.float32) ** 2 - floor**2, 0))


def _quadratic(mask: Array) -> Array:
    x, y, z = (np.argwhere(mask) / mask.shape - 0.5).astype(np.float32).T
    return np.column_stack([np.ones_like(x), x, y, z, x * x, y * y, z * z, x * y, x * z, y * z])


def brightness(
    image: Array, expected: Array, tissues: Array, near_air: Array, voxel_mm: Array
) -> Array:
    """The image over what it would be without dropout, in the ``expected`` voxels; elsewhere one.

    The coil's profile is fitted where the field is flat, and carried into the rest.
    """
    filled = tissues.sum(axis=0)[expected]
    terms = np.column_stack([_quadratic(expected), (tissues[1:, expected] / filled).T])
    log = np.log(np.maximum(image[expected], 1e-3 * np.median(image[expected])) / filled)
    flat_field = (1.001 - near_air[expected]) * (filled > WHOLLY_BRAIN)
    weights = flat_field * (log > np.median(log) + np.log(VOID / 2))
    grid, trust = np.zeros((2, *image.shape), np.float32)
    for _ in range(3):
        weighted = terms * weights[:, None]
        fitted = terms @ np.linalg.lstsq(weighted.T @ terms, weighted.T @ log)[0]
        grid[expected], trust[expected] = log - fitted, weights
        fitted += smooth_within(grid, trust, PROFILE_MM / voxel_mm, needed=expected)[expected]
        weights = (
            flat_field
            * (np.abs(log - fitted) < -2 * np.log(SOUND))
            * (log - fitted > np.log(SOUND))
        )
    ratio = np.ones(image.shape, np.float32)
    ratio[expected] = np.exp(log - fitted)
    return np.where(expected, smooth_within(ratio, expected, SPECKLE_MM / voxel_mm, fill=False), 1)


def dropout_zone(ratio: Array, tissues: Array, near_air: Array, voxel_mm: Array) -> Array:
    """From 0 to 1: how far darkness counts as dropout, and not as iron, a vessel or the skull."""
    voids = ndimage.binary_erosion((ratio < VOID) & (tissues.sum(axis=0) > WHOLLY_BRAIN))
    if not voids.any():
        return near_air
    distance = ndimage.distance_transform_edt(~voids, voxel_mm)
    return np.maximum(near_air, np.interp(distance, (VOID_MM, 2 * VOID_MM), (1, 0)))


def kept_in_image(ratio: Array, zone: Array) -> Array:
    """The share of the signal that dropout leaves."""
    return (1 - zone * (1 - ratio.clip(0, 1))).astype(np.float32)


def kept_in_echoes(
    images: Sequence[Array], first_ratio: Array, expected: Array, zone: Array, voxel_mm: Array
) -> list[Array]:
    """The same at each echo, the shortest first: what it loses beyond the decay of sound tissue.

    The coil's sensitivity cancels between echoes, so only the first, with its small signal voids, needs a fit.
    """
    first, *later = (
        smooth_within(image, expected, SPECKLE_MM / voxel_mm, fill=False) for image in images
    )
    sound, ratios = expected & (zone == 0) & (first > 0), [first_ratio]
    for image in later:
        decay = image / np.where(first > 0, first, np.inf)
        ratios.append(first_ratio * decay / np.median(decay[sound if sound.any() else expected]))
    return [np.where(expected, kept_in_image(ratio, zone), 1) for ratio in ratios]
