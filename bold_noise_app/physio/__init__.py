"""Physiological recordings: heartbeats, cardiac and respiratory phases, and RETROICOR regressors."""

from .beats import find_beats
from .retroicor import cardiac_phase, clean_belt, fourier_terms, respiratory_phase

__all__ = ["cardiac_phase", "clean_belt", "find_beats", "fourier_terms", "respiratory_phase"]
