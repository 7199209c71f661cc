"""One regression for drift, task, physiology and motion, with its degrees of freedom counted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Series
from ..threads import in_threads

CAUSES = ("artefact", "drift", "task", "cardiac", "respiratory", "motion")
"""The order in which shared variance is credited."""
PHYSIO = ("cardiac", "respiratory")
MAX_DRIFT_ORDER = 20
MIN_DOF = 8
"""With fewer degrees of freedom, an SD is off by more than a quarter."""
BLOCKS = 10
"""The stretches of time that a jackknife leaves out in turn."""
_STRETCH = 256
"""Volumes that are copied at once, so that a long slice is held only once."""
_LAGS = 3
"""Of the autocorrelation that slow regressors take, nearly all lies within this many volumes."""
_REDUNDANT = 1e-6
"""Of a regressor's norm, beyond the earlier ones. A choice just above float32's rounding."""


@dataclass(frozen=True, eq=False)
class Design:
    """The regressors of one run. The mean is implied.

    Attributes
    ----------
    regressors
        By cause, each (volume, column) or (slice, volume, column).
    """

    n_volumes: int
    regressors: Mapping[str, Array] = field(default_factory=dict)
    left_out: Array | None = None
    """(slice, volume): the censored slices."""

    def kept(self, z: int) -> Array:
        """Which volumes of a slice are not censored."""
        return np.ones(self.n_volumes, bool) if self.left_out is None else ~self.left_out[z]

    @property
    def column_causes(self) -> list[str]:
        """The cause of each of :meth:`columns`."""
        return [cause for cause, block in self.regressors.items() for _ in range(block.shape[-1])]

    def columns(self, z: int) -> Array:
        """The regressors of a slice as they were given, (volume, column)."""
        blocks = (block[z] if block.ndim == 3 else block for block in self.regressors.values())
        return np.hstack([np.empty((self.n_volumes, 0)), *blocks])

    def basis(self, z: int, without: Sequence[str] = ()) -> tuple[Array, Array]:
        """Columns for a slice, and the cause of each. Redundant ones are dropped.

        They are orthonormal over the uncensored volumes, and predict the others.
        """
        kept = self.kept(z)
        columns, causes = [np.full(self.n_volumes, kept.sum() ** -0.5)], ["mean"]
        for cause in CAUSES:
            if cause in self.regressors and cause not in without:
                block = self.regressors[cause]
                for column in (block[z] if block.ndim == 3 else block).T:
                    known = np.array(columns)
                    rest = column - known @ (column * kept) @ known
                    rest -= known @ (rest * kept) @ known
                    if (size := np.linalg.norm(rest[kept])) > _REDUNDANT * np.linalg.norm(column):
                        columns.append(rest / size)
                        causes.append(cause)
        return np.transpose(columns), np.array(causes)

    def changed(self, **regressors: Array | None) -> "Design":
        """With other regressors for some causes; ``None`` takes a cause away."""
        blocks = {**self.regressors, **regressors}
        return replace(self, regressors={c: b for c, b in blocks.items() if b is not None})

    @property
    def dof(self) -> int:
        """Of the typical slice."""
        z = 0
        if self.left_out is not None:
            z = int(np.argsort(self.left_out.sum(axis=1))[len(self.left_out) // 2])
        return int(self.kept(z).sum()) - self.basis(z)[0].shape[1]


def drift_regressors(times: Array, order: int) -> Array:
    """Make Legendre polynomials of degrees 1 to ``order``.

    Parameters
    ----------
    times : shape (volume,)
        Seconds.

    Returns
    -------
    ndarray, shape (volume, order)
        The polynomials.
    """
    scaled = 2 * (times - times[0]) / max(np.ptp(times), 1e-9) - 1
    return np.polynomial.legendre.legvander(scaled, order)[:, 1:]


@dataclass(frozen=True, eq=False)
class Regression:
    """What the regression of simultaneous echoes leaves. The first axis is the echo.

    ``mean``, ``variance`` and ``variance_2x2`` fill the grid. The arrays in ``voxelwise`` end in
    an axis over the voxels of ``support``:

    - ``share_<cause>``, ``share_residual``: of the variance before the regression, beyond chance
    - ``variance_uncorrected``: without RETROICOR
    - ``autocorrelation``: of the residuals, at one volume
    - ``block_mean`` (echo, block), ``block_covariance`` (echo, echo, block): over stretches of time
    - ``probes`` (echo, probe): the given linear functions of the time series
    - ``variance_rest``: of the residuals in the given volumes
    """

    dof: int
    support: Array
    mean: Array
    variance: Array
    variance_2x2: Array
    """Of the mean of four neighbours in plane."""
    voxelwise: dict[str, Array]

    @cached_property
    def tsnr(self) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.variance > 0, self.mean / np.sqrt(self.variance), np.nan)


def _power(timeseries: Array) -> Array:
    return np.einsum("etv,etv->ev", timeseries, timeseries)


def _squares_2x2(planes: Array) -> Array:
    """Of the sums of four neighbours in (echo, volume, y, x) images, as (echo, x, y)."""
    planes = planes[..., : planes.shape[2] // 2 * 2, : planes.shape[3] // 2 * 2]
    planes = planes[:, :, ::2] + planes[:, :, 1::2]
    planes = planes[..., ::2] + planes[..., 1::2]
    return np.einsum("etyx,etyx->exy", planes, planes)


def _lag_products(basis: Array, lag: int) -> float:
    return float((basis[lag:] * basis[:-lag]).sum())


def _block_moments(residual: Array, basis: Array) -> tuple[Array, Array]:
    """Each block's mean and covariance, from which a jackknife makes intervals.

    Slow regressors take more than their share of autocorrelated noise. Adding the residuals' own
    lagged products, by how slow the regressors are, gives that back; white noise is unchanged.
    """
    n, rank = basis.shape
    weights = {k: _lag_products(basis, k) / (n - rank) for k in range(1, _LAGS + 1)}

    def restored(timeseries: Array) -> Array:
        result = timeseries.copy()
        for k, weight in weights.items():
            result[..., k:, :] += weight * timeseries[..., :-k, :]
            result[..., :-k, :] += weight * timeseries[..., k:, :]
        return result

    expected = 1 - (restored(basis) * basis).sum(axis=1)
    partner = restored(residual)
    edges = np.linspace(0, n, BLOCKS + 1).astype(int)
    blocks = [slice(a, b) for a, b in zip(edges[:-1], edges[1:], strict=True)]
    covariance = np.stack(
        [
            np.einsum("itv,jtv->ijv", residual[:, b], partner[:, b]) / expected[b].sum()
            for b in blocks
        ],
        axis=2,
    )
    left = sum(1 - (basis[b].sum(axis=0) ** 2).sum() / (b.stop - b.start) for b in blocks)
    means = np.stack([residual[:, b].mean(axis=1) for b in blocks], axis=1)
    means -= means.mean(axis=1, keepdims=True)
    return means * np.sqrt((BLOCKS - 1) / max(left, 1)), (
        covariance + covariance.swapaxes(0, 1)
    ) / 2


def _describe(
    residual: Array, weights: Array, basis: Array, causes: Array, plain: Array, kept: Array
) -> dict[str, Array]:
    """The budget and the autocorrelation. ``plain`` is the basis without the physio regressors."""
    n, rank = int(kept.sum()), basis.shape[1]
    left = _power(residual)
    variance = left / (n - rank)
    total = np.maximum(left + _power(weights[:, 1:]), 1e-30)
    result = {"share_residual": (n - 1) * variance / total}
    for cause in set(causes[1:]):
        own = causes == cause
        result[f"share_{cause}"] = (_power(weights[:, own]) - own.sum() * variance) / total
    if plain.shape[1] < rank:
        extra = weights - (basis.T @ plain @ plain.T @ basis).astype(np.float32) @ weights
        result["variance_uncorrected"] = (left + _power(extra)) / (n - plain.shape[1])
    lagged = np.einsum("etv,etv->ev", residual[:, 1:], residual[:, :-1])
    taken = _lag_products(basis, 1) / (n - rank)
    unbroken = max((kept[1:] & kept[:-1]).sum(), 1) / (n - 1)
    result["autocorrelation"] = (lagged / np.maximum(left, 1e-30) + taken) / unbroken
    return result


def regress(
    echoes: Sequence[Series],
    design: Design,
    support: Array,
    probes: Array | None = None,
    rest: Array | None = None,
    threads: int = 1,
) -> Regression:
    """Regress every voxel, a slice at a time. With too few volumes only the mean is known.

    Parameters
    ----------
    echoes, design
        Simultaneous series, each (x, y, slice, volume), and their regressors.
    support : bool, shape (x, y, slice)
        The voxels that get a noise budget.
    probes : shape (probe, volume)
        Linear functions to apply to each time series after RETROICOR.
    rest : bool, shape (volume,)
        The volumes without a task.

    Returns
    -------
    Regression
        The mean and the residual variance, each (echo, x, y, slice), and the budget.
    """
    nx, ny, nz, n = echoes[0].shape
    mean, variance = np.full((2, len(echoes), nx, ny, nz), np.nan, np.float32)
    coarse = np.full((len(echoes), nx // 2, ny // 2, nz), np.nan, np.float32)
    position = np.cumsum(support).reshape(support.shape) - 1
    by_slice = design.left_out is not None or any(b.ndim == 3 for b in design.regressors.values())
    stretches = [slice(start, start + _STRETCH) for start in range(0, n, _STRETCH)]
    common = design.basis(0), design.basis(0, without=PHYSIO)[0]

    def one_slice(z: int) -> dict[str, Array]:
        timeseries = np.empty((len(echoes), n, nx * ny), np.float32)
        for i, echo in enumerate(echoes):
            for times in stretches:
                timeseries[i, times] = np.asarray(echo[:, :, z, times]).T.reshape(-1, nx * ny)
        kept = design.kept(z)
        timeseries[:, ~kept] = 0
        level = (timeseries.sum(axis=1, dtype=np.float64) / kept.sum()).astype(np.float32)
        mean[..., z] = level.reshape(-1, ny, nx).swapaxes(1, 2)
        (whole, causes), plain = (
            (design.basis(z), design.basis(z, PHYSIO)[0]) if by_slice else common
        )
        basis, dof = whole * kept[:, None], int(kept.sum()) - whole.shape[1]
        if design_dof < MIN_DOF:
            return {}
        timeseries -= level[:, None]
        timeseries[:, ~kept] = 0
        chosen = np.flatnonzero(support[..., z].T)
        basis32 = basis.astype(np.float32)
        weights = basis32.T @ timeseries
        squares = np.zeros((len(echoes), nx // 2, ny // 2), np.float32)
        for times in stretches:
            timeseries[:, times] -= basis32[times] @ weights
            squares += _squares_2x2(timeseries[:, times].reshape(len(echoes), -1, ny, nx))
        variance[..., z] = (_power(timeseries) / dof).reshape(-1, ny, nx).swapaxes(1, 2)
        coarse[..., z] = squares / (16 * dof)
        residual, weights = timeseries.take(chosen, axis=2), weights.take(chosen, axis=2)
        del timeseries  # Of a long run, it is most of the memory.
        result = _describe(residual, weights, basis, causes, plain * kept[:, None], kept)
        if n >= 2 * BLOCKS:
            counted = slice(None) if kept.all() else kept
            means, result["block_covariance"] = _block_moments(residual[:, counted], basis[counted])
            result["block_mean"] = means + level[:, None, chosen]
        if probes is not None:
            result["probes"] = (
                probes @ residual + probes @ _without_physio(whole, design, z) @ weights
            )
        if rest is not None:
            rest_dof = (rest & kept).sum() - (basis[rest] ** 2).sum()
            result["variance_rest"] = _power(residual[:, rest]) / max(rest_dof, 1)
        return result

    design_dof = design.dof
    voxelwise: dict[str, Array] = {}
    for z, result in enumerate(in_threads(one_slice, range(nz), threads)):
        where = position[..., z].T[support[..., z].T]
        for name, values in result.items():
            if name not in voxelwise:
                voxelwise[name] = np.zeros((*values.shape[:-1], support.sum()), np.float32)
            voxelwise[name][..., where] = values
    return Regression(design_dof, support, mean, variance, coarse, voxelwise)


def _without_physio(basis: Array, design: Design, z: int) -> Array:
    """The fitted time series of the basis' columns, minus what physiology and artefacts explain."""
    foreign = np.isin(design.column_causes, ("artefact", *PHYSIO))
    if not foreign.any():
        return basis
    columns = design.columns(z)
    own = np.hstack([np.ones((len(columns), 1)), columns[:, ~foreign]])
    solution = np.linalg.lstsq(np.hstack([own, columns[:, foreign]]), basis, rcond=1e-8)[0]
    return own @ solution[: own.shape[1]]
