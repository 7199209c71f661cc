"""Repair the faults of slices, and realign what the repair has changed."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...motion import resample
from ...motion.estimation import estimate_motion, median_pose
from ...products.acquired import AcquiredRun
from ...products.measured import Head
from ...products.series import StoredSeries
from .slices import SliceFaults, repair_slices

ANCHORS = 12
"""Sound volumes that are registered beside the repaired ones. A choice."""


@dataclass(frozen=True, eq=False)
class Repaired:
    """The series and poses to measure. With no faulty slice, those of the earlier stages."""

    echoes: list[StoredSeries]
    realigned: list[StoredSeries]
    poses: Array | None


def _poses_after_repair(
    acquired: AcquiredRun, head: Head, series: StoredSeries, changed: Array, threads: int
) -> Array:
    """Only the ``changed`` volumes are registered again. A few sound ones tie them to the rest."""
    voxel_mm, sound = acquired.grid.voxel_mm, np.flatnonzero(~changed)
    if changed.all() or head.poses is None:
        return estimate_motion(series, voxel_mm, head.brain, acquired.groups, threads, head.scale)
    anchors = sound[np.linspace(0, sound.size - 1, ANCHORS).astype(int)]
    chosen = np.union1d(np.flatnonzero(changed), anchors)
    poses = head.poses.copy()
    poses[chosen] = estimate_motion(
        series.select(chosen), voxel_mm, head.brain, None, threads, head.scale
    )
    offset = median_pose([*(np.linalg.inv(poses[anchors]) @ head.poses[anchors])])
    return np.where(changed[:, None, None], poses @ offset, head.poses)


def repair(
    acquired: AcquiredRun,
    head: Head,
    realigned: list[StoredSeries],
    slices: list[SliceFaults],
    folder: Path,
    threads: int,
) -> Repaired:
    """Corrupted slices bias the estimate of motion, so their volumes are realigned again without them."""
    if not any(detected.costs for detected in slices):
        return Repaired(acquired.echoes, realigned, head.poses)
    echoes, voxel_mm = repair_slices(acquired, slices, folder), acquired.grid.voxel_mm
    if realigned[0].path == acquired.echoes[0].path:
        return Repaired(echoes, echoes, head.poses)
    changed = np.ones(acquired.groups.size, bool)
    if not (acquired.groups.any() or any(own.gain or own.ghosts for own in slices)):
        corrupted = np.any([own.spoilt.all for own in slices], axis=(0, 1))
        changed = corrupted if (~corrupted).sum() >= ANCHORS else changed
    poses = _poses_after_repair(acquired, head, echoes[0], changed, threads)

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
