"""Where a field map can be trusted."""

import numpy as np
from scipy import ndimage

from ...arrays import Array

_LEAST_MAGNITUDE = 0.2
"""Of the object's median: above the air's noise, and below dim tissue. A rule of thumb."""
_LEAST_FILL = 0.05
"""A fraction of the image: a value that so many voxels share is a mask's. A rule of thumb."""
_LEAST_PATCH = 27
"""In voxels: a smaller patch of the mask's value may have been measured. A rule of thumb."""
_LEAST_COHERENCE = 0.75
"""The agreement of the steps in phase among 27 voxels. A plane gives 1, and noise about 0.2."""


def measured(stored: Array) -> Array:
    """All but what was masked: to NaN, to zero, or as Philips does to the lowest phase."""
    found = np.isfinite(stored)
    for fill in {0.0, float(np.nanmin(stored))}:
        filled = stored == fill
        if filled.mean() >= _LEAST_FILL:
            patches = ndimage.label(filled)[0]
            found &= ~(filled & (np.bincount(patches.ravel()) >= _LEAST_PATCH)[patches])
    return found


def bright(magnitude: Array, its_affine: Array, shape: tuple[int, ...], affine: Array) -> Array:
    """The voxels of a grid where a magnitude image, on any grid, has signal."""
    magnitude = np.nan_to_num(magnitude)
    level = np.median(magnitude[magnitude >= min(magnitude.mean(), magnitude.max())])
    to_magnitude = np.linalg.inv(its_affine) @ affine
    resampled = ndimage.affine_transform(
        magnitude, to_magnitude, output_shape=shape, order=1, mode="grid-constant"
    )
    return resampled > _LEAST_MAGNITUDE * level


def smooth(radians: Array, known: Array) -> Array:
    """The voxels around which the phase changes steadily along every axis."""
    phasor = np.where(known, np.exp(1j * radians), 0)
    steady = known.copy()
    for axis in np.flatnonzero(np.array(radians.shape) > 1):
        along = np.moveaxis(phasor, axis, 0)
        steps = np.zeros_like(along)
        steps[:-1] = along[1:] * along[:-1].conj()
        steps = np.moveaxis(steps, 0, axis)
        agreed = np.abs(ndimage.uniform_filter(steps, 3))
        steady &= agreed > _LEAST_COHERENCE * ndimage.uniform_filter(np.abs(steps), 3)
    return steady
