"""The signal that a bent field takes from gradient-echo EPI, and how to measure it."""

from .field import field_gradient
from .signal import Epi, contrast_kept, signal_kept

__all__ = ["Epi", "contrast_kept", "field_gradient", "signal_kept"]
