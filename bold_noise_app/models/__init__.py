"""The five papers' equations and their fits, in seconds and fractions."""

from .echo import fit_echo
from .flip import fit_flip
from .moments import Estimate, Moments
from .noise import NoiseModel, lam_between, tsnr
from .readout import Readout
from .saturation import fit_saturation
from .trajectory import Pattern, timing

__all__ = [
    "Estimate",
    "Moments",
    "NoiseModel",
    "Pattern",
    "Readout",
    "fit_echo",
    "fit_flip",
    "fit_saturation",
    "lam_between",
    "timing",
    "tsnr",
]
