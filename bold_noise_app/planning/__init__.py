"""What a protocol that has not been acquired would give, and what to change."""

from ..acquisition import Acquisition
from .model import Analysis, Prediction, predict
from .pilot import PilotNoise
from .presets import PROTOCOLS, reference_head
from .search import advise
from .study import Group, Limits, StudyPlan

__all__ = [
    "Acquisition",
    "Analysis",
    "Group",
    "Limits",
    "PROTOCOLS",
    "PilotNoise",
    "Prediction",
    "StudyPlan",
    "advise",
    "predict",
    "reference_head",
]
# The names of earlier releases, which ``_released`` supplies when they are asked for.
__all__ += ["Console", "PRESETS", "Pilot", "Plan", "Protocol", "Test", "best_change", "read_pilot"]
