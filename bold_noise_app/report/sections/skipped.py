"""The series of a scanner's export that were not analysed."""

from collections.abc import Sequence

from ...arrays import Row
from ..page import Section, Table

MOST_ROWS = 50


def skipped_section(series: Sequence[Row]) -> Section:
    """``series`` are the rows of ``series.tsv``."""
    rows = [[row["series"], row["skipped"]] for row in series if row.get("skipped")]
    caption = (
        "Of the whole input; series.tsv lists all. To analyse a series that was taken for "
        "another kind, give its number or a part of its name to --keep-series."
    )
    table = Table(["Series", "Why"], rows[:MOST_ROWS], caption)
    return Section("What was skipped", [table] if rows else [])
