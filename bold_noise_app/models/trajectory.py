"""Contrast against TE when the readout is as long as T2* (Singh & Ress).

    C(TE) = δ · ∫ W(k) · t(k) · exp(−t(k) / T2*) dk

W is |H|² / ∫h for the mean over a pattern h, and H for its centre. The paper's printed
approximation lacks the factor t. Since t is TE plus an offset, every readout and pattern give

    C(TE) = δ · gain · (TE + delay) · exp(−TE / T2*)
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .moments import Estimate, student
from .readout import Readout

GRID = 256
MAX_GRID = 768


@dataclass(frozen=True, eq=False)
class Pattern:
    """The shape of an activation.

    Attributes
    ----------
    fwhm_mm
        The width of a Gaussian of peak 1; 0 is a single voxel.
    mask : shape (x, y, slice)
        A region, in place of the Gaussian.
    at_centre
        Whether contrast is read at the pattern's centre, and not as its mean.
    """

    fwhm_mm: float = 0.0
    mask: Array | None = None
    voxel_mm: tuple[float, float] = (1.0, 1.0)
    """Of the mask."""
    at_centre: bool = False

    @property
    def extent_mm(self) -> float:
        if self.mask is None:
            return 4 * self.fwhm_mm
        return float((np.ptp(np.argwhere(self.mask), axis=0)[:2] * self.voxel_mm).max())

    def weights(self, kx: Array, ky: Array) -> Array:
        """W · dk in the cells of a grid."""
        cell = (kx[1] - kx[0]) * (ky[1] - ky[0])
        if self.mask is not None:
            return cell * self._of_mask(self.mask, kx, ky)
        if not self.fwhm_mm:
            return np.full((kx.size, ky.size), 1 / (kx.size * ky.size))
        area = np.pi * self.fwhm_mm**2 / (4 * np.log(2))
        shape = np.exp(-np.pi * area * np.add.outer(kx**2, ky**2))
        return cell * area * (shape if self.at_centre else shape**2)

    def _of_mask(self, mask: Array, kx: Array, ky: Array) -> Array:
        """A mask holds nothing finer than its own voxels."""
        voxels = np.argwhere(mask)
        centre = voxels[np.linalg.norm(voxels - voxels.mean(axis=0), axis=1).argmin()]
        left, right = (
            size
            * np.exp(-2j * np.pi * np.outer(k, (np.arange(n) - c) * size))
            * (np.abs(k * size) <= 0.5)[:, None]
            for k, n, c, size in zip((kx, ky), mask.shape, centre, self.voxel_mm, strict=False)
        )
        if self.at_centre:
            return (left @ mask[..., centre[2]] @ right.T).real
        power = sum(np.abs(left @ mask[..., z] @ right.T) ** 2 for z in np.unique(voxels[:, 2]))
        return power / (mask.sum() * np.prod(self.voxel_mm))


@dataclass(frozen=True)
class Timing:
    """All that a readout and a pattern do to contrast. The default is a readout of no length."""

    gain: float = 1.0
    delay: float = 0.0
    earliest: float = 0.0
    duration: float = 0.0
    echoes: tuple[float, ...] = (0.0,)
    sampled: float = 1.0
    """The gain that the same samples would have if they took no time."""

    def reaches(self, te: ArrayLike) -> Array:
        return np.greater_equal(te, self.earliest - 1e-9)

    def contrast(self, te: ArrayLike, t2star: float) -> Array:
        """ΔS / S0 for ΔR2* = −1/s. NaN where the readout cannot reach the TE."""
        curve = self.gain * np.add(te, self.delay) * np.exp(-np.divide(te, t2star))
        return np.where(self.reaches(te), curve, np.nan)

    def best_te(self, t2star: float) -> float:
        return max(t2star - self.delay, self.earliest)


def timing(
    readout: Readout, pattern: Pattern, voxel_mm: tuple[float, float], t2star: float
) -> Timing:
    """Integrate Singh & Ress's model over k-space.

    Parameters
    ----------
    readout, pattern
        The trajectory, and the activation.
    voxel_mm, t2star
        The voxel's two sides in plane, and T2* in seconds.

    Returns
    -------
    Timing
        Its ``contrast`` and ``best_te`` give the curve against TE, and its peak.
    """
    n = int(np.clip(2 * np.ceil(pattern.extent_mm / min(voxel_mm)), GRID, MAX_GRID))
    kx, ky = (((np.arange(n) + 0.5) / n - 0.5) / size for size in voxel_mm)
    visits = readout.visits(kx, ky, voxel_mm)
    weights = pattern.weights(kx, ky).ravel()[visits.cell] * visits.share
    decayed = weights * np.exp(-visits.time / t2star)
    gain = float(decayed.sum())
    delay = float(decayed @ visits.time) / gain
    return Timing(
        gain, delay, visits.earliest, visits.duration, visits.echoes, float(weights.sum())
    )


def fit_contrast(model: Timing, t2star: float, te: Array, contrast: Array) -> dict[str, Estimate]:
    """Scale the curve to measured ΔS / S0 by least squares, and score it as the paper does."""
    curve = model.contrast(te, t2star)
    scale = float(curve @ contrast / (curve @ curve))
    squares = float(((contrast - scale * curve) ** 2).sum())
    half = student(te.size - 1) * (squares / (te.size - 1) / (curve @ curve)) ** 0.5
    return {
        "scale": Estimate(scale, scale - half, scale + half),
        "r2": Estimate(1 - squares / (te.size * float(contrast.var()))),
        "one_minus_cv": Estimate(1 - (squares / te.size) ** 0.5 / float(contrast.mean())),
    }
