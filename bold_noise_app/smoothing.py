"""Smoothing of maps that are known in some voxels only."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .arrays import Array

MIN_WEIGHT = 1e-4
"""Of the largest smoothed weight. A choice that avoids dividing by next to nothing."""
BAND_ROWS = 16
"""Of a kernel's matrix, that are multiplied at once. Measured: 8 are slower, and so are all."""


class Banded:
    """A matrix whose products skip the zeros far from its diagonal, and so take half the time."""

    def __init__(self, matrix: Array) -> None:
        self.n_rows, self.blocks = len(matrix), []
        for start in range(0, self.n_rows, BAND_ROWS):
            rows = slice(start, start + BAND_ROWS)
            used = np.flatnonzero(matrix[rows].any(axis=0))
            columns = slice(used[0], used[-1] + 1) if used.size else slice(None)
            self.blocks.append((rows, columns, matrix[rows, columns].copy()))

    def __matmul__(self, data: Array) -> Array:
        """Along the last axis but one, as float32."""
        product = np.empty((*data.shape[:-2], self.n_rows, data.shape[-1]), np.float32)
        for rows, columns, block in self.blocks:
            np.matmul(block, data[..., columns, :], out=product[..., rows, :])
        return product


@lru_cache(64)
def kernel(n: int, sigma: float, mode: str) -> Array:
    """The matrix that smooths a row of ``n`` voxels."""
    identity = np.eye(n, dtype=np.float32)
    return ndimage.gaussian_filter1d(identity, sigma, axis=0, mode=mode) if sigma else identity


@lru_cache(64)
def _banded_kernel(n: int, sigma: float, mode: str) -> Banded:
    return Banded(kernel(n, sigma, mode))


def blur(volume: Array, sigma: ArrayLike, mode: str = "nearest") -> Array:
    """SciPy's Gaussian filter of a finite volume, as three matrix products, which are much quicker."""
    result = np.asarray(volume, np.float32).T
    for n, width in zip(volume.shape, np.broadcast_to(sigma, 3), strict=True):
        result = _banded_kernel(n, float(width), mode) @ result.reshape(-1, n).T
    return result.reshape(volume.shape[::-1]).T


def nearest_index(known: Array) -> tuple[Array, ...]:
    """An index that replaces each voxel by the nearest one where ``known`` is true."""
    return tuple(
        ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    )


def smooth_within(
    values: Array, weights: Array, sigma: ArrayLike, fill: bool = True, needed: Array | None = None
) -> Array:
    """A weighted Gaussian mean, ``sigma`` voxels wide, that fills the whole grid.

    Without ``fill`` it is quicker, and holds only near the weights. With a mask of the voxels
    that are ``needed``, it holds in those, and fills only if it must.
    """
    weights = np.asarray(weights, np.float32)
    weighted = np.where(weights > 0, values, 0).astype(np.float32) * weights
    total = blur(weights, sigma, "constant")
    reached = total > MIN_WEIGHT * total.max()
    mean = blur(np.nan_to_num(weighted), sigma, "constant") / np.where(reached, total, 1)
    whole = reached.all() if needed is None else reached[needed].all()
    return mean if whole or not fill else mean[nearest_index(reached)]


def unmask(values: Array, mask: Array, fill: float = np.nan) -> Array:
    """The volume that holds ``values`` in the voxels of ``mask``."""
    volume = np.full(mask.shape, fill, np.float32)
    volume[mask] = values
    return volume
