"""What a task design, a group and a resting scan can detect in noise of a known spectrum."""

from .contrast import parse_contrast
from .efficiency import Precision, precision
from .group import group_power, participants_needed
from .task_design import Events, TaskDesign, block_design

__all__ = [
    "Events",
    "Precision",
    "TaskDesign",
    "block_design",
    "group_power",
    "parse_contrast",
    "participants_needed",
    "precision",
]
