"""Head motion: its estimate, and realignment that keeps the noise."""

from .estimation import estimate_motion, framewise_displacement, scanner_parameters
from .resample import realign

__all__ = ["estimate_motion", "framewise_displacement", "realign", "scanner_parameters"]
