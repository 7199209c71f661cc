"""Finished runs as the planner's starting point."""

from .choice import load_pilot
from .measure import measure_pilot

__all__ = ["load_pilot", "measure_pilot"]
