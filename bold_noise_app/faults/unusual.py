"""Places in a head that depart from what the other side, the template or their neighbours predict.

The limits were set on the healthy real heads, whose largest departure each docstring gives.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..smoothing import blur, smooth_within, unmask

PLACE_MM, NEIGHBOURS_MM = 6.0, 15.0
"""The SDs of the smoothing that finds a place, and of the neighbourhood that predicts its noise."""
ASYMMETRY, LEAST_ML = 1.3, 6.0
"""A factor against the other side, and the volume that must pass it. Healthy heads had 3 ml."""
WEAK_SNR, WEAK_ML = 0.7, 25.0
"""The same for SNR0, which also varies with the head's place in the coil. Healthy heads had 0.85."""
VOID, VOID_ML = 0.25, 32.0
"""Of the predicted signal, and the volume of the largest void in a usual scan. Healthy heads had 20 ml."""
NOISY_LINE, NOISY_PATCH, LINE_MM, PATCH_MM = 2.3, 3.5, 50.0, 9.0
"""Variance over the neighbours', along a line and throughout a patch. Healthy heads had 1.9 and 2.4."""
GRADUAL_MM = 25.0
"""A departure over its steepest slope. Sharp edges had 14 to 19 mm, and coil elements over 30."""
FOLDED_CM2 = 5.0
"""Of brain that reaches both ends of the field of view. Healthy heads had none."""

Sign = Literal["bright", "dark", "weak", "void", "noisy", "folded"]


@dataclass(frozen=True, eq=False)
class Place:
    """``ratio`` is the signal, SNR0 or noise SD there, over what was predicted."""

    sign: Sign
    voxels: Array
    ratio: float
    is_gradual: bool = False
    """Whether it fades out as a coil element's sensitivity does."""


@dataclass(frozen=True, eq=False)
class Anatomy:
    """What the template says of a run's voxels."""

    brain: Array
    away_from_air: Array
    """The part of ``brain`` that has no dropout in a usual head."""
    tissues: Array
    """(tissue, x, y, z)."""
    position: Array
    """(voxel of ``brain``, 3) in millimetres from the middle of the template."""
    mirror: Array
    """(voxel of ``away_from_air``, 3): the index of its mirror image."""
    voxel_mm: Array

    def largest(self, mask: Array, least_ml: float) -> Array | None:
        """The largest connected part of a mask, if it has so many millilitres."""
        parts, n = ndimage.label(mask)
        part = parts == 1 + np.bincount(parts.ravel())[1:].argmax() if n else mask
        return part if part.sum() * self.voxel_mm.prod() >= 1000 * least_ml else None


def side_ratio(image: Array, anatomy: Anatomy) -> Array:
    """A smoothed image over its mirror image; 1 where a voxel's neighbourhood has little of one."""
    brain, mirror = anatomy.away_from_air, anatomy.mirror
    across = tuple(np.rint(mirror).astype(int).clip(0, np.subtract(brain.shape, 1)).T)
    in_view = ((mirror > -0.5) & (mirror < np.subtract(brain.shape, 0.5))).all(axis=1)
    paired, other = np.zeros_like(brain), np.zeros(brain.shape, np.float32)
    paired[brain], other[brain] = in_view & brain[across], image[across]
    if not paired.any():
        return np.ones(brain.shape)
    width = PLACE_MM / anatomy.voxel_mm
    here, there = (smooth_within(side, paired, width, fill=False) for side in (image, other))
    known = brain & (blur(paired, width, "constant") > 0.3) & (there > 0) & (here > 0)
    return np.where(known, here / np.where(known, there, 1), 1)


def _without_tilt(ratio: Array, anatomy: Anatomy) -> Array:
    """A head off the middle of the coil is brighter on one side, evenly from left to right."""
    x = anatomy.position[:, 0] / np.abs(anatomy.position[:, 0]).max()
    logs = np.log(ratio[anatomy.brain])
    lateral = (np.abs(x) > 0.3) & (logs != 0)
    slope = np.median(logs[lateral] / x[lateral]) if lateral.any() else 0
    tilt = np.clip(slope, -np.log(ASYMMETRY), np.log(ASYMMETRY)) * x
    return unmask(np.exp(logs - tilt * (logs != 0)), anatomy.brain, 1)


