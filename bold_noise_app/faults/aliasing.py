"""Copies of the head that a faulty reference scan leaves in every volume alike, seen in the air."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..smoothing import blur

STRONG = 0.1
"""The air's brightness under the copies, over the head's. Healthy real runs had 0.02 or less, an
ordinary Nyquist ghost has up to 0.05, and two copies of 8% each gave 0.13 or more."""
OVERWHELMING = 0.22
"""From here on the mask takes the copies in: two of 15% each did that to real runs, and two of 8% did not."""
AIR_MM = 18.0
"""From the brain, within a slice. A choice: beyond skull and scalp."""
FOLDS = (2, 3, 4)
"""Acceleration by R puts copies at each Rth of the field of view; 6 and 8 share these."""
LEAST_VOXELS, LEAST_SLICES = 20, 3
"""Of air under a copy in a slice, and of such slices. A choice: enough for medians."""
SPANNING = 0.25
"""The share of a mask's lines that reach both ends of the field. A choice: a head that fits has none."""
CORE, CORE_MM = 0.62, 4.0
"""Of the mask's upper quartile, after this much smoothing. Set on real runs with copies of 30%."""
BRAIN_ML = (500, 2200)
"""A choice: from half a small brain to all of a large one."""


@dataclass(frozen=True)
class Copies:
    strength: float
    """Their brightness above the air's, over the head's."""
    axis: int
    fold: int


def _air(brain: Array, voxel_mm: Array) -> Array:
    """Slices are judged alone, and those with little brain not at all: they may hold face and neck."""
    air, areas = np.zeros_like(brain), brain.sum(axis=(0, 1))
    for z in np.flatnonzero(areas > areas.max() / 2):
        air[..., z] = ndimage.distance_transform_edt(~brain[..., z], voxel_mm[:2]) > AIR_MM
    return air


def _strength(image: Array, brain: Array, air: Array, axis: int, fold: int) -> float:
    """How much brighter the air is where copies would fall than where none would."""
    shift = round(image.shape[axis] / fold)
    copies = np.maximum(*(np.roll(image * brain, way * shift, axis) for way in (-1, 1)))
    found = []
    for z in np.flatnonzero(air.any(axis=(0, 1))):
        values, copy = image[..., z][air[..., z]], copies[..., z][air[..., z]]
        under = copy > 0
        if min(under.sum(), (~under).sum()) >= LEAST_VOXELS:
            found.append(np.median((values[under] - np.median(values[~under])) / copy[under]))
    return float(np.median(found)) if len(found) >= LEAST_SLICES else 0.0


def strongest_copies(image: Array, brain: Array, voxel_mm: Array) -> Copies:
    """Along either axis of the slices. ``brain`` is where the anatomy has it, without any copies."""
    air = _air(brain, voxel_mm) & (image > 0)  # A masked background tells nothing.
    found = (
        Copies(_strength(image, brain, air, axis, fold), axis, fold)
        for axis in (0, 1)
        for fold in FOLDS
    )
    return max(found, key=lambda copies: copies.strength)


def within_copies(image: Array, mask: Array, voxel_mm: Array) -> Array | None:
    """The brain, if copies are so strong that the mask takes them in and spans the field of view."""

    def spans(axis: int) -> bool:
        ends = mask.take([0, 1], axis).any(axis) & mask.take([-2, -1], axis).any(axis)
        return bool(ends.sum() > SPANNING * mask.any(axis).sum())

    if min(mask.shape) < LEAST_SLICES or spans(0) == spans(1):
        return None
    core = mask & (blur(image, CORE_MM / voxel_mm) > CORE * np.percentile(image[mask], 75))
    for z in range(core.shape[2]):
        core[..., z] = ndimage.binary_fill_holes(core[..., z])
    parts, n = ndimage.label(core)
    if not n:
        return None
    core = parts == 1 + np.bincount(parts.ravel())[1:].argmax()
    return core if BRAIN_ML[0] < core.sum() * voxel_mm.prod() / 1000 < BRAIN_ML[1] else None
