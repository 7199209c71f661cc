"""A run as it was acquired: its series, its conditions and its clock."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..dataset.grid import Grid
from ..dataset.protocol import Protocol, phase_axis
from ..dataset.readout_files import epi_duration, partial_fourier
from ..dataset.runs import Run
from ..models.published import USUAL_TE
from ..models.readout import Readout
from .series import StoredSeries

LEAST_UNCLIPPED = 0.5
"""A fraction of a region's voxels. A choice: fewer are only its dark part, and do not stand for it."""


@dataclass(frozen=True, eq=False)
class Condition:
    """An echo time and a flip angle. Those of one ``group`` were read from the same volumes."""

    group: int
    echo: int
    echo_time: float | None
    flip_angle: float | None
    entities: str
    """What tells it from the others in a file name, such as ``echo-2_desc-flip42``."""


@dataclass(frozen=True, eq=False)
class AcquiredRun:
    """A run in the working orientation. ``echoes`` and ``groups`` are of the volumes that count."""

    run: Run
    protocol: Protocol
    grid: Grid
    echoes: list[StoredSeries]
    trailing: list[StoredSeries]
    groups: Array
    conditions: list[Condition]
    onsets: Array
    """When each volume of the file began, dummy and no-RF volumes included."""
    tr: float
    slice_times: Array | None
    n_dummies: int
    finite: Array
    """The voxels that never held NaN."""
    warnings: list[str]
    wrapped: Array | None = None
    """If values had wrapped round their integers and were repaired: in which voxels."""
    clipped: float = 0.0
    """The share of the object's values that stand at the ceiling."""
    at_ceiling: Array | None = None
    """If values are clipped: the voxels that lose noise by it, in any echo."""
    echoes_reordered: bool = False
    """Whether the files' images were not in the order of their echo times."""

    def unclipped(self, region: Array) -> Array:
        """A region's voxels that do not clip; none, if they are too few to stand for it."""
        if self.at_ceiling is None:
            return region
        left = region & ~self.at_ceiling
        return left if left.sum() >= LEAST_UNCLIPPED * region.sum() else np.zeros_like(left)

    @property
    def n_norf(self) -> int:
        return self.trailing[0].shape[3]

    @property
    def leading(self) -> list[StoredSeries]:
        """The dummy volumes of each echo."""
        return [replace(echo, volumes=np.arange(self.n_dummies)) for echo in self.echoes]

    def for_every_volume(self, columns: dict[str, Array]) -> dict[str, Array]:
        """Columns over the volumes that count, padded to a row for every volume of the file."""
        ends = (self.n_dummies, self.n_norf)
        return {
            name: np.pad(np.asarray(values, float), ends, constant_values=np.nan)
            for name, values in columns.items()
        }

    def file_slice(self, z: int) -> int:
        """The number in the file of a working slice."""
        return self.grid.shape[2] - 1 - z if self.grid.slices_reversed else z

    @property
    def file_shape(self) -> tuple[int, ...]:
        return (*self.grid.native_shape, self.onsets.size)

    def as_in_file(self, echo: int, series: StoredSeries) -> Iterator[Array]:
        """Volumes made from an echo, in the file's orientation and between its uncounted ones."""
        for part in (self.leading[echo], series, self.trailing[echo]):
            yield from map(self.grid.to_native, part.each_volume())

    def timing_fields(self, echo: int) -> dict[str, Any]:
        """The fields of a sidecar that say when and how an echo's volumes were read."""
        return sidecar_timing(
            self.onsets, self.protocol.echo_times[echo], self.protocol.flip_angles
        )

    @property
    def times(self) -> Array:
        return self.onsets[self.n_dummies :][: self.groups.size]

    @property
    def middle(self) -> float:
        """The time from the start of a volume to its middle slice."""
        if self.slice_times is not None:
            return float(self.slice_times.mean())
        metadata = self.protocol.metadata
        lasting = metadata.hint("FrameAcquisitionDuration") or metadata.hint("AcquisitionDuration")
        if not lasting or lasting > self.tr:
            lasting = max(0, self.tr - (metadata.hint("DelayTime") or 0))
        return lasting / 2

    @property
    def slice_clock(self) -> Array:
        """(slice, volume): when each was read; without slice timing, the middle of its volume."""
        offsets = (
            np.full(self.grid.shape[2], self.middle)
            if self.slice_times is None
            else self.slice_times
        )
        return self.times + offsets[:, None]

    @property
    def lead(self) -> Condition:
        """The condition that is most like ordinary fMRI: the largest flip, TE nearest 30 ms."""
        return min(
            self.conditions,
            key=lambda c: (-(c.flip_angle or 0), abs((c.echo_time or USUAL_TE) - USUAL_TE)),
        )


def sidecar_timing(
    onsets: Array, echo_times: Sequence[float | None], flips: Sequence[float | None]
) -> dict[str, Any]:
    """When and how volumes were read, as the fields of a sidecar."""
    steps = np.diff(onsets)
    regular = np.allclose(steps, steps[0])
    fields: dict[str, Any] = {"RepetitionTime": steps[0]} if regular else {"VolumeTiming": onsets}
    listed = {"EchoTime": echo_times, "FlipAngle": flips}
    return fields | {key: v if len(v) > 1 else v[0] for key, v in listed.items() if v[0]}


def sidecar_readout(acquired: AcquiredRun) -> Readout:
    """EPI, with as much as the sidecar tells."""
    metadata, grid = acquired.protocol.metadata, acquired.grid
    axis = phase_axis(metadata, grid)
    axis = 1 if axis is None else axis
    part = partial_fourier(metadata)[0]
    whole = epi_duration(metadata, grid.shape[axis])
    fov = float(grid.shape[axis] * grid.voxel_mm[axis])
    return Readout("epi", whole and whole * part, fov, partial_fourier=part, phase_axis=axis)
