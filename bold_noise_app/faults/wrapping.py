"""Values that ran over the top of their integers, and came back at the bottom."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array

SPANS = (2**12, 2**15, 2**16)
"""Of the integers that scanners and converters use."""
NEAR = 0.1
"""Of the span. Where values wrap, some stand this near to each end of it."""
WRAPPED_DROP = 0.6
"""Of the span, below the neighbours. A choice: over half, so nearer to wrapped than to not."""
MAX_NEGATIVE_SHARE = 0.2
"""A choice: only the brightest voxels wrap, whereas phase or demeaned data are half negative."""
MIN_FLICKERING_VOXELS = 3
"""A choice, so that one or two stray voxels do not decide."""


@dataclass(frozen=True)
class Wrap:
    """How far the wrapped values fell, and whether they became negative."""

    span: float
    signed: bool

    def undone(self, volume: Array) -> tuple[Array, Array]:
        """The volume as it was meant, and which of its voxels had wrapped."""
        if self.signed:
            bright_around = ndimage.maximum_filter(np.abs(volume), 3) > self.span / 4
            wrapped = (volume < -NEAR * self.span) | ((volume < 0) & bright_around)
            return volume + np.float32(self.span) * wrapped, wrapped
        wrapped = np.zeros(volume.shape, bool)
        for _ in range(4):  # From the rim of a wrapped patch inwards.
            meant = volume + np.float32(self.span) * wrapped
            around = ndimage.grey_closing(meant, (5, 5, 1))
            wrapped |= around - meant > WRAPPED_DROP * self.span
        return volume + np.float32(self.span) * wrapped, wrapped


def find_wrap(volumes: Array, unit: float = 1.0) -> Wrap | None:
    """From a few volumes (volume, x, y, slice), whose integers were scaled by ``unit``."""
    top, bottom = float(np.nanmax(volumes)), float(np.nanmin(volumes))
    span = next((s * unit for s in SPANS if (1 - NEAR) * s * unit < top < s * unit), None)
    if span is None:
        return None
    if bottom < -(1 - 2 * NEAR) * span:
        return Wrap(2 * span, True) if np.mean(volumes < 0) < MAX_NEGATIVE_SHARE else None
    # No tissue goes from the brightest to the darkest and back, as one at the limit does.
    brightness = volumes.mean(axis=(1, 2), keepdims=True)
    darkest = np.where(brightness > brightness.max(axis=0) / 2, volumes, np.inf).min(axis=0)
    flickers = (volumes.max(axis=0) > (1 - NEAR) * span) & (darkest < NEAR * span)
    return Wrap(span, False) if flickers.sum() >= MIN_FLICKERING_VOXELS else None
