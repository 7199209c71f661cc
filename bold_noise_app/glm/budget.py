"""From a regression's maps to the numbers of one region."""

import math

import numpy as np

from ..arrays import Array
from ..thermal.magnitude import linear_covariance, true_signal
from .regression import CAUSES, Regression

FULL_TILE = 0.7
"""A fraction of a 2 × 2 tile, within the region: three voxels of the four."""
MIN_TILES = 5
"""A choice: fewer give no steady mean."""


def _blocks_2x2(volume: Array) -> Array:
    nx, ny = (n // 2 * 2 for n in volume.shape[:2])
    return np.mean([volume[i:nx:2, j:ny:2] for i, j in np.ndindex(2, 2)], axis=0)


def temporal_noise(fit: Regression, echo: int, roi: Array) -> dict[str, float]:
    """Signal, SD and tSNR as means over a region, and how the noise runs in time and space."""
    mean, tsnr = fit.mean[echo], fit.tsnr[echo]
    live = roi & np.isfinite(tsnr)
    if not live.any():
        return {"signal": float(mean[roi].mean())}
    chosen = np.flatnonzero(live[fit.support])
    own = {name: values.take(chosen, -1) for name, values in fit.voxelwise.items()}
    variance = fit.variance[echo][live]
    row = {
        "signal": mean[live].mean(),
        "sigma": np.sqrt(variance).mean(),
        "tsnr": tsnr[live].mean(),
        "tsnr_median": np.median(tsnr[live]),
        "dof": fit.dof,
        "autocorrelation": own["autocorrelation"][echo].mean(),
    }
    if "block_covariance" in own:
        blocks = (own["block_covariance"][echo, echo] / variance).mean(axis=1)
        row["tsnr_se"] = row["tsnr"] * blocks.std(ddof=1) / (2 * np.sqrt(blocks.size))
    if "variance_uncorrected" in own:
        row["retroicor_reduction"] = (
            1 - row["sigma"] / np.sqrt(own["variance_uncorrected"][echo]).mean()
        )
        row["tsnr_uncorrected"] = (mean[live] / np.sqrt(own["variance_uncorrected"][echo])).mean()
    fine = _blocks_2x2(tsnr)
    tiles = (_blocks_2x2(live) > FULL_TILE) & np.isfinite(fine) & (fit.variance_2x2[echo] > 0)
    if tiles.sum() >= MIN_TILES:
        coarse = _blocks_2x2(mean)[tiles] / np.sqrt(fit.variance_2x2[echo][tiles])
        row["tsnr_gain_2x2"] = coarse.mean() / fine[tiles].mean()
    shares = {
        c: max(0, own[f"share_{c}"][echo].mean())
        for c in (*CAUSES, "residual")
        if f"share_{c}" in own
    }
    row |= {f"share_{cause}": share / sum(shares.values()) for cause, share in shares.items()}
    return {name: float(value) for name, value in row.items()}


def short_series_bias(dof: int) -> float:
    """The mean of a measured tSNR over the true one: E[σ / s] for an SD with ``dof`` degrees."""
    return math.sqrt(dof / 2) * math.exp(math.lgamma((dof - 1) / 2) - math.lgamma(dof / 2))


def without_floor(
    fit: Regression, echo: int, roi: Array, sigma0: Array, channels: float
) -> dict[str, float]:
    """SNR0 and tSNR freed of the magnitude's bias, and tSNR of that of a short series."""
    live = roi & np.isfinite(fit.tsnr[echo])
    if not live.any():
        return {}
    mean, variance, noise = fit.mean[echo][live], fit.variance[echo][live], sigma0[live]
    signal = true_signal(mean, variance, noise, channels)
    if "block_covariance" in fit.voxelwise:
        variance = fit.voxelwise["block_covariance"][echo, echo][:, live[fit.support]].mean(axis=0)
    linear = linear_covariance(
        variance[None, None], mean[None], signal[None], noise[None], channels
    )
    tsnr = signal / np.sqrt(np.maximum(linear[0, 0], fit.variance[echo][live] / 2))
    return {
        "snr0_unbiased": float((signal / noise).mean()),
        "tsnr_unbiased": float(tsnr.mean() / short_series_bias(fit.dof)),
    }
