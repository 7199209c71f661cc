"""The planner's sample of each region's voxels."""

import numpy as np

from ...anatomy.atlas import BRAIN_CENTRE
from ...arrays import Array
from ...planning.pilot import VoxelSample
from ...products.measured import MeasuredRun

SAMPLED = 200
"""Voxels a region: their mean gradient is then within a few percent of the region's."""


def _middle(run: MeasuredRun) -> Array:
    """Of the brain, in voxels. That of a slab may lie beyond its slices."""
    if not (placement := run.regions.placement):
        return np.argwhere(run.regions.brain).mean(axis=0)
    centre = placement.to_scanner(np.array([BRAIN_CENTRE]))[0]
    return np.linalg.solve(placement.affine, [*centre, 1])[:3]


def voxel_samples(run: MeasuredRun, masks: dict[str, Array]) -> dict[str, VoxelSample]:
    """Of the regions of both tables, as far as their dropout is known."""
    dropout = run.dropout
    if dropout.gradient is None or dropout.offset is None:
        return {}
    kept, middle = dropout.kept[run.acquired.conditions.index(run.acquired.lead)], _middle(run)
    samples, known = {}, np.isfinite(kept)
    for roi, mask in (masks | run.regions.whole_masks()).items():
        if (voxels := np.argwhere(mask & known)).size:
            voxels = np.random.default_rng(0).permutation(voxels)
            ordered = voxels[np.argsort(kept[tuple(voxels.T)], kind="stable")]
            count = min(SAMPLED, len(ordered))
            chosen = ordered[((np.arange(count) + 0.5) * len(ordered) / count).astype(int)]
            at = tuple(chosen.T)
            position = (chosen - middle) * run.acquired.grid.voxel_mm
            samples[roi] = VoxelSample(position, kept[at], dropout.gradient[at], dropout.offset[at])
    return samples
