"""The noise that a run would have if each whole image had been smoothed, and that of regions' means.

Smoothing and regression are both linear, so the residuals are smoothed, a few volumes at a time.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array, Series
from ..smoothing import Banded, kernel
from ..threads import in_threads
from .regression import Design
from .spectra import MEAN_WIDTH, VOXEL_WIDTH, Averager, RegionSpectrum

FWHM_OVER_SD = 2.3548200450309493
CHUNK_VOXELS = 2**20
"""So many values are smoothed at once."""


class Smoother:
    """A Gaussian as nilearn and SPM apply it, evaluated only in the box around ``support``."""

    def __init__(self, support: Array, voxel_mm: Array, fwhm_mm: float) -> None:
        self.support = support
        reached = [np.flatnonzero(support.any(axis=axes)) for axes in ((1, 2), (0, 2), (0, 1))]
        self.box = tuple(slice(own[0], own[-1] + 1) for own in reached)
        self.kernels = [
            kernel(n, float(fwhm_mm / FWHM_OVER_SD / side), "reflect")[rows]
            for n, side, rows in zip(support.shape, voxel_mm, self.box, strict=True)
        ]
        self._banded = [Banded(own) for own in self.kernels[1:]]

    def __call__(self, volumes: Array, kernels: Sequence[Array] | None = None) -> Array:
        """From (volume, z, y, x) on the whole grid to the same within the box."""
        x = (kernels or self.kernels)[0]
        y, z = map(Banded, kernels[1:]) if kernels else self._banded
        n, nz, ny, nx = volumes.shape
        planes = (z @ volumes.reshape(n, nz, -1)).reshape(n, -1, ny, nx)
        rows = y @ planes
        return (rows.reshape(-1, nx) @ x.T).reshape(*rows.shape[:3], -1)

    def of_support(self, boxed: Array) -> Array:
        return boxed.T[self.support[self.box]]

    def image(self, volume: Array, kernels: Sequence[Array] | None = None) -> Array:
        """One (x, y, z) image, smoothed, in the voxels of ``support``."""
        known = np.nan_to_num(volume.T[None].astype(np.float32), posinf=0, neginf=0)
        return self.of_support(self(np.ascontiguousarray(known), kernels)[0])

    def thermal(self, sigma0: Array, lags: Array | None) -> Array:
        """σ0 after smoothing. Noise that neighbours share, by ``lags``, averages away less."""
        weights = []
        for axis, own in enumerate(self.kernels):
            shared = own @ correlation_matrix(lags, axis, own.shape[1])
            weights.append((own * shared).astype(np.float32))
        return np.sqrt(self.image(sigma0**2, weights).clip(0))


def correlation_matrix(lags: Array | None, axis: int, n: int) -> Array:
    """Of ``n`` voxels in a row, from the correlation by (axis, lag); ``None`` is white noise."""
    by_distance = np.zeros(n, np.float32)
    known = [1.0] if lags is None else lags[axis][:n]
    by_distance[: len(known)] = known
    return by_distance[np.abs(np.subtract.outer(np.arange(n), np.arange(n)))]


def thermal_of_mean(sigma0: Array, region: Array, lags: Array | None) -> float:
    """The thermal noise of a region's mean."""
    box = tuple(slice(own.min(), own.max() + 1) for own in np.nonzero(region))
    shared = weights = np.nan_to_num(sigma0[box] * region[box])
    for axis, n in enumerate(weights.shape):
        shared = np.moveaxis(
            np.tensordot(correlation_matrix(lags, axis, n), shared, (1, axis)), 0, axis
        )
    return math.sqrt(max(float((weights * shared).sum()), 0)) / int(region.sum())


@dataclass(frozen=True, eq=False)
class SmoothedNoise:
    """At one FWHM, in each voxel of the support."""

    tsnr: Array
    autocorrelation: Array


@dataclass(frozen=True, eq=False)
class Smoothed:
    by_fwhm: dict[float, SmoothedNoise]
    region_tsnr: dict[str, float]
    """Of each region's mean, unsmoothed."""
    spectra: dict[str, RegionSpectrum] = field(default_factory=dict)
    sampled: dict[str, Array] = field(default_factory=dict)
    """Each region's sampled voxels before the regression, in percent: (FWHM from 0, volume, voxel)."""


