"""Thermal noise from a run itself, by local PCA and the Marchenko-Pastur law (Veraart 2016).

The plain method assumes white noise, and counts weak physiology as noise. Four steps correct that:

1. Each patch is whitened with the noise's measured correlation along each axis.
2. The slowest quarter of the temporal spectrum, which holds most physiology, is filtered out.
3. Only the patch's roughest spatial modes are used, with its smoothest regressed out of them.
   Their noise is independent, so this costs a known number of degrees of freedom and no bias.
4. The data are first divided by the noise's pattern, so that all voxels of a patch are alike.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, ndimage

from ..arrays import Array, Series
from ..errors import CannotTell
from .noise_pattern import NoisePattern, capped, vessel_weights
from .patches import PatchNoise, image_and_slopes, map_of_patches, measure_patches

MIN_VOLUMES = 5
MAX_VOLUMES = 240
"""Of a longer run, the middle is used: more would cost time and add nothing."""
LAGS, LEAST_CORRELATION = 5, 0.015
FEW_TERMS, MOST_EXCESS, TRUSTED = 14, 0.15, 0.8
"""Only a part of the excess is trusted, since that of a moving head falls faster."""
PROBES, PROBED_VALUES = 32, 4 * 10**6
"""The most temporal terms, and values, from which the noise's pattern and correlation are taken."""
DIFFERENCES = 4
"""How often the data are differenced along each other axis, to be rid of physiology."""
LONG_RUN = 60
"""From this many volumes up, a run can spare the slowest quarter of its spectrum; else a tenth."""
MIN_DIFFERENCED_SHARE = 0.15
"""Of the mask, that must remain after differencing. A choice, so that a thin slab keeps voxels."""
MIN_LAG_PAIRS = 20
"""Pairs of voxels at one lag. A choice: fewer give no steady median."""
MIN_SLICE_PAIRS = 50
"""Pairs of neighbours in a slice. A choice: fewer give no steady spectrum."""
TERMS_PER_NUISANCE = 3
"""A choice, so that nuisance regressors take at most a third of the degrees of freedom."""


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
    n_courses: int = MAX_VOLUMES
    """Its temporal degrees of freedom: the volumes, minus the slow terms."""

    @property
    def sure_correlation(self) -> Array:
        """``correlation``, with zeros from the first lag that chance could explain."""
        beyond_chance = np.abs(self.correlation) > max(
            2 * self.correlation_error, LEAST_CORRELATION
        )
        return self.correlation * np.logical_and.accumulate(beyond_chance, axis=1)


