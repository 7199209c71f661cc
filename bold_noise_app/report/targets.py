"""Which regions a run's verdict speaks of, and which it serves badly."""

from ..arrays import Row
from ..derivatives.region_figures import MOSTLY_COVERED, SLIVER, ranked_targets, whole_name
from ..derivatives.run import RunRecord
from ..formatting import percent

MOST = 0.5
"""More than this share of a region is called most of it."""


def absence(run: RunRecord, roi: str) -> str | None:
    """Why nothing can be said of a region, as words that follow its name."""
    row = run.lead_regions.get(roi)
    if row is None:
        if roi in run.rois:
            return None
        return "is withheld" if run.summary.regions_withheld else "is not among this run's regions"
    if not row["n_voxels"]:
        return "lies outside the slices" if row["coverage"] < MOST else "holds no voxel"
    if row["coverage"] < SLIVER:
        return "lies almost wholly outside the slices"
    return None if row["signal"] else "has no signal left"


def is_mostly_lost(row: Row) -> bool:
    return row.get("signal_kept") is not None and row["signal_kept"] < MOST


def is_cut_off(row: Row, share: float = MOSTLY_COVERED) -> bool:
    """Whether less than ``share`` lies in the slices. A row of the noise table is never."""
    return row.get("coverage", 1) < share


def shortfalls(row: Row) -> list[str]:
    """What is missing of a region that has figures, in a few words each."""
    said = ["mostly lost"] * is_mostly_lost(row)
    if is_cut_off(row):
        said.append(f"only {percent(row['coverage'])} in the slices")
    return said


def seen_targets(run: RunRecord) -> list[str]:
    return [roi for roi in run.summary.targets if not absence(run, roi)]


def shown(run: RunRecord) -> list[str]:
    """The regions of the evidence: the targets, and then those of the noise table."""
    return list(dict.fromkeys([*seen_targets(run), *run.rois]))


def worst_target(run: RunRecord) -> str | None:
    return next(iter(ranked_targets(run)), None)


def subject(run: RunRecord) -> str | None:
    """The region that the advice is for. Grey matter never stands in for a target."""
    return worst_target(run) if run.summary.targets else run.main_roi


def label(run: RunRecord, roi: str) -> str:
    """A region in a table or a legend."""
    return whole_name(run) if roi == "brain" else roi
