"""How thermal noise varies from slice to slice, and across the sharp edges of a g-factor.

Patches of voxels are too coarse for that. A voxel's difference from four neighbours is fine
enough, and holds little physiology, but tells the noise only up to a factor that PCA then finds.
"""

import numpy as np
from scipy import ndimage, special

from ..arrays import Array
from ..smoothing import smooth_within

BROAD, SPOT, CAP_WIDTH = (3.0, 3.0, 2.0), (1.5, 1.5, 0.0), (2.0, 2.0, 0.0)
"""SDs in voxels: of what counts as smooth, of a spot, and of what a cap rests on."""
LEAST_VOXELS, SMALL_SLICE = 12, 0.2
"""A slice under this share of the largest is mostly rim, where motion rules."""
SLICE_DOUBT, EDGE_DOUBT, BANDED = 0.03, 0.1, 0.08
"""Anatomy makes slices, and spots within one, differ by the first two. Bands pass the third."""
THERMAL_SPOT = 1.15
"""A spot whose whole SD rises by this much more than its rough part is physiology."""
VESSEL_WIDTH = (2.0, 2.0, 1.0)
NOISY_VOXEL_ERROR = 0.5
"""From this error of a voxel's log SD, the median filter is wider. A choice: ten terms or fewer."""


def _rough_power(plane: Array, inside: Array, common: Array) -> Array:
    """Of an (x, y, time) slice, without the components that its voxels and the object's share most."""
    timeseries = plane[inside]
    unit = timeseries / (np.linalg.norm(timeseries, axis=1, keepdims=True) + 1e-30)
    kept = timeseries.shape[1] - timeseries.shape[1] // 4
    plane = plane @ np.linalg.eigh(unit.T @ unit + common).eigenvectors[:, :kept]
    # Diagonal neighbours share next to no thermal noise, whatever the scanner's filter.
    around = plane[2:, 2:] + plane[:-2, 2:] + plane[2:, :-2] + plane[:-2, :-2]
    rough = 4 * plane[1:-1, 1:-1] - around
    return np.pad(np.einsum("xyk,xyk->xy", rough, rough) / kept, 1)


def _beyond(values: Array, uncertainty: Array | float) -> Array:
    """Zero up to the ``uncertainty``, and soon the whole value above it (Breiman's garrotte)."""
    return values * (1 - (uncertainty / np.maximum(np.abs(values), uncertainty)) ** 2)


