"""Series kept as uncompressed NIfTI in the work directory, and read a slice or a volume at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..derivatives.files import SERIES_OFFSET, series_header


@dataclass(frozen=True, eq=False)
class StoredSeries:
    """Some volumes of a file of float32. Memory holds only what is asked for."""

    path: Path
    grid_shape: tuple[int, ...]
    volumes: Array
    offset: int = 0
    """The bytes before the first volume."""

    @classmethod
    def write(
        cls, path: Path, volumes: Iterable[Array], affine: Array | None = None, tr: float = 1.0
    ) -> "StoredSeries":
        """With an ``affine`` the file is a NIfTI image; without one, bare numbers."""
        offset, shapes = 0 if affine is None else SERIES_OFFSET, []
        with path.open("wb") as file:
            file.seek(offset)
            for volume in volumes:
                file.write(np.ascontiguousarray(volume.T, np.float32).data)
                shapes.append(volume.shape)
            if affine is not None:
                file.seek(0)
                file.write(series_header((*shapes[0], len(shapes)), affine, tr))
        return cls(path.absolute(), shapes[0], np.arange(len(shapes)), offset)

    def mean(self) -> Array:
        """Over the volumes."""
        total = np.zeros(self.grid_shape, order="F")
        for volume in self.each_volume():
            total += volume
        return (total / len(self.volumes)).astype(np.float32)

    def each_volume(self) -> Iterator[Array]:
        return (self[..., t] for t in range(len(self.volumes)))

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.grid_shape, len(self.volumes))

    def select(self, volumes: Array | slice) -> "StoredSeries":
        return replace(self, volumes=self.volumes[volumes])

    def __getitem__(self, key: Any) -> Array:
        """``[..., t]``, or ``[x, y, z, t]`` with ``z`` one slice or all of them."""
        x, y, z, t = (*[slice(None)] * 3, key[1]) if key[0] is Ellipsis else key
        nx, ny, nz = self.grid_shape
        first, depth = (0, nz) if isinstance(z, slice) else (z, 1)
        wanted = self.volumes[t]
        block = np.empty((np.size(wanted), depth, ny, nx), np.float32)
        with self.path.open("rb", buffering=0) as file:
            for part, volume in zip(block, np.atleast_1d(wanted), strict=True):
                file.seek(self.offset + 4 * nx * ny * int(volume * nz + first))
                if file.readinto(part.data) != part.nbytes:
                    raise OSError(0, "the work file was cut short", str(self.path))
        return block.T[
            x, y, z if isinstance(z, slice) else 0, slice(None) if np.ndim(wanted) else 0
        ]
