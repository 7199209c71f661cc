"""The B0 field on a run's grid: measured, or inferred from the signal voids and a prior."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...anatomy.placement import Placement
from ...anatomy.registration import voxel_positions
from ...arrays import Array
from ...dataset.fieldmaps import FieldMap
from ...dataset.grid import Grid
from ...dropout.field import field_gradient, field_offset
from ...dropout.signal import Epi, signal_kept, slice_gradient

PROFILE_WIDTHS = np.linspace(0.5, 1.4, 19)
"""From below a rectangle's to what a field map needs whose coarse voxels flatten the gradient."""
DIMMED, LEAST_DIMMED = 0.85, 100
"""The profile shows in voxels that keep less than this, if there are so many: anatomy averages out."""


@dataclass(frozen=True, eq=False)
class Field:
    """In the (n,) voxels of a mask. The gradient is (n, 3), in Hz/mm along the grid's axes."""

    offset: Array
    gradient: Array
    known: Array

    def reversed(self) -> "Field":
        return Field(-self.offset, -self.gradient, self.known)


def _along_grid(gradient: Array, grid: Grid) -> Array:
    return gradient @ (grid.affine[:3, :3] / grid.voxel_mm)


def measured_field(fieldmap: FieldMap, where: Array, grid: Grid) -> Field:
    """By the scanner's coordinates."""
    inverse = np.linalg.inv(fieldmap.affine)
    index = inverse[:3, :3] @ voxel_positions(where, grid.affine).T + inverse[:3, 3:]

    def sample(volume: Array) -> Array:
        return ndimage.map_coordinates(volume, index, order=1, mode="nearest")

    gradient = field_gradient(fieldmap.hz, fieldmap.signal, fieldmap.affine, fieldmap.wrap_hz)
    known = ndimage.map_coordinates(fieldmap.signal, index, order=0, mode="grid-constant")
    return Field(
        sample(field_offset(fieldmap.hz, fieldmap.signal, fieldmap.wrap_hz)),
        _along_grid(np.transpose([sample(own) for own in gradient]), grid),
        known,
    )


def usual_field(placement: Placement, where: Array, grid: Grid, tesla: float) -> Field:
    offset, gradient = placement.prior_field(where, tesla)
    return Field(offset, _along_grid(gradient, grid), np.ones(len(offset), bool))


def slice_profile(gradient: Array, seen: Array, epi: Epi) -> float:
    """The width of the slices over a Gaussian's, at which (n, 3) gradients leave what was ``seen``.

    No sidecar tells the profile, and a rectangle dephases like a Gaussian of 0.68 times its width.
    """
    dimmed = (signal_kept(gradient, epi) + seen) / 2 < DIMMED
    if dimmed.sum() < LEAST_DIMMED:
        return 1.0
    misfits = [
        abs(np.mean(signal_kept(gradient[dimmed] * [1, 1, width], epi) - seen[dimmed]))
        for width in PROFILE_WIDTHS
    ]
    return float(PROFILE_WIDTHS[np.argmin(misfits)])


def matching(gradient: Array, kept: Array, epi: Epi, axes: list[int]) -> Array:
    """The gradient with its part across the slice set to leave ``kept``. Its signs stay.

    Where the part in the plane alone would take more than was lost, it is shrunk first.
    """
    in_plane = gradient * [1, 1, 0]
    for _ in range(6):
        in_plane[signal_kept(in_plane[:, axes], epi) < 0.9 * kept] *= 0.6
    left = kept / np.maximum(signal_kept(in_plane[:, axes], epi), 1e-6)
    across = np.where(gradient[:, 2] < 0, -1, 1) * slice_gradient(left, epi)
    return np.column_stack([in_plane[:, :2], across])