def template_ratio(mean: Array, anatomy: Anatomy) -> Array:
    """The smoothed image over a robust fit of the template's tissues and a symmetric bias field."""
    brain, (x, y, z) = anatomy.brain, anatomy.position.T / 70
    terms = np.column_stack([*anatomy.tissues[:, brain], x**0, x * x, y, z, y * y, z * z, y * z])
    logs, trusted = np.log(mean[brain].clip(0.01 * mean.max())), anatomy.away_from_air[brain]
    weights, some = trusted.astype(float), slice(None, None, 1 + logs.size // 10000)
    for _ in range(5):
        fit = terms @ np.linalg.lstsq((terms.T * weights).T[some], (logs * weights)[some])[0]
        weights = trusted / (1 + ((logs - fit) / 0.2) ** 2)
    ratio = unmask(mean[brain] / np.exp(fit), brain, 1)
    return smooth_within(ratio, brain, PLACE_MM / anatomy.voxel_mm, fill=False).clip(0.01)


def _place(sign: Sign, ratio: Array, core: Array, anatomy: Anatomy) -> Place:
    """``core`` with all around it that has a third of its departure."""
    extreme = float(np.percentile(ratio[core], 90 if sign == "bright" else 10))
    parts, _ = ndimage.label(((ratio - 1) / (extreme - 1) > 1 / 3) | core)
    voxels = parts == parts[core][0]
    slopes = np.linalg.norm(
        np.gradient(np.where(ratio == 1, np.nan, ratio), *anatomy.voxel_mm), axis=0
    )
    slopes = slopes[voxels & np.isfinite(slopes)]
    gradual = slopes.size and abs(extreme - 1) > GRADUAL_MM * np.percentile(slopes, 80)
    return Place(sign, voxels, extreme, bool(gradual))


def in_signal(
    mean: Array, snr0: Array | None, anatomy: Anatomy, dropout: float = 1.0
) -> Place | None:
    """The clearest departure. ``dropout`` is how much more of it this protocol has than a usual one."""
    expected = template_ratio(mean, anatomy)
    if (void := anatomy.largest(anatomy.brain & (expected < VOID), VOID_ML * dropout)) is not None:
        return Place("void", void, float(np.median(expected[void])))
    sides = _without_tilt(side_ratio(mean, anatomy), anatomy)
    # Of two sides that differ, the one further from the template is the unusual one.
    further = side_ratio(np.abs(np.log(expected)) + 0.01, anatomy) > 1
    unusual = further & ((sides > 1) == (expected > 1))
    dark = anatomy.largest(unusual & (sides < 1 / ASYMMETRY), LEAST_ML)
    bright = anatomy.largest(unusual & (sides > ASYMMETRY), LEAST_ML)
    if dark is not None and (bright is None or dark.sum() > bright.sum()):
        return _place("dark", sides, dark, anatomy)
    if bright is not None:
        return _place("bright", sides, bright, anatomy)
    # On the midline, the sides cannot differ.
    if (
        void := anatomy.largest(anatomy.away_from_air & (expected < 2 * VOID), LEAST_ML)
    ) is not None:
        return Place("void", void, float(np.median(expected[void])))
    sides = side_ratio(mean if snr0 is None else snr0, anatomy)
    weak = anatomy.largest(sides < WEAK_SNR, WEAK_ML)
    return None if weak is None or snr0 is None else _place("weak", sides, weak, anatomy)


def in_noise(variance: Array, deep: Array, quiet: Array, voxel_mm: Array) -> Iterator[Place]:
    """Lines along an axis anywhere in ``deep``, and patches where no vessel or fluid pulses: in ``quiet``."""
    logs = np.log(variance.clip(1e-12))
    excess = logs - smooth_within(logs, deep, NEIGHBOURS_MM / voxel_mm, fill=False)
    lines = np.zeros_like(deep)
    for axis in range(3):
        length = deep.sum(axis, keepdims=True)
        noisy = (deep & (excess > np.log(NOISY_LINE))).sum(axis, keepdims=True)
        lines |= deep & (noisy > 0.8 * length) & (length * voxel_mm[axis] > LINE_MM)
    box = np.ones(np.round(PATCH_MM / voxel_mm).astype(int).clip(2), bool)
    patches = ndimage.binary_opening(quiet & (excess > np.log(NOISY_PATCH)), box)
    parts, n = ndimage.label(lines | patches)
    for voxels in (parts == label for label in range(1, n + 1)):
        yield Place("noisy", voxels, float(np.exp(np.median(excess[voxels]) / 2)))


def folded_over(mask: Array, voxel_mm: Array, axes: tuple[int, ...]) -> list[Place]:
    """Where the brain runs out of one end of the field of view, and in at the other."""
    for axis in axes:
        both = mask.take([0], axis) & mask.take([-1], axis)
        if both.sum() * voxel_mm.prod() / voxel_mm[axis] > 100 * FOLDED_CM2:
            depth = np.indices(mask.shape)[axis] * voxel_mm[axis]
            ends = depth < 2 * PLACE_MM, np.flip(depth, axis) < 2 * PLACE_MM
            return [Place("folded", mask & both & end, 1.0) for end in ends]
    return []
