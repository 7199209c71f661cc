"""Regions in the order of a measure, each with how much of it is seen."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ...arrays import Row
from ...formatting import figure, percent
from ..page import Widget
from .budget import Share
from .colours import SEEN

MOST_BARS, BEST_SHOWN = 30, 5
"""Of more regions, the best few, the worst and the targets are drawn. A choice of layout."""


@dataclass(frozen=True)
class RegionBar:
    name: str
    is_target: bool
    length: float
    """Of the longest."""
    text: str
    seen: Widget
    skipped: int
    """How many regions are left out just above it."""


def _seen(row: Row) -> Widget:
    """The whole region, as signal that is kept, lost or never imaged."""
    inside, kept = row["coverage"], row["signal_kept"]
    values = {
        "in the slices" if kept is None else "seen": inside * (1 if kept is None else kept),
        "lost to dropout": 0 if kept is None else inside * (1 - kept),
        "outside the slices": 1 - inside,
    }
    shares = [
        Share(
            name,
            value,
            percent(value),
            SEEN[name],
            "#fff" if name == "outside the slices" else "#000",
        )
        for name, value in values.items()
        if value > 0
    ]
    return Widget("bar", {"shares": shares, "small": False})


def ranked(rows: Sequence[Row], measure: str) -> list[Row]:
    """The best first, and those without a value last."""
    return sorted(rows, key=lambda row: (-(row[measure] or 0), -row["coverage"]))


def region_bars(
    rows: Sequence[Row], measure: str, title: str, targets: Collection[str], caption: str
) -> Widget:
    rows = ranked(rows, measure)
    top, first_worst = rows[0][measure] or 1, len(rows) - (MOST_BARS - BEST_SHOWN)
    bars, last = [], -1
    for i, row in enumerate(rows):
        if i < BEST_SHOWN or i >= first_worst or row["roi"] in targets:
            length, text = (row[measure] or 0) / top, figure(row[measure])
            bars.append(
                RegionBar(row["roi"], row["roi"] in targets, length, text, _seen(row), i - last - 1)
            )
            last = i
    shown = {share.name for bar in bars for share in bar.seen.data["shares"]}
    legend = Widget("legend", {"colours": {n: c for n, c in SEEN.items() if n in shown}})
    return Widget(
        "region_bars", {"bars": bars, "title": title, "legend": legend, "caption": caption}
    )
