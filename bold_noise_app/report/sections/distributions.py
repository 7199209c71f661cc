"""Each run among its peers: strips whose points open the reports, and the outliers."""

from collections import defaultdict
from urllib.parse import quote

import numpy as np

from ...derivatives.protocols import protocol_of
from ...derivatives.run import RunRecord
from ...formatting import figure
from ...uncertainty.spread import MIN_PEERS, far_out
from ..drawing.charts import Axis
from ..page import Link, Part, Section, Table, Text, Widget

Peers = dict[tuple[str, str, str], list[RunRecord]]
"""By protocol, region and site."""
MEASURES = {
    "tsnr": ("tSNR", 1.2, {-1: "more noise of some kind", 1: "check that the images are raw"}),
    "snr0": (
        "SNR0",
        1.2,
        {-1: "check the coil and the head's position", 1: "check the reconstruction"},
    ),
    "lambda": ("λ", 1.5, {1: "more physiological noise, or an unstable scanner"}),
    "motion": ("Motion, mm a volume", 2.0, {1: "the head moved much"}),
}
"""The title, the least factor that makes an outlier, and what a low or a high one suggests."""
STILL_MM, HIGH_MOTION_MM = 0.15, 0.5
"""Displacements a volume: never an outlier below the first, always above the second. Rules of thumb."""
MAX_POINTS, MAX_STRIPS = 1200, 40


def report_link(label: str, run: str | None = None) -> Link:
    return Link(
        run or f"sub-{label}", quote(f"sub-{label}.html") + (f"#{quote(run)}" if run else "")
    )


def peers(runs: list[RunRecord]) -> Peers:
    """The largest groups come first."""
    groups = defaultdict(list)
    for run in runs:
        groups[protocol_of(run), run.main_roi, run.summary.site or ""].append(run)
    return dict(sorted(groups.items(), key=lambda item: (-len(item[1]), item[0])))


def _values(runs: list[RunRecord], measure: str) -> list[tuple[float, RunRecord]]:
    values = (
        run.summary.mean_displacement_mm if measure == "motion" else run.lead()[measure]
        for run in runs
    )
    known = [(value, run) for value, run in zip(values, runs, strict=True) if value is not None]
    return sorted(known, key=lambda pair: pair[0])


def find_outliers(groups: Peers) -> dict[tuple[str, str], str]:
    """The reason, by run and measure. A site with too few runs is compared with all of its protocol."""
    protocols: dict[tuple, list[RunRecord]] = defaultdict(list)
    for key, runs in groups.items():
        protocols[key[:2]] += runs
    reasons = {}
    for key, runs in groups.items():
        own = {run.name for run in runs}
        for measure, (title, least, hints) in MEASURES.items():
            pairs = _values(runs if len(runs) >= MIN_PEERS else protocols[key[:2]], measure)
            values = np.array([value for value, _ in pairs])
            usual = float(np.median(values)) if pairs else 0
            for (value, run), side in zip(pairs, far_out(values, least), strict=True):
                if measure == "motion":
                    side = value > HIGH_MOTION_MM or side * (value > STILL_MM)
                if side in hints and run.name in own:
                    reasons[run.name, measure] = (
                        f"{title} is {figure(value)}, against a median of {figure(usual)}; {hints[side]}."
                    )
    return reasons


def outliers(groups: Peers, reasons: dict[tuple[str, str], str]) -> Section:
    rows = [
        [report_link(run.entities["sub"], run.name), " ".join(found)]
        for runs in groups.values()
        for run in runs
        if (found := [reasons[run.name, m] for m in MEASURES if (run.name, m) in reasons])
    ]
    caption = (
        f"An outlier lies 3.5 robust SDs from the runs of its protocol and site, or moved over {HIGH_MOTION_MM} mm a volume. "
        f"Comparing needs {MIN_PEERS} runs of one protocol."
    )
    compared = any(len(runs) >= MIN_PEERS for runs in groups.values())
    none = "None." if compared else "There are too few runs of any one protocol to compare."
    parts: list[Part] = (
        [Table(["Run", "Why"], rows, caption)] if rows else [Text(none), Text(caption, "note")]
    )
    return Section("Outliers", parts, anchor="outliers")


def _strips(groups: Peers, measure: str, reasons: dict[tuple[str, str], str]) -> list[Part]:
    """Of very many runs, every outlier and an even sample of the rest are drawn."""
    values = {
        key: pairs
        for key, runs in list(groups.items())[:MAX_STRIPS]
        if (pairs := _values(runs, measure))
    }
    if not values:
        return []
    axis = Axis(0, 1.03 * max(pairs[-1][0] for pairs in values.values()) or 1, n_ticks=6)
    step, unit = 1 + sum(map(len, values.values())) // MAX_POINTS, 100 / axis.high
    strips = [
        {
            "label": "; ".join(filter(None, key)) + f" ({len(pairs)} run{'s' * (len(pairs) > 1)})",
            "quartiles": (unit * np.percentile([value for value, _ in pairs], [25, 50, 75])).round(
                1
            ),
            "points": [
                {
                    "x": round(unit * value, 1),
                    "y": round(9 * np.sin(2.4 * i)),
                    "value": figure(value),
                    "far": far,
                    "link": report_link(run.entities["sub"], run.name),
                }
                for i, (value, run) in enumerate(pairs)
                if (far := (run.name, measure) in reasons) or i % step == 0
            ],
        }
        for key, pairs in values.items()
    ]
    return [
        Widget(
            "strips",
            {
                "title": MEASURES[measure][0],
                "strips": strips,
                "ticks": axis.ticks,
            },
        )
    ]


def distributions(groups: Peers, reasons: dict[tuple[str, str], str]) -> Section:
    parts = [part for measure in MEASURES for part in _strips(groups, measure, reasons)]
    note = "By protocol, region and site. A point is a run, and opens its report; outliers are red. The box holds the middle half."
    if len(groups) > MAX_STRIPS or sum(map(len, groups.values())) >= MAX_POINTS:
        note += " Only some of the runs are drawn; group_noise.tsv has all."
    return Section(
        "Distributions", [Text(note, "note"), *parts] if parts else [], anchor="distributions"
    )
