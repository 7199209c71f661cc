"""Patches of voxels: where they lie, the noise variance in each, and a map from those."""

from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np
from scipy import fft, linalg

from ..arrays import Array
from ..errors import CannotTell
from ..smoothing import smooth_within
from ..threads import in_threads

SMOOTH_MODES, ROUGH_MODES, LEAST_ROUGH = 0.2, 0.4, 20
"""The shares of a patch's spatial modes that are regressed out, and that are measured."""
LEAST_TERMS = 4
"""Among fewer, a component of signal cannot be told from a chance of the noise."""
SHARED_NOISE = 0.4
"""Along an axis whose neighbours correlate more than this, a patch takes every second voxel."""
PATCHES = 700
"""About so many are spread over the object, whatever its size."""
PATCH_SHAPES = ((5, 5), (4, 3), (3, 3), (3, 1))
"""Width and depth in voxels, from the best to the last resort."""
MIN_FITTING_SHARE = 0.03
"""A fraction of the mask's voxels, at which a patch must fit. A choice: else a smaller patch covers more."""
MIN_TREND_EXTENT = 15
"""In voxels, along an axis that gets a trend. A choice: three patches wide."""
PATCHES_PER_TERM = 5
"""A choice that keeps the trend from following single patches."""


def _noise_variance(matrices: Array, n_removed: int) -> tuple[Array, Array]:
    """The noise variance and the share of signal components of each matrix in a stack.

    ``n_removed`` time series were regressed out of the rows.
    """
    m, n = sorted((matrices.shape[1], matrices.shape[2] - n_removed))
    if m < LEAST_TERMS:
        return (matrices**2).sum(axis=(1, 2)) / (m * n), np.zeros(len(matrices))
    if matrices.shape[1] > matrices.shape[2]:
        matrices = matrices.transpose(0, 2, 1)
    values = np.linalg.eigvalsh(matrices @ matrices.transpose(0, 2, 1))[:, -m:].clip(0)
    kept = np.arange(1, m + 1)
    columns = n - m + kept
    variance = np.cumsum(values, axis=1) / (kept * columns)
    width = (values - values[:, :1]) / (4 * np.sqrt(kept * columns))
    last = m - 1 - np.argmax((width <= variance)[:, ::-1], axis=1)
    return variance[np.arange(len(values)), last], 1 - (last + 1) / m


def _patch_modes(size: Array, step: Array, correlation: Array) -> Array:
    """Rows that whiten a patch, ordered from its smoothest pattern to its roughest."""
    factors, roughness = [], []
    for n, stride, lags in zip(size, step, correlation, strict=True):
        covariance = linalg.toeplitz(np.pad(lags, (0, n * stride))[: n * stride : stride])
        values, vectors = np.linalg.eigh(covariance)
        whiten = vectors / np.sqrt(values.clip(0.05)) @ vectors.T
        factors.append(fft.dct(np.eye(n), norm="ortho", axis=0) @ whiten)
        roughness.append((np.arange(n) / (n * stride)) ** 2)
    order = np.argsort(reduce(np.add.outer, roughness).ravel(), kind="stable")
    return reduce(np.kron, factors)[order].astype(np.float32)


