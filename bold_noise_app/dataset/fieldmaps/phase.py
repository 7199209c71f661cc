"""Phase in radians, from the scales on which scanners and converters store it."""

import math
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..sidecars import Metadata

Scale = tuple[float, float]
"""The stored values at the two ends of the circle."""

_MILLIRADIANS: Scale = (-1000 * math.pi, 1000 * math.pi)
_TWELVE_BITS: Scale = (0, 4096)
_SIEMENS: Scale = (-4096, 4096)
_SCALES: tuple[Scale, ...] = (
    (-180, 180),
    (0, 360),
    (-2048, 2048),
    _TWELVE_BITS,
    _MILLIRADIANS,
    (0, 2000 * math.pi),
    _SIEMENS,
    (-32768, 32768),
    (0, 65536),
)
_SLACK = 0.02
"""Of the circle: how far from a scale's ends the extremes may lie, and fill it. A rule of thumb."""
_MOST_RADIANS = 100
"""Above the unwrapped phase of a usual field map, and below the end of every other scale."""
_LEAST_JUMP = 0.9
"""Of an image's range: a step between neighbours that is taken for a wrap. A rule of thumb."""


def units_of(metadata: Metadata) -> str:
    return metadata.text("Units").lower().replace(" ", "")


def is_wrapped(stored: Array) -> bool:
    """Whether the values lie evenly about zero, and somewhere jump from one end to the other."""
    low, high = float(np.nanmin(stored)), float(np.nanmax(stored))
    steps = (np.abs(np.diff(stored, axis=axis)) for axis in (-3, -2, -1))
    centred = abs(low + high) <= _SLACK * (high - low)
    return centred and any((step > _LEAST_JUMP * (high - low)).any() for step in steps)


def _scale(stored: Array, metadata: Metadata) -> Scale | None:
    low, high = float(np.nanmin(stored)), float(np.nanmax(stored))
    for start, end in _SCALES:
        if max(abs(low - start), abs(high - end)) <= _SLACK * (end - start):
            return start, end
    if is_wrapped(stored):
        return low, high
    # The image does not fill the circle, so only the vendor's habit or a sole fit can tell.
    vendor, peak = metadata.text("Manufacturer").lower(), max(-low, high)
    if peak > _SIEMENS[1]:
        return None
    if "siemens" in vendor:
        return _TWELVE_BITS if low >= 0 else _SIEMENS
    if low < 0 and peak > math.ceil(_MILLIRADIANS[1]):
        return _SIEMENS
    if low < 0:
        return _MILLIRADIANS if vendor.startswith(("philips", "ge")) else None
    return _TWELVE_BITS if high > 360 else None


def to_radians(stored: Array, metadata: Metadata, path: Path) -> Array:
    """One image, or several on one scale along a first axis. Radians are never rescaled."""
    units = units_of(metadata)
    if units.startswith("deg") or units == "°":
        return np.radians(stored)
    if units.startswith(("mrad", "millirad")):
        return stored / 1000
    # The range overrules "rad", which is often written beside the scanner's integers.
    if np.nanmax(np.abs(stored)) <= _MOST_RADIANS:
        return stored
    scale = _scale(stored, metadata)
    if scale is None and units.startswith("rad") and np.nanmax(stored % 1) > 0:
        return stored
    if scale is None:
        cause = f"its phase runs from {np.nanmin(stored):g} to {np.nanmax(stored):g}, which tells no scale"
        raise InputError(
            path, cause, 'Convert it to radians, and write "Units": "rad" in its sidecar'
        )
    # Unsigned integers have zero phase in the middle; unsigned angles have it at zero.
    zero = scale[1] / 2 if scale in (_TWELVE_BITS, (0, 65536)) else 0
    return (stored - zero) * (2 * math.pi / (scale[1] - scale[0]))