class _Residuals:
    """Each slice's regression, from which the residuals of any few volumes follow."""

    def __init__(self, series: Series, design: Design, threads: int) -> None:
        self.series, (_, _, nz, n) = series, series.shape
        self.kept = np.array([design.kept(z) for z in range(nz)])
        alike = design.left_out is None and all(b.ndim == 2 for b in design.regressors.values())
        bases, self.causes = zip(
            *([design.basis(0)] * nz if alike else map(design.basis, range(nz))), strict=True
        )
        self.basis = np.zeros((nz, n, max(b.shape[1] for b in bases)), np.float32)
        for z, own in enumerate(bases):
            self.basis[z, :, : own.shape[1]] = own * self.kept[z, :, None]
        self.dof = (self.kept.sum(axis=1) - [b.shape[1] for b in bases]).clip(1)
        self.weights = np.array(list(in_threads(self._weights, range(nz), threads)))

    def _weights(self, z: int) -> Array:
        timeseries = np.asarray(self.series[:, :, z, :], np.float32).T.reshape(
            len(self.basis[z]), -1
        )
        level = timeseries[self.kept[z].argmax()].copy()  # Taken out first, for float32's sake.
        weights = self.basis[z].T @ (timeseries - level)
        weights[0] += level * self.basis[z, :, 0].sum()
        return weights

    @property
    def mean(self) -> Array:
        levels = self.weights[:, 0] * self.basis[:, :, 0].max(axis=1)[:, None]
        return levels.reshape(self.series.shape[2::-1]).T

    @property
    def taken_correlation(self) -> float:
        """What slow regressors take from the correlation of one volume with the next."""
        return float(np.mean((self.basis[:, 1:] * self.basis[:, :-1]).sum(axis=(1, 2)) / self.dof))

    def task_response(self, region: Array) -> Array:
        """What the task's regressors took from a region's mean."""
        total = np.zeros(self.basis.shape[1])
        for z in np.flatnonzero(region.any(axis=(0, 1))) if "task" in self.causes[0] else ():
            task = np.flatnonzero(self.causes[z] == "task")
            total += self.basis[z][:, task] @ self.weights[z, task][
                :, region[..., z].T.ravel()
            ].sum(axis=1)
        return total / region.sum()

    def fitted(self, voxels: Array, smoother: Smoother | None) -> tuple[Array, Array]:
        """What the regression took from (n, 3) ``voxels`` after smoothing, and their means."""
        (nx, ny, nz, n), (x, y, z) = self.series.shape, voxels.T
        weights, across = self.weights.reshape(nz, -1, ny, nx), np.eye(nz, dtype=np.float32)
        if smoother:
            x, y, z = (voxels - [own.start for own in smoother.box]).T
            weights, across = (
                smoother.kernels[1] @ weights @ smoother.kernels[0].T,
                smoother.kernels[2],
            )
        weights = weights[:, :, y, x] * across[z].T[:, None]
        level = self.basis[:, :, 0].max(axis=1) @ weights[:, 0]
        basis = self.basis[:, :, 1:].swapaxes(0, 1).reshape(n, -1)
        return basis @ weights[:, 1:].reshape(-1, len(voxels)), level

    def of(self, volumes: slice) -> Array:
        """Shaped (volume, z, y, x), and zero where a slice is censored."""
        images = np.array(self.series[..., volumes].T, np.float32, order="C")
        images -= (self.basis[:, volumes] @ self.weights).swapaxes(0, 1).reshape(images.shape)
        images[~self.kept[:, volumes].T] = 0
        return images


