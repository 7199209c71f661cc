"""The types that all layers share, the size of a voxel, and aliasing."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Series(Protocol):
    """An (x, y, slice, volume) array, or anything that slices like one without being loaded."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, key: Any, /) -> Array: ...


Row = dict[str, Any]


def voxel_sizes(affine: Array) -> Array:
    """The sides of a voxel, in millimetres."""
    return np.linalg.norm(affine[:3, :3], axis=0)


def aliased_hz(hertz: float, tr: float) -> float:
    """Where a frequency lands in a series sampled every ``tr`` seconds."""
    return abs(hertz - round(hertz * tr) / tr)
