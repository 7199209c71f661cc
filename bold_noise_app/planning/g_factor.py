"""The noise that acceleration adds, by the coil, the slab and the depth in the head.

The figures are of a 32-channel head coil. ``docs/methods.md`` says what each was set on.
"""

import math

import numpy as np

from ..arrays import Array

IN_PLANE_COST, IN_PLANE_GROWTH = 0.05, 2.2
"""ln g at a factor of 2, and its power of R - 1: g is 1.05, 1.25 and 1.75 at R = 2, 3 and 4.

These are round figures for head arrays of 20 to 32 channels (Wiggins et al. 2006)."""

MULTIBAND_COST, MULTIBAND_GROWTH = 0.0078, 1.8
"""ln g over a whole brain goes with multiband times in-plane acceleration, less one, to this power.

So g is 1.3 where that product is 8, and 1.8 at 12. Set on Smith et al. (OpenNeuro ds005085)."""

WHOLE_BRAIN_MM, SLAB_GROWTH = 130.0, 0.8
"""The power by which a thinner slab, whose simultaneous slices lie closer, raises ln g. Set on a phantom."""

USUAL_CHANNELS, CHANNEL_GROWTH = 32, 0.62
"""The power by which fewer channels raise ln g. Set on the 20 and 64 channels of Smith et al."""

BRAIN_RADII_MM = (68.0, 86.0, 66.0)
AT_THE_MIDDLE, AT_THE_SURFACE, STEEPNESS = 3.2, 0.55, 1.5
"""ln g there, over its mean in grey matter; between them it follows one less the squared radius, to this power.

Loops on a helmet give the thalamus about four times the cortex's ln g. These were set with one real pair of scans in view."""

MOST_G, BEYOND_THE_COIL = 6.0, 1.6
"""Of the brain's mean. Beyond the second, the middle of the head has over 2.5, and slices leak into each other."""


def g_costs(
    acceleration: float, multiband: int, slab_mm: float, channels: int | None
) -> tuple[float, float]:
    """The logarithms of the brain's mean g-factors: of in-plane acceleration, and of multiband with it."""
    coil = (USUAL_CHANNELS / (channels or USUAL_CHANNELS)) ** CHANNEL_GROWTH
    in_plane = IN_PLANE_COST * (acceleration - 1) ** IN_PLANE_GROWTH
    load = (multiband * acceleration - 1) ** MULTIBAND_GROWTH - (
        acceleration - 1
    ) ** MULTIBAND_GROWTH
    slices = MULTIBAND_COST * load * (WHOLE_BRAIN_MM / slab_mm) ** SLAB_GROWTH
    return min(coil * in_plane, math.log(MOST_G)), min(coil * slices, math.log(MOST_G))


def depth_weight(position_mm: Array) -> float:
    """A region's ln g over the brain's, from its voxels' (n, 3) places about the middle of the brain."""
    squared = ((position_mm / BRAIN_RADII_MM) ** 2).sum(axis=1).clip(0, 1)
    return float(
        np.mean(AT_THE_SURFACE + (AT_THE_MIDDLE - AT_THE_SURFACE) * (1 - squared) ** STEEPNESS)
    )
