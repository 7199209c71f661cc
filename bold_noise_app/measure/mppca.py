"""Thermal noise from a run itself, by local PCA and the Marchenko-Pastur law (Veraart 2016).

The plain method assumes white noise, and counts weak physiology as noise. Three steps mend that:

1. Each patch is whitened with the noise's measured correlation along each axis.
2. The slowest quarter of the temporal spectrum, which holds most physiology, is left out.
3. Only the patch's roughest spatial modes are used, with its smoothest regressed out of them.
   Their noise is independent, so this costs a known number of degrees of freedom and no bias.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np
from scipy import fft, linalg, ndimage

from ..arrays import Array, Series
from ..errors import CannotTell
from .smoothing import smooth_within
from .threads import in_threads

MIN_VOLUMES = 20
MAX_VOLUMES = 240
"""Of a longer run, the middle is used: more would cost time and add nothing."""
LAGS = 5
SMOOTH_MODES, ROUGH_MODES = 0.2, 0.3
"""The shares of a patch's spatial modes that are regressed out, and that are measured."""
DIFFERENCES = 4
"""How often the data are differenced along each other axis, to be rid of physiology."""
LONG_RUN = 60
"""From this many volumes up, a run can spare the slowest quarter of its spectrum; else a tenth."""
SHARED_NOISE = 0.4
"""Along an axis whose neighbours correlate more than this, a patch takes every second voxel."""
PATCHES = 700
"""About so many are spread over the object, whatever its size."""
PATCH_SHAPES = ((5, 5), (4, 3), (3, 3), (3, 1))
"""Width and depth in voxels, from the best to the last resort."""


@dataclass(frozen=True)
class Mppca:
    """The map of σ0, and what the noise was like."""

    sigma0: Array
    correlation: Array
    """Of the noise, shaped (axis, lag), from lag 0."""
    correlation_error: float
    signal_fraction: float
    """The share of a typical patch's components that stand above the noise."""
    quiet_ratio: float
    """σ0 over the SD of the quietest voxels of a typical patch."""
    fastest_ratio: float
    """The power of the fastest changes over that of slower ones, in the slice where it is least."""


