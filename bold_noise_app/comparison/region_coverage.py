"""Which protocols see enough of a region to be compared in it."""

from collections.abc import Mapping, Sequence
from statistics import mean

from ..derivatives.region_figures import MOSTLY_COVERED
from ..derivatives.run import RunRecord


def left_out(groups: Mapping[str, Sequence[RunRecord]], roi: str) -> dict[str, str]:
    """The protocols that cannot be ranked in a region, each with words that follow its name."""
    rows = {
        name: [run.lead_regions[roi] for run in runs if roi in run.lead_regions]
        for name, runs in groups.items()
    }
    covered = {name: mean(row["coverage"] for row in own) for name, own in rows.items() if own}
    reasons = {}
    for name, own in rows.items():
        if not own:
            reasons[name] = "lacks this region"
        elif not any(row["n_voxels"] for row in own):
            reasons[name] = "covers none of it"
        elif covered[name] < MOSTLY_COVERED * max(covered.values()):
            reasons[name] = f"covers only {covered[name]:.0%} of it"
        elif not any(row["signal"] for row in own):
            reasons[name] = "has no signal left in it"
    return reasons
