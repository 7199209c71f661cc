"""The types that all layers share."""

from typing import Any, Protocol

from numpy.typing import NDArray

Array = NDArray[Any]


class Series(Protocol):
    """An (x, y, slice, volume) array, or anything that slices like one without being loaded."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, key: Any, /) -> Array: ...


Row = dict[str, Any]
