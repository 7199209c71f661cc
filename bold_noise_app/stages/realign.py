"""Undo the motion of every echo, with the one estimate."""

from pathlib import Path

from ..motion import resample
from ..products.acquired import AcquiredRun
from ..products.measured import Head
from ..products.series import StoredSeries


def realign(
    acquired: AcquiredRun, head: Head, folder: Path, threads: int = 1
) -> list[StoredSeries]:
    """The echoes with their motion undone, or as they are if none was estimated."""
    if head.poses is None:
        return acquired.echoes
    voxel_mm = acquired.grid.voxel_mm
    return [
        StoredSeries.write(
            folder / f"moved{i}.nii",
            resample.realign(echo, head.poses, voxel_mm, threads),
            acquired.grid.affine,
            acquired.tr,
        )
        for i, echo in enumerate(acquired.echoes)
    ]
