"""The B0 field in Hz, from a BIDS field map or from a run's own phase."""

from .reading import FieldMap, read_fieldmap, read_run_phase

__all__ = ["FieldMap", "read_fieldmap", "read_run_phase"]
