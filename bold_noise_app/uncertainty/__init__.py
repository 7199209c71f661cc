"""How sure a number is: in a short run, and across participants."""

from .short_runs import lam_interval
from .spread import Spread

__all__ = ["Spread", "lam_interval"]
