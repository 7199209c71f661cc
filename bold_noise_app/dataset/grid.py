"""A run's voxel grid, and the one orientation in which all of it is analysed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from nibabel import orientations

from ..arrays import Array

_MOST_SHIFT = 0.25
"""In voxels: grids whose origins lie closer are the same. A rule of thumb."""


def guess_slice_axis(shape: tuple[int, ...], affine: Array) -> int:
    """The axis that is unlike the other two, else the one that points most nearly upwards."""
    if min(shape) <= 4:
        return int(np.argmin(shape))
    voxel = np.linalg.norm(affine[:3, :3], axis=0)
    for sizes in (voxel, np.array(shape)):
        alike = np.isclose(sizes[:, None], sizes, rtol=1e-3).sum(axis=0)
        if sorted(alike) == [1, 2, 2]:
            return int(alike.argmin())
    return int(np.abs(affine[2, :3] / voxel).argmax())


@dataclass(frozen=True, eq=False)
class Grid:
    """The *working* orientation has the slices last, and every axis running towards R, A or S.

    So the order in which a file stores its axes changes no number.
    """

    native_shape: tuple[int, ...]
    native_affine: Array
    slice_axis: int

    @cached_property
    def _turn(self) -> Array:
        turn = orientations.io_orientation(self.native_affine)
        rank = turn[:, 0] + 3 * (np.arange(3) == self.slice_axis)
        turn[:, 0] = np.argsort(np.argsort(rank))
        return turn

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.native_shape[axis] for axis in np.argsort(self._turn[:, 0]))

    @property
    def affine(self) -> Array:
        return self.native_affine @ orientations.inv_ornt_aff(self._turn, self.native_shape)

    @property
    def voxel_mm(self) -> Array:
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def slices_reversed(self) -> bool:
        return bool(self._turn[self.slice_axis, 1] < 0)

    def working_axis(self, native_axis: int) -> int:
        return int(self._turn[native_axis, 0])

    @property
    def file_axes(self) -> tuple[int, ...]:
        """For each axis of the file, its working axis from 1, negative if it was reversed."""
        return tuple(int((axis + 1) * sign) for axis, sign in self._turn)

    def to_working(self, array: Array) -> Array:
        return orientations.apply_orientation(array, self._turn)

    def to_native(self, array: Array) -> Array:
        native = np.argsort(self._turn[:, 0])
        return orientations.apply_orientation(
            array, np.column_stack([native, self._turn[native, 1]])
        )

    def matches(self, other: "Grid") -> bool:
        """Whether the two have the same voxels, to a small part of one."""
        near = np.allclose(self.affine[:3, :3], other.affine[:3, :3], atol=0.02)
        shift = np.abs(self.affine[:3, 3] - other.affine[:3, 3]).max()
        return bool(
            self.shape == other.shape and near and shift < _MOST_SHIFT * self.voxel_mm.min()
        )
