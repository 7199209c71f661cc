"""Smoothing of maps that are known in some voxels only."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .arrays import Array

MIN_WEIGHT = 1e-4
"""Of the largest smoothed weight. A choice that avoids dividing by next to nothing."""


@lru_cache(64)
def kernel(n: int, sigma: float, mode: str) -> Array:
    """The matrix that smooths a row of ``n`` voxels."""
    identity = np.eye(n, dtype=np.float32)
    return ndimage.gaussian_filter1d(identity, sigma, axis=0, mode=mode) if sigma else identity


def blur(volume: Array, sigma: ArrayLike, mode: str = "nearest") -> Array:
    """SciPy's Gaussian filter of a finite volume, as three matrix products, which are much quicker."""
    result = np.asarray(volume, np.float32).T
    for n, width in zip(volume.shape, np.broadcast_to(sigma, 3), strict=True):
        result = kernel(n, float(width), mode) @ result.reshape(-1, n).T
    return result.reshape(volume.shape[::-1]).T


def nearest_index(known: Array) -> tuple[Array, ...]:
    """An index that replaces each voxel by the nearest one where ``known`` is true."""
    return tuple(
        ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    )


def smooth_within(values: Array, weights: Array, sigma: ArrayLike, fill: bool = True) -> Array:
    """A weighted Gaussian mean, ``sigma`` voxels wide, that fills the whole grid.

    Without ``fill`` it is quicker, and holds only near the weights.
    """
    weights = np.asarray(weights, np.float32)
    weighted = np.where(weights > 0, values, 0).astype(np.float32) * weights
    total = blur(weights, sigma, "constant")
    reached = total > MIN_WEIGHT * total.max()
    mean = blur(np.nan_to_num(weighted), sigma, "constant") / np.where(reached, total, 1)
    return mean if reached.all() or not fill else mean[nearest_index(reached)]


def unmask(values: Array, mask: Array, fill: float = np.nan) -> Array:
    """The volume that holds ``values`` in the voxels of ``mask``."""
    volume = np.full(mask.shape, fill, np.float32)
    volume[mask] = values
    return volume
