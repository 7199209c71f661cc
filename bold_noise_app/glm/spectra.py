"""The spectrum of each region's residuals, with what the regression took put back."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from ..arrays import Array

NODES = 20
VOXEL_WIDTH, MEAN_WIDTH = 0.3, 0.7
"""The SD, in the logarithm of frequency, over which power is averaged. One series needs more than many voxels."""
FEW_COSINES = 4
"""Added to a cosine's number before that logarithm, so that the slowest are not averaged alone."""
ALL_SAMPLED, LEAST_SAMPLED, MOST_SAMPLED = 1500, 8, 300
"""Voxels: of all regions together, and of each. Fifty tell a standard error to 4%."""


@dataclass(frozen=True, eq=False)
class RegionSpectrum:
    """Power over that of white noise of the residuals' variance, at rising ``hertz``."""

    hertz: Array
    fwhm_mm: Array
    of_voxels: Array
    """(FWHM, frequency): the mean over the region's voxels."""
    of_mean: Array
    """Of the region's mean, unsmoothed."""
    mean_series: Array
    """That mean, as a fraction of its signal: the residuals, with the response to any task."""


def sample_voxels(regions: Mapping[str, Array], within: Array) -> dict[str, Array]:
    """For each region, (n, 3) indices. Grey matter and the brain stand for most, and get the most."""
    count = int(np.clip(ALL_SAMPLED // max(len(regions), 1), LEAST_SAMPLED, MOST_SAMPLED))
    samples = {}
    for name, mask in regions.items():
        if (voxels := np.argwhere(mask & within)).size:
            wanted = min(MOST_SAMPLED if name in ("brain", "GM") else count, len(voxels))
            samples[name] = voxels[
                np.random.default_rng(0).choice(len(voxels), wanted, replace=False)
            ]
    return samples


class Averager:
    """From residuals to power at a few frequencies. ``basis`` is the regression's, (volume, column)."""

    def __init__(self, basis: Array, kept: Array, interval: float) -> None:
        n = len(kept)
        self.left = (kept.mean() - (dct(basis, axis=0, norm="ortho") ** 2).sum(axis=1)).clip(0)
        self.places = np.log(np.arange(n) + FEW_COSINES)
        self.nodes = np.linspace(self.places[1], self.places[-1], NODES)
        self.hertz = (np.exp(self.nodes) - FEW_COSINES) / (2 * n * interval)

    def __call__(self, residuals: Array, width: float) -> Array:
        """(volume, series) to (frequency,): each series counts alike, however noisy."""
        power = dct(residuals.astype(np.float32), axis=0, norm="ortho") ** 2
        totals = power.sum(axis=0)
        if not (alive := totals > 0).any():
            return np.ones(NODES)
        mean = (power[:, alive] / totals[alive]).mean(axis=1) * self.left.sum()
        weights = np.exp(-0.5 * ((self.places - self.nodes[:, None]) / width) ** 2)
        return weights @ mean / np.maximum(weights @ self.left, 1e-12)