class NoisePattern:
    """Of zero-mean ``data`` (x, y, slice, time). ``factor`` is how σ0 departs from a smooth map."""

    def __init__(self, data: Array, inside: Array) -> None:
        self.inside, self.factor, self.banded = inside, np.ones(inside.shape, np.float32), False
        self.error = 1.6 / np.sqrt(data.shape[3])  # Of one voxel, with what its neighbours share.
        known = ndimage.binary_erosion(inside, np.ones((3, 3, 1), bool))
        power, whole = np.zeros(inside.shape, np.float32), np.einsum("xyzk,xyzk->xyz", data, data)
        sample = (data[inside] / np.sqrt(whole[inside] + 1e-30)[:, None])[
            :: 1 + inside.sum() // 4000
        ]
        common = 300 * sample.T @ sample / len(sample)
        for z in np.flatnonzero(known.any(axis=(0, 1))):
            power[..., z] = _rough_power(data[:, :, z], inside[..., z], common)
        self.known = known & (power > 0)
        if self.known.sum() >= 8 * LEAST_VOXELS:
            self.rough, whole = (0.5 * np.log(np.where(self.known, p, 1)) for p in (power, whole))
            levels = self._levels(self.rough - self._broad(self.rough))
            detail = self._sharp_detail(self.rough - levels, whole - levels)
            self.factor = np.exp(levels + detail).astype(np.float32)

    def _broad(self, values: Array) -> Array:
        return smooth_within(values, self.known, BROAD)

    def _levels(self, rest: Array) -> Array:
        """The logarithm of each slice's noise over what ``rest`` was compared with."""
        counts = self.known.sum(axis=(0, 1))
        levels, large = (
            np.zeros(counts.size),
            counts >= max(LEAST_VOXELS, SMALL_SLICE * counts.max()),
        )
        if not large.any():
            return levels
        for z in np.flatnonzero(counts >= LEAST_VOXELS):
            levels[z] = np.percentile(rest[..., z][self.known[..., z]], 50 if large[z] else 35)
        levels -= np.median(levels[large]) * (counts >= LEAST_VOXELS)
        levels = _beyond(levels, np.hypot(SLICE_DOUBT, 2 * self.error / np.sqrt(counts + 1)))
        self.banded = bool(levels[large].std() > BANDED)
        return levels if self.banded else levels * large

    def _sharp_detail(self, rough: Array, whole: Array) -> Array:
        """What the smooth part misses, where all noise is like thermal noise. Both are logarithms."""
        known, width = self.known, 5 if self.error < NOISY_VOXEL_ERROR else 7
        excess = smooth_within(whole - rough, known, SPOT)
        thermal = excess < np.percentile(excess[known], 25) + np.log(THERMAL_SPOT)
        rest = np.where(known, rough - self._broad(rough), np.nan)
        uncertainty = np.hypot(EDGE_DOUBT, 2 * self.error / width)
        suspect = known & (np.abs(smooth_within(rest, known, SPOT)) > uncertainty / 2)
        suspect &= ndimage.minimum_filter(thermal, (5, 5, 1))
        # A median in plane keeps edges, and drops vessels.
        padded = np.pad(rest, ((width // 2,) * 2,) * 2 + ((0, 0),), constant_values=np.nan)
        windows = np.lib.stride_tricks.sliding_window_view(padded, (width, width), (0, 1))[suspect]
        ordered = np.sort(windows.reshape(-1, width**2), axis=1)
        medians = ordered[np.arange(len(ordered)), np.isfinite(ordered).sum(axis=1) // 2]
        detail = np.zeros(rough.shape)
        detail[suspect] = _beyond(medians - np.median(rest[known]), uncertainty)
        return detail

    def followed(self, sigma0: Array) -> Array:
        """Where slices differ much, their shapes in plane do too, and each gets its own."""
        if not self.banded:
            return sigma0
        rest = self.rough - np.log(sigma0)
        rest = np.minimum(rest, self._broad(rest) + 2 * self.error)
        weights = self.known + 1e-3 * self.inside
        rest = np.where(self.known, rest, self._broad(rest))
        own = smooth_within(rest, weights, (*BROAD[:2], 0))
        return sigma0 * np.exp(own - smooth_within(rest, weights, BROAD))


def vessel_weights(variance: Array, inside: Array, dof: int) -> Array:
    """Factors that bring down the voxels that are far noisier than those around.

    Few volumes leave PCA no room to find each vessel for itself, so then more is brought down.
    What that takes from pure noise, a chi-squared, is given back.
    """
    logs = np.log(np.maximum(variance, 1e-3 * np.median(variance[inside]) + 1e-30))
    around = smooth_within(logs, inside, VESSEL_WIDTH)
    around = smooth_within(np.minimum(logs, around + 0.5), inside, VESSEL_WIDTH)
    relative = np.exp(logs - around)
    relative /= np.median(relative[inside])
    edge = 1.3 + dof / 30
    cut = edge * special.chdtri(dof, 0.5)
    kept = special.chdtr(dof + 2, cut) + cut / dof * special.chdtrc(dof, cut)
    return np.sqrt(np.minimum(1, edge / relative) / kept).astype(np.float32)


def capped(sigma0: Array, variance: Array, inside: Array, dof: int) -> Array:
    """Thermal noise cannot exceed all the noise that the voxels around have."""
    room = smooth_within(
        (variance / np.maximum(sigma0, 1e-12).astype(float) ** 2).clip(max=1e12), inside, CAP_WIDTH
    )
    chance = 1 / np.sqrt(2 * dof * 4 * np.pi * CAP_WIDTH[0] * CAP_WIDTH[1])
    return sigma0 * np.minimum(1, np.sqrt(room.clip(0.01)) * (1 + 2 * chance)).astype(np.float32)
