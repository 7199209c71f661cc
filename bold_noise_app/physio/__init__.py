"""Heart and breath: their beats and phases, and the regressors of RETROICOR."""

from .beats import find_beats
from .retroicor import cardiac_phase, clean_belt, fourier_terms, respiratory_phase

__all__ = ["cardiac_phase", "clean_belt", "find_beats", "fourier_terms", "respiratory_phase"]
