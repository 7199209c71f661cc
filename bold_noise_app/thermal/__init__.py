"""Thermal noise: from a run itself, from a noise scan, and in magnitude images."""

from .magnitude import background_noise, true_signal
from .mppca import estimate_mppca
from .noise_scan import estimate_noise_scan

__all__ = ["background_noise", "estimate_mppca", "estimate_noise_scan", "true_signal"]
