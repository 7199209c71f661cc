"""What smoothing does to the two kinds of noise (Triantafyllou, Hoge & Wald 2006)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..designs.colour import Colour, Mixture

FWHM_OVER_SD = math.sqrt(8 * math.log(2))


def white_gain(voxel_mm: Sequence[float], fwhm_mm: float) -> float:
    """The logarithm of the factor by which a Gaussian lowers white noise."""
    return _white_gain(tuple(voxel_mm), fwhm_mm)


@lru_cache(1024)
def _white_gain(voxel_mm: tuple[float, ...], fwhm_mm: float) -> float:
    gain = 0.0
    for side in voxel_mm if fwhm_mm else ():
        sd = fwhm_mm / FWHM_OVER_SD / side
        reach = int(4 * sd + 0.5)
        weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sd) ** 2)
        gain += math.log(weights.sum() / np.linalg.norm(weights))
    return gain


@dataclass(frozen=True)
class SmoothingCurve:
    """A pilot's noise at each smoothing. All lists follow ``white``, and start unsmoothed.

    The default is the grey matter of a real run at 3 T, whose λ fell with the fourth root of the
    volume that was averaged.
    """

    white: tuple[float, ...] = (0.0, 2.0)
    """The :func:`white_gain` of each smoothing."""
    thermal: tuple[float, ...] = (0.0, 2.0)
    physiological: tuple[float, ...] = (0.0, 1.0)
    """The logarithms of the factors by which each noise fell."""
    memory: tuple[float, ...] = ()
    least_share: tuple[float, ...] = ()
    """As in a :class:`Pilot`, if they were measured."""
    typical: tuple[float, ...] = (1.0, 1.0)
    """The median voxel's tSNR over the region's mean."""
    colours: tuple[Colour, ...] = ()
    """The spectrum of physiological noise, in place of ``memory``, if it was measured."""

    def colour(self, white: float) -> Colour:
        """Between the measured widths."""
        weights = (self.at(own, white) for own in np.eye(len(self.colours)).tolist())
        return Mixture(tuple(zip(weights, self.colours, strict=True)))

    def at(self, values: Sequence[float], white: float) -> float:
        """Between the measured widths; the last holds beyond them."""
        return float(np.interp(white, self.white, values))

    def fall(self, values: Sequence[float], white: float) -> float:
        """The same, but the last slope goes on."""
        slope = (values[-1] - values[-2]) / (self.white[-1] - self.white[-2])
        return self.at(values, white) + max(slope, 0) * max(white - self.white[-1], 0)
