"""A sample of a region's voxels: what the planner needs to carry dropout to another protocol."""

from dataclasses import dataclass

from ..arrays import Array


@dataclass(frozen=True, eq=False)
class VoxelSample:
    """Evenly spread from the darkest voxel to the brightest. Vectors are (n, 3), along the grid's axes."""

    position: Array
    """In millimetres from the middle of the brain."""
    kept: Array
    """The share of the signal that dropout left in the lead condition."""
    gradient: Array
    """Of the field, in Hz/mm."""
    offset: Array
    """The field, in Hz."""
