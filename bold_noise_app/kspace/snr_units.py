"""Reconstruction in SNR units (Kellman & McVeigh 2005)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..arrays import Array
from ..errors import CannotTell

FLAT_BAND = 0.25
"""In cycles a sample: the middle half of the spectrum, where the receiver's filter is flat."""
MAX_CONDITION = 1e9
"""Of the channels' correlation matrix. A choice: beyond it, the matrix is as good as singular."""


def noise_bandwidth(noise: Array) -> float:
    """The mean of the noise's spectrum over that of its flat middle half; one if it is white."""
    spectrum = np.abs(fft.fft(noise)) ** 2
    spectrum /= spectrum.mean(axis=(0, 2), keepdims=True)
    ratio = 1 / spectrum[..., np.abs(fft.fftfreq(noise.shape[2])) < FLAT_BAND].mean()
    return float(ratio) if ratio < 1 - 4 / np.sqrt(noise.size) else 1.0


def channel_covariance(noise: Array, dwell_ratio: float = 1.0, bandwidth: float = 1.0) -> Array:
    """Estimate the channels' noise covariance Ψ = E[n nᴴ] in the scan.

    Parameters
    ----------
    noise : complex, shape (line, channel, sample)
        The noise measurement.
    dwell_ratio
        The noise's dwell time over the scan's.
    bandwidth
        The factor by which the receiver's filter, flat where the image lies, lowers the noise's
        variance.

    Returns
    -------
    ndarray, shape (channel, channel)
        Ψ.
    """
    samples = np.hstack(list(noise)).astype(complex)
    if samples.shape[1] < 2 * len(samples) + 2:
        raise CannotTell(
            f"{samples.shape[1]} noise samples are too few for {len(samples)} channels"
        )
    covariance = samples @ samples.conj().T / samples.shape[1] * dwell_ratio / bandwidth
    power = covariance.diagonal().real
    if (
        not (power > 0).all()
        or np.linalg.cond(covariance / np.sqrt(np.outer(power, power))) > MAX_CONDITION
    ):
        raise CannotTell("a channel of the noise scan is empty, or copies another")
    return covariance


@dataclass(frozen=True)
class SnrImages:
    """One slice. ``tsnr`` is of the root sum of squares, and needs three repetitions."""

    snr0: Array
    snr0_whitened: Array
    tsnr: Array | None
    series: Array | None = None
    """The magnitude of each repetition, (repetition, x, y)."""
    sigma0: Array | None = None
    g_factor: Array | None = None
    channels: float = 1.0
    """As many independent channels would lift the magnitude's floor as much."""


def _tsnr(magnitudes: Array) -> Array | None:
    with np.errstate(divide="ignore", invalid="ignore"):
        return (
            magnitudes.mean(axis=0) / magnitudes.std(axis=0, ddof=1)
            if len(magnitudes) > 2
            else None
        )


def reconstruct(
    repetitions: Iterable[Array], covariance: Array, n_noise: int | None = None
) -> SnrImages:
    """Combine coil images in SNR units (Kellman & McVeigh 2005), without the magnitude's bias.

    Parameters
    ----------
    repetitions
        Complex coil images, each (channel, x, y).
    covariance, n_noise
        Ψ, and the number of samples behind it, which removes the bias of its inverse.

    Returns
    -------
    SnrImages
        SNR0 (x, y) of both coil combinations.
    """
    channels = len(covariance)
    inverse = np.linalg.inv(covariance) * (1 - channels / n_noise if n_noise else 1)
    forms = []
    for images in repetitions:
        flat = images.reshape(channels, -1)
        quadratic = [
            (flat.conj() * v).sum(axis=0).real for v in (flat, covariance @ flat, inverse @ flat)
        ]
        forms.append(np.reshape(quadratic, (3, *images.shape[1:])))
    power, coloured, whitened = np.mean(forms, axis=0)
    power = (power - np.trace(covariance).real).clip(0)
    least, most = np.linalg.eigvalsh(covariance)[[0, -1]]
    along = (coloured - np.trace(covariance @ covariance).real) / np.maximum(power, 1e-30)
    magnitudes = np.sqrt(np.array(forms)[:, 0])
    along = along.clip(least, most)
    return SnrImages(
        np.sqrt(2 * power / along),
        np.sqrt(2 * (whitened - channels).clip(0)),
        _tsnr(magnitudes),
        magnitudes.astype(np.float32),
        np.sqrt(along / 2),
        np.ones_like(power),
        float(np.trace(covariance).real / np.average(along, weights=power + 1e-30)),
    )


def unfolded_images(magnitudes: Array, variance: Array, g_factor: Array) -> SnrImages:
    """The same of unfolded images (repetition, x, y), whose complex noise has ``variance``."""
    signal = np.sqrt(((magnitudes**2).mean(axis=0) - variance).clip(0))
    sigma0 = np.sqrt(variance / 2)
    snr0 = signal / np.where(sigma0 > 0, sigma0, np.inf)
    return SnrImages(snr0, snr0, _tsnr(magnitudes), magnitudes, sigma0, g_factor)
