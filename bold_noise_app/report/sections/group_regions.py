"""Each region across participants: a picture for each protocol, and who lacks which."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...derivatives.lacking import lacks, region_row, without_regions
from ...derivatives.protocols import protocol_of
from ...derivatives.run import RunRecord
from ...formatting import figure, percent
from ..drawing.charts import Axis
from ..page import Link, Part, Section, Text, Widget
from .distributions import report_link

PANELS = {"tsnr": "tSNR", "signal_kept": "Signal kept", "coverage": "In the slices"}
PANEL_PLACES = ((150, 330), (520, 190), (750, 130))
"""The left edge and the width of each, in the picture's units."""
MAX_PROTOCOLS, MAX_UNFOLDED, MAX_REGIONS, MAX_LABEL = 8, 2, 40, 20
"""Pictures, open pictures, rows of one, and letters of a row's name. Choices of presentation."""
MAX_POINTS, LOWEST = 40, 10
"""Of a strip with more runs than the first, the lowest so many are drawn, and an even sample of the rest."""
MAX_LINKS, MAX_ROWS = 12, 60
"""In the table of who lacks what: runs in a row, and rows. Choices of presentation."""


def _link(run: RunRecord) -> Link:
    return report_link(run.entities["sub"], run.name)


def _values(runs: Iterable[RunRecord], roi: str, column: str) -> list[tuple[float, RunRecord]]:
    """The lowest first."""
    pairs = (
        (value, run) for run in runs if (value := region_row(run, roi).get(column)) is not None
    )
    return sorted(pairs, key=lambda pair: pair[0])


def median_of(runs: Iterable[RunRecord], roi: str, column: str) -> float | None:
    values = [value for value, _ in _values(runs, roi, column)]
    return float(np.median(values)) if values else None


def regions_of(runs: Iterable[RunRecord]) -> list[str]:
    return list(dict.fromkeys(roi for run in runs for roi in run.lead_regions))


def _drawn(count: int) -> list[int]:
    if count <= MAX_POINTS:
        return list(range(count))
    return [*range(LOWEST), *np.linspace(LOWEST, count - 1, MAX_POINTS - LOWEST).astype(int)]


def _strip(runs: list[RunRecord], roi: str, column: str, unit: float) -> dict[str, Any] | None:
    if not (pairs := _values(runs, roi, column)):
        return None
    shown = figure if column == "tsnr" else percent
    return {
        "quartiles": (unit * np.percentile([value for value, _ in pairs], [25, 50, 75])).round(1),
        "points": [
            {
                "x": round(unit * value, 1),
                "y": round(5 * np.sin(2.4 * i)),
                "value": shown(value),
                "far": bool(lacks(run, roi)),
                "link": _link(run),
            }
            for i, (value, run) in enumerate(pairs[place] for place in _drawn(len(pairs)))
        ],
    }


def _picture(runs: list[RunRecord], targets: Sequence[str], tsnr: Axis) -> Widget:
    """The targets come first, and then the regions of the lowest tSNR."""
    others = sorted(regions_of(runs), key=lambda roi: median_of(runs, roi, "tsnr") or 0)
    rois = list(dict.fromkeys([*targets, *others]))[:MAX_REGIONS]
    shares = [(0, "0"), (50, "50%"), (100, "100%")]
    panels = [
        {
            "title": title,
            "left": left,
            "width": width,
            "ticks": [
                (round(width * place / 100, 1), text)
                for place, text in (tsnr.ticks if column == "tsnr" else shares)
            ],
            "strips": [
                _strip(runs, roi, column, width / (tsnr.high if column == "tsnr" else 1))
                for roi in rois
            ],
        }
        for (column, title), (left, width) in zip(PANELS.items(), PANEL_PLACES, strict=True)
    ]
    rows = [
        {
            "name": roi,
            "label": roi if len(roi) <= MAX_LABEL else f"{roi[: MAX_LABEL - 1]}…",
            "target": roi in targets,
        }
        for roi in rois
    ]
    return Widget("group_regions", {"rows": rows, "panels": panels})


def _pictures(heads: list[RunRecord], targets: Sequence[str]) -> list[Section]:
    """The protocol with most runs comes first. All share their axes."""
    protocols = defaultdict(list)
    for run in heads:
        if run.regions:
            protocols[protocol_of(run)].append(run)
    ordered = sorted(protocols.items(), key=lambda item: (-len(item[1]), item[0]))[:MAX_PROTOCOLS]
    top = max(
        (
            region_row(run, roi).get("tsnr") or 0
            for _, runs in ordered
            for run in runs
            for roi in (*targets, *run.lead_regions)
        ),
        default=0,
    )
    axis = Axis(0, 1.03 * top or 1, n_ticks=6)
    return [
        Section(
            f"{name} ({len(runs)} run{'s' * (len(runs) > 1)})",
            [_picture(runs, targets, axis)],
            folded=place >= MAX_UNFOLDED,
        )
        for place, (name, runs) in enumerate(ordered)
    ]


def _who_lacks(heads: list[RunRecord], targets: Sequence[str]) -> Section:
    """Regions that the same runs lack for the same reason share a row."""
    every = "all named regions"
    found: dict[tuple[str, str], list[Link]] = defaultdict(list)
    for run in heads:
        if whole := without_regions(run):
            found[every, whole].append(_link(run))
        for roi in dict.fromkeys([*targets, *run.lead_regions]):
            if (why := lacks(run, roi)) and why != whole:
                found[roi, why].append(_link(run))
    shared: dict[tuple[str, tuple[Link, ...]], list[str]] = defaultdict(list)
    for roi, why in sorted(
        found, key=lambda key: (key[0] != every, key[0] not in targets, -len(found[key]))
    ):
        shared[why, tuple(found[roi, why])].append(roi)
    rows = [
        {
            "regions": ", ".join(rois[:MAX_REGIONS]) + " and others" * (len(rois) > MAX_REGIONS),
            "why": why,
            "count": len(links),
            "links": links[:MAX_LINKS],
        }
        for (why, links), rois in shared.items()
    ]
    data = {"rows": rows[:MAX_ROWS], "total": len(heads), "more": len(rows[MAX_ROWS:])}
    part: Part = Widget("group_lacking", data) if rows else Text("Nobody lacks any.")
    return Section("Who lacks a region", [part], anchor="lacking")


def regions_section(runs: Sequence[RunRecord], targets: Sequence[str]) -> Section:
    if not (heads := [run for run in runs if not run.summary.phantom]):
        return Section("Regions")
    pictures = _pictures(heads, targets)
    note = (
        "A point is a run, and opens its report; it is red if the run lacks the region. The box holds "
        "the middle half. tSNR is unsmoothed, and counts lost voxels as zero. Of many runs, the lowest "
        "and a sample of the rest are drawn; group_regions.tsv has every run, protocol and region."
    )
    opening = Text(note, "note") if pictures else Text("No run has named regions.")
    return Section("Regions", [opening], [*pictures, _who_lacks(heads, targets)], anchor="regions")
