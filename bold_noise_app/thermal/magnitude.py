"""The noise of magnitude images: root sums of squares of N complex channels."""

import numpy as np

from ..arrays import Array, Series
from ..errors import CannotTell

MIN_AIR_VOXELS, MIN_AIR_VOLUMES = 200, 8
"""Also the size of the parcels into which the air is cut, and the least to show a variance."""


MOST_SHRINKING = 0.2
"""Nearer the floor than this, a variance no longer tells σ0."""
MAX_CONSTANT_AIR = 0.1
"""The share of the air's voxels that never change. A choice: unmasked noise leaves next to none."""
MAX_ZERO_AIR = 0.3
"""The share of the air's samples that are zero. A choice that allows for rounding of faint noise."""


def background_noise(series: Series, air: Array) -> tuple[float, float]:
    """Measure thermal noise in the air, where m² is σ0² times a chi-squared of 2N degrees.

    Parameters
    ----------
    series, air
        The magnitude run (x, y, slice, volume), and the air's mask.

    Returns
    -------
    sigma0, channels
        Var(m²) / (2 E[m²]) gives σ0², in the image's units; N is the effective channel count.
    """
    if air.sum() < MIN_AIR_VOXELS:
        raise CannotTell("the image holds too little air")
    n = series.shape[3]
    if n < MIN_AIR_VOLUMES:
        raise CannotTell(f"it needs {MIN_AIR_VOLUMES} volumes, and the run has {n}")
    chosen = np.unique(np.linspace(0, n - 1, 40).astype(int))
    where = np.flatnonzero(air.T)[:: max(1, air.sum() // 20000)]
    power = np.array([series[..., t].T.ravel()[where] for t in chosen], np.float64) ** 2
    level, spread = power.mean(axis=0), power.var(axis=0, ddof=1)
    if np.mean(spread == 0) > MAX_CONSTANT_AIR or np.mean(power == 0) > MAX_ZERO_AIR:
        raise CannotTell("the background was masked or set to zero")
    # Sorted by place, the voxels fall into parcels of air; the median one is free of ghosts.
    parcels = np.array_split(np.arange(where.size), max(1, where.size // MIN_AIR_VOXELS))
    ratios = [spread[p].sum() / max(level[p].sum(), 1e-30) for p in parcels]
    channels = [
        (level[p] ** 2 - spread[p] / chosen.size).sum() / max(spread[p].sum(), 1e-30)
        for p in parcels
    ]
    return float(np.sqrt(np.median(ratios) / 2)), max(1.0, float(np.median(channels)))


def true_signal(mean: Array, variance: Array, sigma0: Array, channels: float) -> Array:
    """Remove the noise floor from a mean magnitude, by E[m²] = S² + 2 N σ0² + σP².

    Parameters
    ----------
    mean, variance, sigma0, channels
        The magnitude's moments in time, thermal noise, and N. They broadcast.

    Returns
    -------
    ndarray
        S, in the image's units.
    """
    thermal = np.where(np.isfinite(variance), np.minimum(variance, sigma0**2), sigma0**2)
    return np.sqrt((mean**2 + thermal - 2 * channels * sigma0**2).clip(0))


def linear_covariance(
    covariance: Array, mean: Array, signal: Array, sigma0: Array, channels: float
) -> Array:
    """The covariance (echo, echo, ..., voxel) that a linear receiver would have given.

    Near the floor, taking the magnitude shrinks every fluctuation by signal / mean. The other
    arguments are (echo, voxel).
    """
    n, extra = len(mean), (None,) * (covariance.ndim - 3)
    signal = np.maximum(signal, 0.1 * sigma0 + 1e-30)
    gain = (mean / signal)[:, *extra]
    result = covariance * gain[:, None] * gain[None]
    excess = (channels - 0.5) * sigma0**2 * (sigma0 / signal) ** 2
    result[range(n), range(n)] -= excess[:, *extra]
    return result


def above_floor(sd: Array, mean: Array, channels: float) -> Array:
    """σ0 from the SD of a magnitude, which the floor shrinks: Var(m) = σ0² − (N − ½) σ0⁴ / m²."""
    shrinking = (channels - 0.5) * (sd / np.maximum(mean, 1e-30)) ** 2
    return sd * np.sqrt(2 / (1 + np.sqrt(1 - 4 * shrinking.clip(0, MOST_SHRINKING))))
