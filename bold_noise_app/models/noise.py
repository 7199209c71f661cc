"""The one noise model: Wu & Li in full, Krüger & Glover and Van de Moortele et al. at ρ = 0."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array

TE_GRID = np.arange(1, 4001) * 1e-4
"""The echo times that are searched: 0.1 to 400 ms."""
LONGEST_T2STAR = 3.0
"""Seconds. Even the T2 of pure water is shorter."""


def tsnr(snr0: ArrayLike, lam: ArrayLike, k: ArrayLike = 0.0) -> Array:
    """Work out the tSNR that an image SNR yields. It levels off at 1/λ (Krüger & Glover 2001, eq. 4).

    Parameters
    ----------
    snr0, lam
        The signal over thermal noise, and physiological noise over the signal. They broadcast.
    k
        σk/σ0 in the printed tSNR of Triantafyllou et al.

    Returns
    -------
    ndarray
        tSNR.
    """
    return np.divide(snr0, np.hypot(1, np.multiply(lam, snr0) + k))


def lam_between(tsnr: ArrayLike, snr0: ArrayLike) -> Array:
    """Solve Krüger & Glover's equation 4 for λ.

    Parameters
    ----------
    tsnr, snr0
        Of any shapes that broadcast.

    Returns
    -------
    ndarray
        λ; zero where the tSNR is the larger.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(np.clip(1 / np.square(tsnr) - 1 / np.square(snr0), 0, None))


def peak(te: Array, curve: Array) -> tuple[float, float, float]:
    """Where a curve peaks, and the first and last echo time at which it is within 5% of that."""
    top = int(np.argmax(curve))
    level = 0.95 * curve[top]
    first, last = np.flatnonzero(curve >= level)[[0, -1]]
    ends = [max(first - 1, 0), first], [min(last + 1, te.size - 1), last]
    low, high = (float(np.interp(level, curve[pair], te[pair])) for pair in ends)
    best = te[top]
    if 0 < top < te.size - 1:
        left, middle, right = curve[top - 1 : top + 2]
        best += (te[top + 1] - te[top]) * (left - right) / (2 * (left - 2 * middle + right) or 1)
    return float(best), low, high


def best_te_map(t2star: Array, sd_s0: Array, cross: Array, sigma0_over_s0: Array) -> Array:
    """The best TE of many voxels at once, by bisection on CNR's slope. ``cross`` is ρ · a · r."""
    low, high = 0.2 * t2star, 8 * t2star
    for _ in range(20):
        te = (low + high) / 2
        past = (
            sigma0_over_s0**2 * np.exp(2 * te / t2star) * (te / t2star - 1) + cross * te > sd_s0**2
        )
        low, high = np.where(past, low, te), np.where(past, te, high)
    return (low + high) / 2


@dataclass(frozen=True)
class NoiseModel:
    """Signal and noise against echo time. Its methods take echo times in seconds, of any shape.

    Attributes
    ----------
    t2star
        T2* in seconds.
    sd_s0, sigma0_over_s0
        The SD of S0, and thermal noise, as fractions of S0.
    sd_r2star, rho
        The SD of R2* in 1/s, and its correlation with S0.
    """

    t2star: float
    sd_s0: float
    sd_r2star: float
    sigma0_over_s0: float
    rho: float = 0.0

    def __post_init__(self) -> None:
        if LONGEST_T2STAR < self.t2star <= 1000 * LONGEST_T2STAR:  # Beyond that, no decay is meant.
            raise ValueError(
                f"t2star is in seconds, and no tissue has {self.t2star:g}. Did you mean {self.t2star / 1000:g}?"
            )

    def scaled(self, physiological: float, thermal: float) -> "NoiseModel":
        """With each kind of noise multiplied by a factor."""
        return replace(
            self,
            sd_s0=self.sd_s0 * physiological,
            sd_r2star=self.sd_r2star * physiological,
            sigma0_over_s0=self.sigma0_over_s0 * thermal,
        )

    def decay(self, te: ArrayLike) -> Array:
        """S / S0."""
        return np.exp(-np.divide(te, self.t2star))

    def shared(self, te: ArrayLike, other: ArrayLike) -> Array:
        """The covariance of the fractional fluctuations of two simultaneous echoes."""
        a, r = self.sd_s0, self.sd_r2star
        return a**2 - np.add(te, other) * self.rho * a * r + np.multiply(te, other) * r**2

    def lam(self, te: ArrayLike) -> Array:
        """Physiological noise over the signal."""
        return np.sqrt(self.shared(te, te).clip(0))

    def snr0(self, te: ArrayLike) -> Array:
        return self.decay(te) / self.sigma0_over_s0

    def sigma_b(self, te: ArrayLike) -> Array:
        """BOLD-like noise, which peaks at TE = T2*."""
        return self.sd_r2star * np.multiply(te, self.decay(te))

    def sigma_nb(self, te: ArrayLike) -> Array:
        """Non-BOLD noise, which follows the signal."""
        return self.sd_s0 * self.decay(te)

    def sigma(self, te: ArrayLike) -> Array:
        return np.hypot(self.sigma0_over_s0, self.lam(te) * self.decay(te))

    def tsnr(self, te: ArrayLike) -> Array:
        return self.decay(te) / self.sigma(te)

    def cnr(self, te: ArrayLike, delta_r2star: float = 1.0) -> Array:
        """Wu & Li, eq. 2."""
        return abs(delta_r2star) * np.multiply(te, self.tsnr(te))

    def best_te(self) -> tuple[float, float, float]:
        """The echo time of the highest CNR, and the range within 5% of it."""
        return peak(TE_GRID, self.cnr(TE_GRID))

    def combined(self, tes: ArrayLike, weights: ArrayLike | None = None) -> tuple[float, float]:
        """tSNR, and CNR for ΔR2* = 1/s, of a weighted sum of simultaneous echoes.

        The default weights, TE · exp(−TE/T2*), are the usual "optimal combination" (Posse 1999).
        """
        te = np.asarray(tes, float)
        signal = self.decay(te)
        w = te * signal if weights is None else np.asarray(weights, float)
        covariance = self.shared(te[:, None], te) * np.outer(signal, signal)
        noise = np.sqrt(w @ covariance @ w + self.sigma0_over_s0**2 * (w @ w))
        return float(w @ signal / noise), float(w @ (te * signal) / noise)
