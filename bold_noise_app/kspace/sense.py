"""Unfolding of accelerated images (SENSE; Pruessmann et al. 1999), with its noise by algebra.

All channels here are whitened: their noise is independent, and of unit variance.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..arrays import Array
from .epi import line_transform

KERNEL, CALIBRATION = 6, 32
"""Widths in k-space: of the patches, and the most of its middle that is used."""
FAINTEST, IN_THE_OBJECT = 0.002, 0.7
"""A singular value over the largest that still counts, and an eigenvalue."""
ALWAYS_SIGNAL = 0.1
"""A singular value over the largest that counts however noisy the data. A choice, to keep some."""


def _middle(kspace: Array) -> Array:
    """The block around the strongest sample."""
    power = (np.abs(kspace) ** 2).sum(axis=0)
    peak = np.unravel_index(power.argmax(), power.shape)
    starts = (
        min(max(p - CALIBRATION // 2, 0), max(n - CALIBRATION, 0))
        for p, n in zip(peak, power.shape, strict=True)
    )
    x, y = (slice(start, start + CALIBRATION) for start in starts)
    return kspace[:, x, y]


def _projector(block: Array, width: int) -> Array:
    """Onto the patches that the coils can make, summed by offset: (channel, channel, dx, dy)."""
    channels = len(block)
    patches = np.lib.stride_tricks.sliding_window_view(block, (width, width), (1, 2))
    rows = patches.transpose(1, 2, 0, 3, 4).reshape(-1, channels * width**2)
    _, values, vectors = np.linalg.svd(rows, full_matrices=False)
    noise_edge = 1.1 * np.sqrt(rows.shape).sum()
    basis = vectors[values > min(max(FAINTEST * values[0], noise_edge), ALWAYS_SIGNAL * values[0])]
    whole = (basis.T @ basis.conj()).reshape(channels, width, width, channels, width, width)
    summed = np.zeros((channels, channels, 2 * width - 1, 2 * width - 1), np.complex64)
    for i, j in np.ndindex(width, width):
        own = (slice(width - 1 - shift, 2 * width - 1 - shift) for shift in (i, j))
        summed[:, :, *own] += whole[..., i, j].transpose(0, 3, 1, 2)
    return summed / width**2


def sensitivities(profiles: Array, n_lines: int) -> Array:
    """Unit vectors (x, y, channel), zero outside the object (ESPIRiT; Uecker et al. 2014).

    ``profiles`` (line, channel, x) are neighbouring lines from the middle of k-space.
    """
    kspace = fft.fftshift(fft.fft(fft.ifftshift(profiles, 2), norm="ortho"), 2).transpose(1, 2, 0)
    block, shape = _middle(kspace), (kspace.shape[1], n_lines)
    width = min(KERNEL, min(block.shape[1:]) // 3 + 1)
    across, along = (
        line_transform(np.arange(1 - width, width) + n // 2, n) * n**0.5 for n in shape
    )
    projector = _projector(block, width) @ along.T
    maps = np.zeros((*shape, len(block)), np.complex64)
    for x, wave in enumerate(across):
        values, vectors = np.linalg.eigh(np.einsum("cdky,k->ycd", projector, wave, optimize=True))
        maps[x] = vectors[..., -1] * (values[:, -1:] > IN_THE_OBJECT)
    # Every pixel's phase is free. A smooth one keeps the image from ringing.
    reference = np.linalg.svd(block.reshape(len(block), -1), full_matrices=False)[0][:, 0]
    return maps * np.exp(-1j * np.angle(maps @ reference.conj()))[..., None].astype(np.complex64)


@dataclass(frozen=True, eq=False)
class Unfolding:
    """For one set of lines. ``variance`` is the unfolded image's, and zero outside the object."""

    maps: Array
    transform: Array
    inverse: Array
    variance: Array
    g_factor: Array

    @classmethod
    def of(cls, maps: Array, steps: Array, factor: int) -> "Unfolding":
        """Lines that partial Fourier leaves out count as acquired zeros, and bring no noise."""
        n = maps.shape[1]
        pattern = np.arange(steps[0] % factor, n, factor)
        if pattern[0] + n - pattern[-1] > factor:  # The matrix is no multiple of the factor.
            pattern = np.append(pattern, pattern[-1] + factor)
        acquired, whole = line_transform(steps, n), line_transform(pattern, n)
        overlap, inside = maps.conj() @ maps.swapaxes(1, 2), maps.any(axis=2)
        normal = (overlap * (whole @ whole.conj().T)).astype(complex)
        inverse = np.linalg.inv(normal + np.eye(n) * np.where(inside, 1e-7, 1)[:, None])
        noise = inverse @ (overlap * (acquired @ acquired.conj().T))
        variance = np.einsum("xab,xab->xa", noise, inverse.conj()).real
        unaccelerated = factor**2 * steps.size / n
        return cls(
            maps,
            acquired,
            inverse.astype(np.complex64),
            variance,
            np.sqrt(variance / unaccelerated),
        )

    def __call__(self, profiles: Array) -> Array:
        """From (line, channel, x) to the complex image (x, y)."""
        folded = self.transform @ profiles.transpose(2, 0, 1)
        return (self.inverse @ (folded * self.maps.conj()).sum(axis=2)[..., None])[..., 0]
