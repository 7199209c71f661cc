"""The precision of a contrast under a set of confounds, from designs that were never shown."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..models.moments import student

N_COMPONENTS = 6
"""Of aCompCor. Behzadi et al. (2007) found about six to be significant."""
N_DESIGNS, MOST_STRETCH = 48, 1.3
"""The null designs, and the largest factor by which one is slower or quicker than the user's."""
LEAST_DISTINCT = 0.3
"""A fraction of a null design's variance, that the real task must leave. With less it is the real task again."""
AR1_STEP = 0.2
"""Voxels whose AR(1) coefficients round alike in these steps are whitened together."""


def _basis(columns: Array) -> Array:
    """Orthonormal columns with the same span, whatever their scales."""
    return linalg.orth(columns / (np.linalg.norm(columns, axis=0) + 1e-30), 1e-6).astype(np.float32)


def _without(series: Array, basis: Array) -> Array:
    return series - basis @ (basis.T @ series)


def compcor(noise: Array, removed: Array) -> tuple[Array, Array, Array]:
    """The first principal components (volume, component), their singular values and their shares of the variance.

    ``noise`` is (volume, voxel). As in fMRIPrep, each voxel is filtered by ``removed`` and scaled first.
    """
    noise = _without(noise - noise.mean(axis=0), _basis(removed))
    noise /= noise.std(axis=0) + 1e-30
    span = np.random.default_rng(0).standard_normal((len(noise), 4 * N_COMPONENTS), np.float32)
    for _ in range(6):  # Subspace iteration, since a whole SVD of a long run is slow.
        span = np.linalg.qr(noise @ (noise.T @ span)).Q
    projected = span.T @ noise
    power, turn = (
        own[..., ::-1][..., :N_COMPONENTS] for own in np.linalg.eigh(projected @ projected.T)
    )
    return span @ turn, np.sqrt(power.clip(0)), power / (noise**2).sum()


def beyond_one_slice(by_slice: Array, own: Array) -> Array:
    """(volume, component): what ``own`` regressors lack to explain 99% of those ``by_slice``."""
    left, sizes, _ = np.linalg.svd(_without(by_slice, _basis(own)), full_matrices=False)
    unexplained = np.cumsum(sizes[::-1] ** 2)[::-1] / (by_slice**2).sum()
    return left[:, unexplained > 0.01][:, :N_COMPONENTS]


def null_designs(clock: Array, response: Array, times: Array) -> Array:
    """(volume, design): the ``response`` at ``clock``, begun elsewhere and played a little slower or quicker."""
    starts = np.random.default_rng(0).uniform(0, np.ptp(clock), N_DESIGNS)
    speeds = MOST_STRETCH ** np.linspace(-1, 1, N_DESIGNS)
    return np.interp(starts + np.outer(times, speeds), clock, response, period=np.ptp(clock))


@dataclass(frozen=True, eq=False)
class NullTest:
    """Null designs, and what puts their estimates on the scale of a run without the real task."""

    designs: Array
    task: Array
    scale: Array
    """(design): undoes the precision that each loses to the real task's regressors."""
    independent: Array
    """(design, component): the combinations of designs that are uncorrelated."""

    @classmethod
    def of(cls, designs: Array, task: Array, drift: Array) -> "NullTest":
        """``task`` and ``drift`` are (volume, regressor), and ``drift`` holds the mean."""
        alone, beside = (
            _without(designs, _basis(own)) for own in (drift, np.hstack([drift, task]))
        )
        distinct = (beside**2).sum(axis=0) / ((alone**2).sum(axis=0) + 1e-30)
        used = distinct >= min(LEAST_DISTINCT, np.median(distinct))
        independent = np.linalg.eigh(beside[:, used].T @ beside[:, used])[1]
        return cls(designs[:, used].astype(np.float32), task, np.sqrt(distinct[used]), independent)

    def fit(self, series: Array, confounds: Array, kept: Array) -> "NullFit":
        """Fit each design to each column of ``series`` (volume, voxel), with AR(1) noise as in nilearn."""
        nuisance, series = np.hstack([confounds, self.task])[kept], series[kept]
        basis = _basis(nuisance)
        residuals = _without(series, basis)
        power = np.einsum("tv,tv->v", residuals, residuals)
        ar1 = np.einsum("tv,tv->v", residuals[1:], residuals[:-1]) / (power + 1e-30)
        steps = np.rint(ar1 / AR1_STEP).clip(-2, 4)
        estimates = np.zeros((self.designs.shape[1], series.shape[1]), np.float32)
        for step in np.unique(steps):
            rho, own = np.float32(step * AR1_STEP), steps == step
            designs, columns, data = (
                values[1:] - rho * values[:-1]
                for values in (self.designs[kept], basis, residuals[:, own])
            )
            probes = _without(designs, np.linalg.qr(columns).Q)
            estimates[:, own] = (probes / (probes**2).sum(axis=0)).T @ data
        spread = (self.independent.T * self.scale) @ estimates
        dof = len(series) - basis.shape[1]
        return NullFit(spread**2 / len(spread), power / dof, dof - (not self.task.size))


@dataclass(frozen=True, eq=False)
class NullFit:
    """``spread`` is (component, voxel), and sums to the variance of a voxel's estimates."""

    spread: Array
    variance: Array
    """Of each voxel's residuals."""
    dof: int

    def in_typical_voxel(self, voxels: slice, plain: "NullFit") -> Array:
        """(component): at the region's median noise, and with the geometric mean of its voxels' gains over ``plain``."""
        noise = plain.variance[voxels] + 1e-30
        own, before = (fit.spread[:, voxels] / noise for fit in (self, plain))
        ratio = np.exp(np.log((own.sum(axis=0) + 1e-30) / (before.sum(axis=0) + 1e-30)).mean())
        total = np.median(noise) * before.sum(axis=0).mean() * ratio
        return total * own.sum(axis=1) / (own.sum() + 1e-30)


def gain_interval(spread: Array, plain: Array) -> tuple[float, float, float]:
    """The plain standard error over another, with a 95% interval from the components' scatter."""
    gain, shares = float(np.sqrt(plain.sum() / spread.sum())), plain / plain.sum()
    effective = max(1 / float(shares @ shares), 4)
    error = (
        np.linalg.norm(spread / spread.sum() - shares) / 2 * np.sqrt(effective / (effective - 1))
    )
    reach = float(np.exp(student(round(effective) - 1) * error))
    return gain, gain / reach, gain * reach


def response_kept(series: Array, responses: Array, before: Array, after: Array) -> float:
    """The share that a fit finds of one response, added to ``series`` (volume, voxel) in percent.

    Adding it turns the confounds ``before`` into those ``after``, since they come from the images.
    """
    found = []
    for confounds, added in ((before, 0), (after, responses)):
        probe = _without(responses, _basis(confounds))
        found.append(probe @ (series.mean(axis=1) + added) / (probe @ probe))
    return float(found[1] - found[0])
