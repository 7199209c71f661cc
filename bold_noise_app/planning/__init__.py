"""What a protocol that has not been acquired would give, and what to change."""

from .encoding import Console
from .pilot import PRESETS, Pilot, Protocol
from .plan import Plan
from .power import Test
from .search.changes import best_change
from .starting_point import read_pilot

__all__ = ["Console", "PRESETS", "Pilot", "Plan", "Protocol", "Test", "best_change", "read_pilot"]
