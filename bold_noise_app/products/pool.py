"""Runs that are fitted together, and the moments of their regions."""

from functools import cached_property

import numpy as np

from ..arrays import Array
from ..models.moments import Moments
from .measured import MeasuredRun
from .voxel_moments import VoxelMoments, region_moments, voxel_moments


class RunPool:
    """Runs of one protocol, on one grid and at one gain. Often it is a single run."""

    def __init__(self, runs: list[MeasuredRun]) -> None:
        self.runs = runs
        self.masks = [run.regions.masks() for run in runs]
        self._moments: dict[str, list[Moments]] = {}

    @cached_property
    def groups(self) -> list[list[VoxelMoments]]:
        """For each run, its groups of volumes."""
        return [voxel_moments(run) for run in self.runs]

    @property
    def rois(self) -> list[str]:
        return list(dict.fromkeys(name for masks in self.masks for name in masks))

    @cached_property
    def brain(self) -> Array:
        """Without the voxels that clip, unless that leaves too few."""
        brain = np.logical_and.reduce([run.regions.brain for run in self.runs])
        left = np.logical_and.reduce([run.acquired.unclipped(brain) for run in self.runs])
        return left if left.any() else brain

    def varies(self, attribute: str) -> bool:
        """Whether the conditions differ in ``echo_time`` or ``flip_angle``."""
        return (
            len(
                {getattr(c, attribute) for run in self.runs for c in run.acquired.conditions}
                - {None}
            )
            > 1
        )

    def moments(self, roi: str) -> list[Moments]:
        """Each run gives those of its own region, so the head may have moved between runs."""
        if roi not in self._moments:
            own = zip(self.runs, self.groups, self.masks, strict=True)
            self._moments[roi] = [
                m
                for run, groups, masks in own
                if roi in masks
                for m in region_moments(groups, run.acquired.unclipped(masks[roi]))
            ]
        return self._moments[roi]

    def voxelwise(self, outliers: bool = False) -> tuple[list[Moments], Array]:
        """The moments of each typical voxel of the brain, and the mask of those voxels."""
        where, chosen = self.brain, []
        for group in (group for groups in self.groups for group in groups):
            echoes, voxels = group.typical(self.brain, outliers)
            if echoes.size and group.block_covariance is not None:
                typical = np.zeros(where.shape, bool)
                typical.flat[np.flatnonzero(group.support)[voxels]] = True
                where = where & typical
                chosen.append((group, echoes))
        return [group.of_voxels(echoes, where) for group, echoes in chosen if where.any()], where
