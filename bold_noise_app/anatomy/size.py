"""How large a head is, so that lengths that were set on people suit an animal too."""

import numpy as np

from ..arrays import Array

ADULT_MM = 170.0
"""The length of an adult's brain."""
SMALLEST_HUMAN_MM = 80.0
"""A choice: the brain of a newborn is over 100 mm long."""
SMALLEST_HUMAN_FIELD_MM = 45.0
"""A choice: a field of view that is zoomed into a person's head is longer."""
COARSEST_ANIMAL_MM = 1.6
"""In plane. A choice: a small object in larger voxels is a cropped image, or a vial."""
CUT = 0.2
"""Of an edge of the image. A choice: an object that covers more of one goes on beyond it."""
STRAY = 0.5
"""The percentage of the object's voxels at each end that do not count to its length."""
SCALES = np.array([0.5, 0.2, 0.1, 0.05])
"""A macaque, a rat, a mouse and a pup. In steps, so that animals of a kind are measured alike."""


def scale_of(bright: Array, voxel_mm: Array) -> float:
    """The size of the object over an adult's: 1, unless it is clearly too small to be human."""
    if not bright.any() or voxel_mm[:2].min() > COARSEST_ANIMAL_MM:
        return 1.0
    low, high = np.percentile(np.argwhere(bright), [STRAY, 100 - STRAY], axis=0)
    length = ((high - low + 1) * voxel_mm).max()
    edges = (bright[0], bright[-1], bright[:, 0], bright[:, -1])
    cut = max(edge.mean() for edge in edges) > CUT
    zoomed = cut and np.multiply(bright.shape, voxel_mm).max() > SMALLEST_HUMAN_FIELD_MM
    if length >= SMALLEST_HUMAN_MM or zoomed:
        return 1.0
    return float(SCALES[np.abs(np.log(SCALES * ADULT_MM / length)).argmin()])
