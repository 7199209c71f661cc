"""What regressing out heart and breath does to tSNR, and whether that is worth a recording."""

from ..arrays import Row
from ..derivatives.run import RunRecord

NAMES = {"cardiac": "the pulse", "respiratory": "the breath"}
WORTH_IT = 0.05
"""A gain in tSNR. A choice: in white noise, it equals a scan that is a tenth longer."""


def still_to_gain(row: Row) -> float:
    """By the rhythms that the images show, and that were not regressed out."""
    return (row.get("correction_gain") or 1) - 1


def gain(row: Row) -> float:
    """As a fraction of the uncorrected tSNR: what was gained, and what is still to gain."""
    return (1 + still_to_gain(row)) / (1 - max(row.get("retroicor_reduction") or 0, 0)) - 1


def rows_with_gain(run: RunRecord) -> dict[str, Row]:
    rows = {row["roi"]: row for row in run.lead_rows} | run.lead_regions
    return {
        roi: row
        for roi, row in rows.items()
        if row.get("correction_gain") is not None or row.get("retroicor_reduction") is not None
    }


def best_gain(run: RunRecord) -> tuple[str, float] | None:
    """The target that gains most, or else the region, with its gain. Nobody looks for BOLD in CSF."""
    gains = {roi: gain(row) for roi, row in rows_with_gain(run).items()}
    chosen = [roi for roi in run.summary.targets if roi in gains]
    chosen = chosen or [roi for roi in gains if roi != "CSF"]
    return max(((roi, gains[roi]) for roi in chosen), key=lambda own: own[1], default=None)


def worth_it(run: RunRecord) -> bool:
    best = best_gain(run)
    return best is not None and best[1] >= WORTH_IT
