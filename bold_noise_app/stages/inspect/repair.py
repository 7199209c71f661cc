"""Repair the faults of slices, and realign what the repair has changed."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...motion import resample
from ...motion.estimation import HEAD_RADIUS_MM, estimate_motion, to_parameters
from ...products.acquired import AcquiredRun
from ...products.measured import Head
from ...products.series import StoredSeries
from .slices import SliceFaults, repair_slices

SAME_POSE_MM = 0.02
"""A volume whose estimate changes by less is not resampled again. That is about the estimate's error."""


@dataclass(frozen=True, eq=False)
class Repaired:
    """The series and poses to measure. With no faulty slice, those of the earlier stages."""

    echoes: list[StoredSeries]
    realigned: list[StoredSeries]
    poses: Array | None


def repair(
    acquired: AcquiredRun,
    head: Head,
    realigned: list[StoredSeries],
    slices: list[SliceFaults],
    folder: Path,
    threads: int,
) -> Repaired:
    """Corrupted slices bias the estimate of motion, so it is made again; only what changed is resampled."""
    if not any(detected.costs for detected in slices):
        return Repaired(acquired.echoes, realigned, head.poses)
    echoes, voxel_mm = repair_slices(acquired, slices, folder), acquired.grid.voxel_mm
    if realigned[0].path == acquired.echoes[0].path:
        return Repaired(echoes, echoes, head.poses)
    poses = estimate_motion(echoes[0], voxel_mm, head.brain, acquired.groups, threads, head.scale)
    changed = np.ones(acquired.groups.size, bool)
    if not (
        head.poses is None or acquired.groups.any() or any(own.gain or own.ghosts for own in slices)
    ):
        differences = to_parameters(poses) - to_parameters(head.poses)
        shifts = np.abs(differences * np.repeat([1 / head.scale, HEAD_RADIUS_MM], 3)).max(axis=1)
        changed = np.any([own.spoilt.all for own in slices], axis=(0, 1)) | (shifts > SAME_POSE_MM)

    def volumes(echo: StoredSeries, before: StoredSeries) -> Iterator[Array]:
        again = resample.realign(echo.select(changed), poses[changed], voxel_mm, threads)
        return (
            next(again) if is_changed else before[..., t] for t, is_changed in enumerate(changed)
        )

    moved = [
        StoredSeries.write(
            folder / f"moved{i}.nii", volumes(*pair), acquired.grid.affine, acquired.tr
        )
        for i, pair in enumerate(zip(echoes, realigned, strict=True))
    ]
    return Repaired(echoes, moved, poses)