def _place_patches(mask: Array, step: Array) -> tuple[Array, Array]:
    """The largest patch size that fits, and corners of patches that lie wholly in the mask."""
    for width, depth in PATCH_SHAPES:
        depth = min(depth, (mask.shape[2] - 1) // step[2] + 1)
        lacking_slices = max(0, 4 - depth) if (width, width) == PATCH_SHAPES[0] else 0
        size = np.array([width + lacking_slices] * 2 + [depth])  # A thin patch is made wider.
        fits = mask
        for axis in range(3):
            along = np.moveaxis(fits, axis, 0)
            room = max(0, len(along) - (size[axis] - 1) * step[axis])
            shifted = [along[i * step[axis] :][:room] for i in range(size[axis])]
            fits = np.moveaxis(np.logical_and.reduce(shifted), 0, axis)
        if fits.sum() >= max(1, MIN_FITTING_SHARE * mask.sum()):
            corners = np.argwhere(fits)
            spacing = max(2, round((mask.sum() / PATCHES) ** (1 / 3)))
            cells, offsets = np.divmod(corners, spacing)
            corners = corners[order := np.argsort((offsets**2).sum(axis=1), kind="stable")]
            return size, corners[np.unique(cells[order], axis=0, return_index=True)[1]]
    raise CannotTell("the object is too small to hold a patch of voxels")


def map_of_patches(centres: Array, sigma: Array, mask: Array) -> Array:
    """A map from the patches' values. A quadratic trend carries it out to the brain's edge."""
    middle, extent = centres.mean(axis=0), np.ptp(centres, axis=0) + 1.0
    grid = [
        (a - m) / e
        for a, m, e in zip(np.ogrid[tuple(map(slice, mask.shape))], middle, extent, strict=True)
    ]
    wide = [a for a, e in zip(grid, extent, strict=True) if e > MIN_TREND_EXTENT]
    terms = [np.ones(1), *wide, *(a * b for a, b in combinations_with_replacement(wide, 2))]
    at = tuple(centres.T)
    log = np.log(sigma.clip(1e-30))
    trend = np.zeros(mask.shape)
    if len(sigma) >= PATCHES_PER_TERM * len(terms):
        design = np.transpose([np.broadcast_to(term, mask.shape)[at] for term in terms])
        for term, weight in zip(terms, np.linalg.lstsq(design, log)[0], strict=True):
            trend += weight * term
        trend = trend.clip(trend[at].min() - 0.15, trend[at].max() + 0.15)
    known, rest = np.zeros((2, *mask.shape), np.float32)
    known[at], rest[at] = 1, log - trend[at]
    spacing = max(2.0, (mask.sum() / len(centres)) ** (1 / 3))
    return np.exp(trend + smooth_within(rest, known, 0.5 * spacing)).astype(np.float32)


def image_and_slopes(mean: Array) -> Array:
    """(x, y, slice, 5): the patterns in which a change of gain and a small move show."""
    in_plane = []
    for axis in (0, 1):
        n = mean.shape[axis]
        derivative = fft.irfft(2j * np.pi * fft.rfftfreq(n) * fft.rfft(np.eye(n)), n)
        in_plane.append(
            np.moveaxis(np.moveaxis(mean, axis, -1) @ derivative.astype(np.float32), -1, axis)
        )
    padded = np.pad(mean, ((0, 0), (0, 0), (1, 1)), "edge")
    return np.stack([mean, *in_plane, padded[..., 2:], padded[..., :-2]], axis=-1)


@dataclass(frozen=True, eq=False)
class PatchNoise:
    """An entry for each patch."""

    centres: Array
    sigma: Array
    signal_fraction: Array
    quiet: Array
    """The SD of its quieter voxels."""


def measure_patches(
    data: Array, shapes: Array, row: Array, inside: Array, correlation: Array, threads: int
) -> PatchNoise:
    """``row`` has each voxel's place in ``data`` (voxel, time), and in the ``shapes`` to regress out."""
    step = np.where(correlation[:, 1] > SHARED_NOISE, 2, 1)
    size, corners = _place_patches(inside, step)
    modes = _patch_modes(size, step, correlation)
    offsets = np.indices(size.tolist()).reshape(3, -1).T * step
    n_smooth = min(int(SMOOTH_MODES * len(modes)), data.shape[1] // 4)
    n_rough = max(min(len(modes) - n_smooth, LEAST_ROUGH), round(ROUGH_MODES * len(modes)))
    modes = np.vstack([modes[:n_smooth], modes[-n_rough:]])
    spread = np.sqrt(np.einsum("vt,vt->v", data, data) / data.shape[1])

    def measure(start: int) -> Array:
        rows = row[tuple(np.moveaxis(corners[start : start + 64, None] + offsets, -1, 0))]
        patches = modes @ data[rows]
        smooth = np.linalg.qr(patches[:, :n_smooth].transpose(0, 2, 1)).Q
        rough = patches[:, n_smooth:]
        rough = rough - rough @ smooth @ smooth.transpose(0, 2, 1)
        if n_rough > 3 * shapes.shape[1]:
            still = np.linalg.qr(modes[n_smooth:] @ shapes[rows], mode="complete").Q
            rough = still[..., shapes.shape[1] :].transpose(0, 2, 1) @ rough
        variance, signal = _noise_variance(rough, n_smooth)
        return np.array([np.sqrt(variance), signal, np.percentile(spread[rows], 25, axis=1)])

    found = np.hstack(list(in_threads(measure, range(0, len(corners), 64), threads)))
    return PatchNoise(corners + (size - 1) * step // 2, *found)
