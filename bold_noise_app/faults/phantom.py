"""The fBIRN stability measures of a phantom (Friedman & Glover 2006)."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array, Series
from ..errors import CannotTell

WIDTH = 21
MIN_GHOST_VOXELS = 10
"""In the ghost and in the background. A choice: fewer give no steady mean."""
MIN_VOLUMES = 10
"""A choice: the quadratic detrending alone takes three degrees of freedom."""


@dataclass(frozen=True)
class Stability:
    """``measures`` are ratios and fractions, but for ``rdc`` in voxels."""

    measures: dict[str, float | None]
    weisskoff: list[float]
    """The fluctuation of the mean of a square, for widths from one voxel up."""


def _ghost(power: Array, mask: Array, axis: int) -> float | None:
    """The signal half a field of view from the object, above the noise floor, over the object's."""
    outside = ~ndimage.binary_dilation(mask, iterations=2)
    shifted = np.roll(mask, mask.shape[axis] // 2, axis)
    ghost, floor = outside & shifted, outside & ~ndimage.binary_dilation(shifted, iterations=2)
    if min(ghost.sum(), floor.sum()) < MIN_GHOST_VOXELS or not power[outside].any():
        return None
    return float(np.sqrt(max(0, power[ghost].mean() - power[floor].mean()) / power[mask].mean()))


def measure_stability(series: Series, mask: Array, phase_axis: int | None = None) -> Stability:
    """Take the fBIRN measures in a square of up to 21 voxels, in the middle slice.

    Parameters
    ----------
    series, mask
        The raw run (x, y, slice, volume), and the phantom's mask.
    phase_axis
        Where the ghost lies: 0 or 1. By default both are tried.

    Returns
    -------
    Stability
        SFNR, SNR, fluctuation, drift, radius of decorrelation, ghost and the Weisskoff curve.
    """
    n = series.shape[3]
    if n < MIN_VOLUMES:
        raise CannotTell(f"they need {MIN_VOLUMES} volumes, and the run has {n}")
    x, y, z = (round(c) for c in ndimage.center_of_mass(mask))
    plane, inside = np.asarray(series[:, :, z, :], float), mask[..., z]
    room = ndimage.distance_transform_cdt(np.pad(inside, 1))[x + 1, y + 1] - 2
    if (reach := min(WIDTH // 2, room)) < 2:
        raise CannotTell("the middle of the object is not filled")
    square = plane[x - reach : x + reach + 1, y - reach : y + reach + 1]
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, n), 3)).Q
    trend = square @ basis @ basis.T
    residual, signal = square - trend, square.mean()

    def fluctuation(width: int) -> float:
        """Averaged over every place in the square, which steadies the small widths."""
        windows = np.lib.stride_tricks.sliding_window_view(residual, (width, width), (0, 1))
        return float(
            np.sqrt((windows.mean(axis=(3, 4)) ** 2).sum(axis=2).mean() / (n - 3)) / signal
        )

    weisskoff = [fluctuation(width) for width in range(1, len(square) + 1)]
    even = n // 2 * 2
    static = square[..., 0:even:2].sum(axis=2) - square[..., 1:even:2].sum(axis=2)
    ghosts = [_ghost((plane**2).mean(axis=2), inside, a) for a in (0, 1) if phase_axis in (a, None)]
    measures = {
        "sfnr": float(np.mean(square.mean(axis=2) / np.sqrt((residual**2).sum(axis=2) / (n - 3)))),
        "snr": float(signal / np.sqrt(static.var(ddof=1) / even)),
        "fluctuation": weisskoff[-1],
        "drift": float(np.ptp(trend.mean(axis=(0, 1))) / signal),
        "rdc": weisskoff[0] / weisskoff[-1],
        "ghost": max((g for g in ghosts if g is not None), default=None),
    }
    return Stability(measures, weisskoff)
