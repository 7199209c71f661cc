"""The fit across flip angles, and the map of σ0 that a fit gives to its runs."""

import numpy as np

from ...arrays import Array, Row
from ...derivatives.model_rows import model_rows
from ...errors import CannotTell
from ...models import flip
from ...models.moments import Estimate, solve
from ...products.pool import RunPool
from ...smoothing import smooth_within, unmask

SMOOTHING = 2.0
"""In voxels, of a map of σ0² that was fitted voxel by voxel."""
USEFUL = 0.2
"""A σ0 whose interval is wider than this fraction of it is listed as a fit, but not used."""


def is_useful(sigma0: Estimate) -> bool:
    return bool(
        sigma0.value
        and sigma0.low
        and sigma0.high
        and sigma0.high - sigma0.low < USEFUL * sigma0.value
    )


def share_sigma0(pool: RunPool, source: str, variance0: Array, where: Array) -> None:
    """Smooth a voxelwise σ0², and give it to every echo of the pool's runs."""
    smooth = smooth_within(unmask(variance0, where), where, SMOOTHING)
    if (usual := np.median(smooth[where])) > 0:
        for run in pool.runs:
            for maps in run.thermal.maps:
                maps[source] = np.sqrt(np.maximum(smooth, usual / 25))


def fit_flips(pool: RunPool) -> list[Row]:
    """The ``flip`` model in each region and at each echo time, and from it a map of σ0."""
    if not pool.varies("flip_angle") or any(run.thermal.processed for run in pool.runs):
        return []
    rows, useful = [], []
    for roi in pool.rois:
        for te, samples in flip.by_echo_time(pool.moments(roi)).items():
            try:
                fitted = flip.fit_flip(samples)
            except CannotTell as reason:
                fitted = dict.fromkeys(("sigma0", "lambda"), Estimate(None, note=str(reason)))
            rows += model_rows("flip", roi, (run.name for run in pool.runs), fitted, te or None)
            useful += (
                [(te, fitted["sigma0"])] if roi == "brain" and is_useful(fitted["sigma0"]) else []
            )
    if useful:
        voxels, where = pool.voxelwise()
        by_te = flip.by_echo_time(voxels)
        weights = {
            te: ((e.high or 0) - (e.low or 0) + 1e-12) ** -2 for te, e in useful if te in by_te
        }
        if weights:
            maps = [solve(by_te[te], ["constant"])[-1] for te in weights]
            share_sigma0(
                pool, "flip", np.average(maps, axis=0, weights=list(weights.values())), where
            )
    return rows
