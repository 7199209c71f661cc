"""Detection of a scanner's artefacts, of corrupted volumes and of values that ran out of range."""

from .phantom import measure_stability
from .slice_faults import corrupted_slices
from .slice_statistics import measure_slices
from .volume_faults import strongest_line, strongest_step

__all__ = [
    "corrupted_slices",
    "measure_slices",
    "measure_stability",
    "strongest_line",
    "strongest_step",
]
