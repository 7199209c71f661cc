"""Nuisance regression: a series with some of its regressors regressed out."""

from collections.abc import Collection, Iterator

import numpy as np

from ..arrays import Array, Series
from .regression import Design


def without_causes(series: Series, design: Design, causes: Collection[str]) -> Iterator[Array]:
    """Each volume in turn, minus what the regressors of ``causes`` explain. The mean stays.

    The whole design is fitted, so a task or a movement does not leak into what is removed.
    """
    nx, ny, nz, n = series.shape
    removed = np.array([cause in causes for cause in design.column_causes], bool)
    weights = np.zeros((nx, ny, nz, removed.sum()), np.float32)
    regressors = np.zeros((nz, n, removed.sum()), np.float32)
    for z in range(nz if removed.any() else 0):
        columns = design.columns(z)
        columns = columns - columns.mean(axis=0)
        plane = series[:, :, z, :]
        centred = plane - plane.mean(axis=-1, keepdims=True)
        weights[:, :, z] = centred @ np.linalg.pinv(columns, 1e-8)[removed].T
        regressors[z] = columns[:, removed]
    for t in range(n):
        yield series[..., t] - np.einsum("xyzk,zk->xyz", weights, regressors[:, t])