def _slow_terms(n_volumes: int) -> int:
    """How many of the slowest cosines are filtered out: at least the mean and the trend."""
    return max(2, n_volumes // (4 if n_volumes >= LONG_RUN else 10))


def _fast_basis(conditions: Array) -> Array:
    """Orthonormal time series, (volume, k), without each condition's mean and slow changes."""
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
                if fewer.sum() >= MIN_DIFFERENCED_SHARE * mask.sum():
                    rough, valid = np.diff(rough, axis=other), fewer
        rough, valid = np.moveaxis(rough, axis, 0), np.moveaxis(valid, axis, 0)
        power = np.einsum("...t,...t->...", rough, rough)
        valid = valid & (power > 0)
        for lag in range(1, min(LAGS, len(rough))):
            both = valid[lag:] & valid[:-lag]
            if both.sum() < MIN_LAG_PAIRS:
                break
            product = np.einsum("...t,...t->...", rough[lag:], rough[:-lag])[both]
            result[axis, lag] = np.median(2 * product / (power[lag:][both] + power[:-lag][both]))
    return result


def _fastest_ratio(data: Array, row: Array, inside: Array) -> float:
    """``data`` is (voxel, frequency). Interpolating in time cuts the top of some slices' spectrum."""
    ratios, n = [1.0], data.shape[1]
    pairs = inside[1:] & inside[:-1]
    for z in np.flatnonzero(pairs.sum(axis=(0, 1)) >= MIN_SLICE_PAIRS):
        # The difference of neighbours holds little physiology.
        power = (data[row[1:, :, z][pairs[..., z]]] - data[row[:-1, :, z][pairs[..., z]]]) ** 2
        power = (power / (power.mean(axis=1, keepdims=True) + 1e-30)).mean(axis=0)
        ratios.append(power[-max(n // 12, 1) :].mean() / (power[: n // 2].mean() + 1e-30))
    return float(min(ratios))


def _load(
    series: Series, box: tuple[slice, ...], row: Array, window: slice, basis: Array
) -> tuple[Array, Array]:
    """The data (voxel, term of the basis), with a last row of zeros, and the box's whole slices' mean."""
    data = np.zeros((row.max() + 2, basis.shape[1]), np.float32)
    mean = np.zeros((*series.shape[:2], row.shape[2]), np.float32)
    for z in range(row.shape[2]):
        plane, inside = series[:, :, box[2].start + z, window], row[..., z].T >= 0
        mean[..., z] = plane.mean(axis=-1)
        timeseries = (
            plane[box[:2]].transpose(1, 0, 2)[inside] - mean[..., z][box[:2]].T[inside][:, None]
        )
        data[row[..., z].T[inside]] = timeseries @ basis
    return data, mean


def _as_if_long(data: Array, found: PatchNoise, measure: Callable[[Array], PatchNoise]) -> float:
    """The factor that takes out what a short run's physiology adds to σ0.

    In real runs that excess falls as one over the degrees of freedom, so halves of the data tell it.
    """
    dof = data.shape[1]
    part = max(MIN_VOLUMES - 2, (dof + 1) // 2)
    if not part < dof <= FEW_TERMS:
        return 1.0
    order = np.r_[0:dof:2, 1:dof:2]
    halves = np.mean([measure(data[:, own]).sigma.mean() for own in (order[:part], order[-part:])])
    excess = (halves / found.sigma.mean() - 1) * part / (dof - part)
    return float(1 - np.clip(TRUSTED * excess, 0, MOST_EXCESS))


def estimate_mppca(
    series: Series,
    mask: Array,
    conditions: Array | None = None,
    threads: int = 1,
    nuisance: Array | None = None,
) -> Mppca:
    """Measure thermal noise by MP-PCA (Veraart et al. 2016).

    Parameters
    ----------
    series, mask
        A run (x, y, slice, volume) that has not been resampled, and the object's mask.
    conditions, nuisance
        A label for each volume's contrast, and regressors (volume, column) to take out first.

    Returns
    -------
    Mppca
        Its ``sigma0`` is a map (x, y, slice) in the image's units.
    """
    n = series.shape[3]
    labels = np.zeros(n, int) if conditions is None else np.asarray(conditions)
    window = slice(max(0, (n - MAX_VOLUMES) // 2), (n + MAX_VOLUMES) // 2)
    basis = _fast_basis(labels[window])
    if basis.shape[1] < MIN_VOLUMES - 2:
        raise CannotTell(f"it needs {MIN_VOLUMES} volumes, and the run has {n}")
    nuisance = (
        nuisance
        if nuisance is not None and basis.shape[1] >= TERMS_PER_NUISANCE * nuisance.shape[1]
        else None
    )
    if nuisance is not None:
        basis = basis @ linalg.null_space(nuisance[window].T @ basis).astype(np.float32)
    box, dof = ndimage.find_objects(mask.astype(np.uint8))[0], basis.shape[1]
    row = np.where(mask[box], np.cumsum(mask[box].T).reshape(mask[box].T.shape).T - 1, -1)
    data, mean = _load(series, box, row, window, basis)
    variance = (np.einsum("vt,vt->v", data, data) / dof)[row]
    if not (inside := variance > 0).any():
        raise CannotTell("no voxel of the object changes")
    n_probes = min(dof, PROBES, max(10, PROBED_VALUES // row.size))
    probes = data[:, np.linspace(0, dof - 1, n_probes).astype(int)][row]
    pattern = NoisePattern(probes, inside)
    correlation = noise_correlation(probes / pattern.factor[..., None], inside)
    shapes = np.zeros((len(data), 5), np.float32)
    shapes[row[inside]] = (image_and_slopes(mean)[box[:2]] / pattern.factor[..., None])[inside]
    data[row[inside]] /= pattern.factor[inside][:, None]

    def measure(timeseries: Array) -> PatchNoise:
        scale, power = (
            np.ones((len(data), 1), np.float32),
            np.einsum("vt,vt->v", timeseries, timeseries),
        )
        scale[row[inside], 0] = vessel_weights(power[row], inside, timeseries.shape[1])[inside]
        return measure_patches(
            timeseries * scale, shapes * scale, row, inside, correlation, threads
        )

    found = measure(data)
    sigma0 = pattern.followed(pattern.factor * map_of_patches(found.centres, found.sigma, inside))
    sigma0 *= _as_if_long(data, found, measure)
    margins = [(b.start, size - b.stop) for b, size in zip(box, mask.shape, strict=True)]
    return Mppca(
        np.pad(capped(sigma0, variance, inside, dof), margins, "edge"),
        correlation,
        3 / float(inside.sum() * n_probes) ** 0.5,
        float(np.median(found.signal_fraction)),
        float(np.median(found.sigma / found.quiet)),
        _fastest_ratio(data, row, inside) if np.ptp(labels) == 0 and nuisance is None else 1.0,
        dof,
    )
