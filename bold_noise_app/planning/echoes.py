"""A region's noise in one echo, or in several that are optimally combined (Posse et al. 1999)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..models.noise import NoiseModel


@dataclass(frozen=True)
class Series:
    """A region's mean voxel, in the series that the analysis gets."""

    snr0: float
    lam: float
    """In the voxels that have signal."""
    filled: float
    """The share of voxels that, all equally bright, would have the mean and the spread of the region's."""
    te: float
    """The signal change over ΔR2*."""
    kept: float
    """The share of the signal that dropout leaves."""

    @property
    def physio_ratio(self) -> float:
        return self.lam * self.snr0 / self.filled if self.lam and self.filled else 0.0

    @property
    def tsnr(self) -> float:
        """A voxel without signal has none, however quiet the others are."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(1 / np.hypot(1 / np.float64(self.snr0), np.divide(self.lam, self.filled)))


def evenness(signal: Array) -> Array:
    """Along the last axis: one if all are alike, and a half if half are zero."""
    return signal.mean(axis=-1) ** 2 / np.maximum((signal**2).mean(axis=-1), 1e-300)


def combine(model: NoiseModel, echo_times: Array, kept: Array, local: Array) -> Series:
    """``model`` is of a uniform field. ``kept`` and ``local``, the local over the nominal TE, are (echo, voxel).

    Each voxel weighs its echoes by TE times its own signal, as a fit of its T2* does.
    """
    te = echo_times[:, None]
    plain = np.maximum(model.decay(te), 1e-100)
    signal = plain * np.maximum(kept, 1e-9)
    weights = te * signal
    weights /= np.linalg.norm(weights, axis=0)
    combined = (weights * signal).sum(axis=0)
    shares, brightness = weights * signal / combined, combined / combined.sum()
    variance = np.einsum("iv,ij,jv->v", shares, model.shared(te, echo_times), shares)
    return Series(
        snr0=float(combined.mean() / np.float64(model.sigma0_over_s0)),
        lam=float(np.sqrt(variance.clip(0)) @ brightness),
        filled=float(evenness(combined)),
        te=float((shares * te * local).sum(axis=0) @ brightness),
        kept=float(combined.mean() * np.linalg.norm(te * plain) / (te * plain**2).sum()),
    )