def smoothed_noise(
    series: Series,
    design: Design,
    smoothers: Mapping[float, Smoother],
    regions: Mapping[str, Array],
    threads: int = 1,
    samples: Mapping[str, Array] | None = None,
    interval: float = 1.0,
    keep_samples: bool = False,
) -> Smoothed:
    """tSNR at each FWHM, and of each region's mean, after the regression of ``design``.

    The regions that have ``samples`` of their voxels get spectra too, for volumes ``interval`` seconds apart.
    """
    residuals, n = _Residuals(series, design, threads), series.shape[3]
    members = {name: np.flatnonzero(mask.T) for name, mask in regions.items() if mask.any()}
    step = max(2, CHUNK_VOXELS // math.prod(series.shape[:3]))

    samples = samples or {}
    x, y, z = np.vstack([np.zeros((0, 3), int), *samples.values()]).T
    means = np.zeros((n, len(members)), np.float32)
    sampled = np.zeros((1 + len(smoothers), n, x.size), np.float32)

    def sums(volumes: Array) -> Array:
        """The squares and the lagged products of a stretch of time, which also fills its means and samples."""
        moments: list[Array] = [np.zeros(())] * len(smoothers)
        last: list[Array | None] = [None] * len(smoothers)
        for start in volumes[::step]:
            images = residuals.of(times := slice(start, min(start + step, volumes[-1] + 1)))
            flat = images.reshape(len(images), -1)
            means[times] = np.transpose(
                [flat.take(own, 1).mean(axis=1) for own in members.values()]
            )
            sampled[0, times] = images[:, z, y, x]
            for i, smoother in enumerate(smoothers.values()):
                smooth, (left, front, low) = smoother(images), (own.start for own in smoother.box)
                sampled[1 + i, times] = smooth[:, z - low, y - front, x - left]
                if (before := last[i]) is None:
                    moments[i] = np.zeros((2, *smooth.shape[1:]), np.float32)
                else:
                    moments[i][1] += before * smooth[0]
                moments[i][0] += np.einsum("tzyx,tzyx->zyx", smooth, smooth)
                moments[i][1] += np.einsum("tzyx,tzyx->zyx", smooth[1:], smooth[:-1])
                last[i] = smooth[-1]
        return np.array(moments)

    # The stretches do not follow the threads, so that their number changes no result.
    stretches = np.array_split(np.arange(n), 1 if n < 40 else 2 if n < 400 else 8)
    moments = np.sum(list(in_threads(sums, stretches, threads)), axis=0)
    pairs = (residuals.kept[:, 1:] & residuals.kept[:, :-1]).sum(axis=1).mean() - len(stretches) + 1
    mean, by_fwhm = residuals.mean, {}
    for (fwhm, smoother), (squares, lagged) in zip(smoothers.items(), moments, strict=True):
        by_slice = smoother.kernels[2] ** 2
        dof = by_slice @ residuals.dof / by_slice.sum(axis=1)
        sd = smoother.of_support(np.sqrt(squares / dof[:, None, None]))
        correlation = smoother.of_support(lagged / np.maximum(squares, 1e-30))
        by_fwhm[fwhm] = SmoothedNoise(
            (smoother.image(mean) / np.where(sd > 0, sd, np.nan)).astype(np.float32),
            (correlation + residuals.taken_correlation) * np.float32((n - 1) / max(pairs, 1)),
        )
    signal = {name: float(mean[regions[name]].mean()) for name in members}
    region_sd = np.sqrt((means.astype(float) ** 2).sum(axis=0) / np.median(residuals.dof))
    region_tsnr = {
        n: signal[n] / float(sd) for n, sd in zip(members, region_sd, strict=True) if sd > 0
    }
    series_of = dict(zip(members, means.T, strict=True))
    typical = int(np.argsort(residuals.dof)[len(residuals.dof) // 2])
    averaged = Averager(residuals.basis[typical], residuals.kept[typical], interval)
    ends = np.cumsum([len(own) for own in samples.values()], dtype=int)
    spectra = {
        name: RegionSpectrum(
            averaged.hertz,
            np.array([0, *smoothers]),
            np.array([averaged(width, VOXEL_WIDTH) for width in own]),
            averaged(series_of[name][:, None], MEAN_WIDTH),
            (series_of[name] + residuals.task_response(regions[name])) / signal[name],
        )
        for name, own in zip(samples, np.split(sampled, ends, axis=2), strict=False)
        if signal[name] > 0
    }
    if not (keep_samples and samples):
        return Smoothed(by_fwhm, region_tsnr, spectra)
    for series_at_width, at_width in zip(sampled, (None, *smoothers.values()), strict=True):
        fitted, level = residuals.fitted(np.column_stack([x, y, z]), at_width)
        series_at_width += fitted
        series_at_width *= 100 / np.where(level > 0, level, np.inf)
    by_region = dict(zip(samples, np.split(sampled, ends, axis=2), strict=False))
    return Smoothed(by_fwhm, region_tsnr, spectra, by_region)
