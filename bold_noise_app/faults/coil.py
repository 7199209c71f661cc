"""A part of the receive coil that gives no signal: one side of a head is far weaker than the other."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..smoothing import blur, smooth_within

PROFILE_MM = 9.0
"""A choice: wider than a gyrus, and narrower than what one element sees."""
WEAK = 0.7
"""SNR0 over that of the mirrored place. Healthy real heads had 0.85 or more; the margin is for
one that lies off the middle of a tight array."""
WEAK_IN_BOTH = 0.82
"""The same for SNR0 and a normalised signal together, which stays even wherever the head lies.
Five healthy normalised heads had signal ratios of 0.90 or more."""
LEAST_ML = 25.0
"""A choice: less brain than this may be a lesion, or dropout that the template does not foresee."""
TOUCHED = 0.85
"""The same ratio, down to which the rim of a weak side counts as part of it. A choice."""
BOTH_SIDES = 0.3
"""Of a voxel's neighbourhood, that must have its mirror image in view. A choice."""


@dataclass(frozen=True, eq=False)
class WeakSide:
    voxels: Array
    ratio: float
    """SNR0 in the weakest ``LEAST_ML`` over that of the other side, at most."""
    centre: Array
    """The index of the middle of those."""


def side_ratio(snr0: Array, brain: Array, mirror: Array, voxel_mm: Array) -> Array:
    """Smoothed SNR0 over that of the mirrored place; 1 where the two cannot be compared.

    ``mirror`` has, for each voxel of ``brain``, the index of its mirror image, shaped (n, 3).
    Only pairs count, so that a slab that is tilted compares like with like.
    """
    across = tuple(np.rint(mirror).astype(int).clip(0, np.subtract(brain.shape, 1)).T)
    in_view = ((mirror > -0.5) & (mirror < np.subtract(brain.shape, 0.5))).all(axis=1)
    paired, other = np.zeros_like(brain), np.zeros(brain.shape, np.float32)
    paired[brain], other[brain] = in_view & brain[across], snr0[across]
    if not paired.any():
        return np.ones(brain.shape)
    width = PROFILE_MM / voxel_mm
    here, there = (smooth_within(side, paired, width, fill=False) for side in (snr0, other))
    known = (blur(paired, width, "constant") > BOTH_SIDES) & (there > 0)
    return np.where(known, here / np.where(known, there, 1), 1)


def weak_side(
    snr0: Array, brain: Array, mirror: Array, voxel_mm: Array, normalised: Array | None = None
) -> WeakSide | None:
    """``brain`` is where there should be signal, and ``mirror`` as in :func:`side_ratio`.

    ``normalised`` is the mean image, if the scanner divided it by the coil's profile.
    """
    ratio = side_ratio(snr0, brain, mirror, voxel_mm)
    weak = ratio < WEAK
    if normalised is not None:
        weak |= np.maximum(ratio, side_ratio(normalised, brain, mirror, voxel_mm)) < WEAK_IN_BOTH
    parts, n = ndimage.label(brain & weak)
    if not n:
        return None
    core = parts == 1 + np.bincount(parts.ravel())[1:].argmax()
    least = int(1000 * LEAST_ML / voxel_mm.prod())
    if core.sum() <= least:
        return None
    worst = core & (ratio <= np.partition(ratio[core], least)[least])
    rims, _ = ndimage.label(ratio < TOUCHED)
    return WeakSide(
        rims == rims[core][0], float(np.median(ratio[worst])), np.argwhere(worst).mean(axis=0)
    )