def _slow_terms(n_volumes: int) -> int:
    """How many of the slowest cosines are left out: at least the mean and the trend."""
    return max(2, n_volumes // (4 if n_volumes >= LONG_RUN else 10))


def _fast_basis(conditions: Array) -> Array:
    """Orthonormal time courses, (volume, k), without each condition's mean and slow changes."""
    blocks = []
    for label in np.unique(conditions):
        own = conditions == label
        n = int(own.sum())
        block = np.zeros((conditions.size, n), np.float32)
        block[own] = fft.dct(np.eye(n), norm="ortho", axis=1)
        blocks.append(block[:, _slow_terms(n) :])
    return np.hstack(blocks)


def noise_correlation(data: Array, mask: Array) -> Array:
    """The thermal noise's correlation along each axis of zero-mean ``data``, (axis, lag).

    Physiology is smooth in every direction. Differencing across the other two axes removes it,
    and leaves the correlation of a separable noise along the remaining axis as it was.
    """
    result = np.zeros((3, LAGS))
    result[:, 0] = 1
    for axis in range(3):
        rough, valid = data, mask
        for other in sorted({0, 1, 2} - {axis}) * DIFFERENCES:
            if valid.shape[other] > 1:
                fewer = np.delete(valid, 0, other) & np.delete(valid, -1, other)
                if fewer.sum() >= 0.15 * mask.sum():
                    rough, valid = np.diff(rough, axis=other), fewer
        rough, valid = np.moveaxis(rough, axis, 0), np.moveaxis(valid, axis, 0)
        power = np.einsum("...t,...t->...", rough, rough)
        valid = valid & (power > 0)
        for lag in range(1, min(LAGS, len(rough))):
            both = valid[lag:] & valid[:-lag]
            if both.sum() < 20:
                break
            product = np.einsum("...t,...t->...", rough[lag:], rough[:-lag])[both]
            result[axis, lag] = np.median(product / np.sqrt(power[lag:][both] * power[:-lag][both]))
    return result


def _fastest_ratio(data: Array, row: Array, inside: Array) -> float:
    """``data`` is (voxel, frequency). Interpolating in time cuts the top of some slices' spectrum."""
    ratios, n = [1.0], data.shape[1]
    pairs = inside[1:] & inside[:-1]
    for z in np.flatnonzero(pairs.sum(axis=(0, 1)) >= 50):
        # The difference of neighbours holds little physiology.
        power = (data[row[1:, :, z][pairs[..., z]]] - data[row[:-1, :, z][pairs[..., z]]]) ** 2
        power = (power / (power.mean(axis=1, keepdims=True) + 1e-30)).mean(axis=0)
        ratios.append(power[-max(n // 12, 1) :].mean() / (power[: n // 2].mean() + 1e-30))
    return float(min(ratios))


def _noise_variance(matrices: Array) -> tuple[Array, Array]:
    """The noise variance and the share of signal components of each matrix in a stack."""
    if matrices.shape[1] > matrices.shape[2]:
        matrices = matrices.transpose(0, 2, 1)
    _, m, n = matrices.shape
    values = np.linalg.eigvalsh(matrices @ matrices.transpose(0, 2, 1)).clip(0)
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
        if fits.sum() >= max(1, 0.03 * mask.sum()):
            corners = np.argwhere(fits)
            spacing = max(2, round((mask.sum() / PATCHES) ** (1 / 3)))
            cells, offsets = np.divmod(corners, spacing)
            corners = corners[order := np.argsort((offsets**2).sum(axis=1), kind="stable")]
            return size, corners[np.unique(cells[order], axis=0, return_index=True)[1]]
    raise CannotTell("the object is too small to hold a patch of voxels")


def _interpolate(centres: Array, sigma: Array, mask: Array) -> Array:
    """A map from the patches' values. A quadratic trend carries it out to the brain's edge."""
    middle, extent = centres.mean(axis=0), np.ptp(centres, axis=0) + 1.0
    grid = [
        (a - m) / e
        for a, m, e in zip(np.ogrid[tuple(map(slice, mask.shape))], middle, extent, strict=True)
    ]
    wide = [a for a, e in zip(grid, extent, strict=True) if e > 15]
    terms = [np.ones(1), *wide, *(a * b for a, b in combinations_with_replacement(wide, 2))]
    at = tuple(centres.T)
    log = np.log(sigma.clip(1e-30))
    trend = np.zeros(mask.shape)
    if len(sigma) >= 5 * len(terms):
        design = np.transpose([np.broadcast_to(term, mask.shape)[at] for term in terms])
        for term, weight in zip(terms, np.linalg.lstsq(design, log)[0], strict=True):
            trend += weight * term
        trend = trend.clip(trend[at].min() - 0.15, trend[at].max() + 0.15)
    known, rest = np.zeros((2, *mask.shape), np.float32)
    known[at], rest[at] = 1, log - trend[at]
    spacing = max(2.0, (mask.sum() / len(centres)) ** (1 / 3))
    return np.exp(trend + smooth_within(rest, known, 0.5 * spacing)).astype(np.float32)


def estimate_mppca(
    series: Series,
    mask: Array,
    conditions: Array | None = None,
    threads: int = 1,
    nuisance: Array | None = None,
) -> Mppca:
    """σ0 of a series that has not been resampled.

    ``conditions`` labels each volume, and ``nuisance`` (volume, course) is taken out first.
    """
    n = series.shape[3]
    labels = np.zeros(n, int) if conditions is None else np.asarray(conditions)
    window = slice(max(0, (n - MAX_VOLUMES) // 2), (n + MAX_VOLUMES) // 2)
    basis = _fast_basis(labels[window])
    if nuisance is not None:
        basis = basis @ linalg.null_space(nuisance[window].T @ basis).astype(np.float32)
    if basis.shape[1] < MIN_VOLUMES - 2:
        raise CannotTell(f"it needs {MIN_VOLUMES} volumes, and the run has {n}")
    box = ndimage.find_objects(mask.astype(np.uint8))[0]
    inside = mask[box]
    row = np.where(inside, np.cumsum(inside.T).reshape(inside.T.shape).T - 1, -1)
    data = np.zeros((inside.sum() + 1, basis.shape[1]), np.float32)
    for z in range(inside.shape[2]):
        plane = inside[..., z].T
        courses = series[box[0], box[1], box[2].start + z, window].transpose(1, 0, 2)[plane]
        data[row[..., z].T[plane]] = (courses - courses.mean(axis=1, keepdims=True)) @ basis
    spread = np.sqrt(np.einsum("vt,vt->v", data, data) / data.shape[1])
    inside = inside & (spread[row] > 0)
    probe = np.linspace(0, data.shape[1] - 1, min(data.shape[1], 40, max(10, 10**7 // row.size)))
    correlation = noise_correlation(data[:, probe.astype(int)][row], inside)
    step = np.where(correlation[:, 1] > SHARED_NOISE, 2, 1)
    size, corners = _place_patches(inside, step)
    modes = _patch_modes(size, step, correlation)
    offsets = np.indices(size.tolist()).reshape(3, -1).T * step
    n_smooth = min(int(SMOOTH_MODES * len(modes)), data.shape[1] // 4)
    rough = max(min(len(modes) - n_smooth, 20), round(ROUGH_MODES * len(modes)))
    modes = np.vstack([modes[:n_smooth], modes[-rough:]])

    def measure(start: int) -> Array:
        rows = row[tuple(np.moveaxis(corners[start : start + 64, None] + offsets, -1, 0))]
        patches = modes @ data[rows]
        rotation = np.linalg.qr(patches[:, :n_smooth].transpose(0, 2, 1), mode="complete").Q
        variance, signal = _noise_variance(patches[:, n_smooth:] @ rotation[..., n_smooth:])
        return np.array([np.sqrt(variance), signal, np.percentile(spread[rows], 25, axis=1)])

    sigma, signal, quiet = np.hstack(list(in_threads(measure, range(0, len(corners), 64), threads)))
    centres = corners + [b.start for b in box] + (size - 1) * step // 2
    return Mppca(
        _interpolate(centres, sigma, mask),
        correlation,
        3 / float(inside.sum() * probe.size) ** 0.5,
        float(np.median(signal)),
        float(np.median(sigma / quiet)),
        _fastest_ratio(data, row, inside) if np.ptp(labels) == 0 and nuisance is None else 1.0,
    )
