"""What a voxel's shape does: partial volume to the contrast, and partial Fourier to the noise."""

import math
from collections.abc import Sequence

from .smoothing import FWHM_OVER_SD

CORTEX_MM, CORTEX_DOUBT = 3.0, (2.0, 8.0)
"""The width of an activation that nobody stated: about that of cortex, and the range that is allowed for."""
ALONG_THE_CORTEX = 3.0
"""An activation reaches so many times its width along the sheet. A choice: a centimetre of cortex."""
BOX_OVER_FWHM = math.sqrt(12) / FWHM_OVER_SD
"""The width of the box that has a Gaussian's SD."""


def _filled(side_mm: float, width_mm: float) -> float:
    """Along one axis: one for a small voxel, and the width over the side for a large one."""
    return (1 + (side_mm / width_mm) ** 4) ** -0.25


def partial_volume(sides_mm: Sequence[float], fwhm_mm: float, width_mm: float) -> float:
    """The share of its contrast that a patch of a sheet keeps, over the three ways that it may face."""
    sides = [math.hypot(side, BOX_OVER_FWHM * fwhm_mm) for side in sides_mm]
    along = [_filled(side, ALONG_THE_CORTEX * width_mm) for side in sides]
    across = [_filled(side, width_mm) / own for side, own in zip(sides, along, strict=True)]
    return math.prod(along) * sum(across) / len(sides)


def fourier_gain(part: float, zero_filled: bool, side_mm: float, fwhm_mm: float) -> float:
    """SNR0 with partial Fourier, over what the shorter sampling time alone would give.

    Zero filling leaves out the noise of the missing lines, and blurs. A reconstruction that restores
    the resolution has one sample for each outer pair of lines, not two, which doubles their variance.
    Smoothing removes those lines either way.
    """
    if part >= 1:
        return 1.0
    reach = math.pi * fwhm_mm / FWHM_OVER_SD / side_mm
    outer = (
        1 - math.erf(reach * (2 * part - 1)) / math.erf(reach) if reach > 1e-6 else 2 * (1 - part)
    )
    variance = 1 - outer / 2 if zero_filled else 1 + outer
    return (part * variance) ** -0.5
