"""Whether a finished run has a region, and why not."""

from ..arrays import Row
from ..dropout.signal import SERIOUS_DROPOUT
from .run import RunRecord

LEAST_COVERAGE = 0.5
"""With less of it in the slices, a region's figures are not those of the region. A choice."""
OUTSIDE = "half or more of it lies outside the slices"
DROPOUT = f"over {1 - SERIOUS_DROPOUT:.0%} of its signal is lost to dropout"
OLDER = "the outputs are of an older release; run the participant level again"


def region_row(run: RunRecord, roi: str) -> Row:
    """The lead condition's row, of either table. It is empty if the run has none."""
    return run.lead(roi) if roi in run.lead_regions or roi in run.rois else {}


def without_regions(run: RunRecord) -> str | None:
    """Why a head has none of the named regions."""
    if run.summary.regions_withheld:
        return f"the regions were withheld, because {run.summary.regions_withheld}"
    return None if run.regions else OLDER


def is_outside(row: Row) -> bool:
    return row.get("coverage") is not None and row["coverage"] <= LEAST_COVERAGE


def lacks(run: RunRecord, roi: str) -> str | None:
    """Why the run does not serve a region; ``None`` if it does."""
    if not (row := region_row(run, roi)):
        return without_regions(run) or "the run has no region of that name"
    if is_outside(row):
        return OUTSIDE
    if not row["n_voxels"]:
        return "it has no voxel in the run"
    kept = row.get("signal_kept")
    return DROPOUT if kept is not None and kept < SERIOUS_DROPOUT else None
