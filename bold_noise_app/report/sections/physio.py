"""Heart and breath: the traces, and what RETROICOR removed."""

import numpy as np

from ...derivatives.run import RunRecord
from ...derivatives.summary import TraceSummary
from ...formatting import figure, percent
from .. import words
from ..drawing.charts import Axis, Chart, Curve, charts
from ..drawing.colours import INK, NOISE
from ..drawing.maps import Slices, draw_maps
from ..page import Part, Section, Table, Text

_EVENTS = {"cardiac": "beats", "respiratory": "breaths"}


def _draw_trace(parts: list[Part], kind: str, trace: TraceSummary) -> None:
    values, events = np.array(trace.excerpt, float), np.array(trace.events)
    clock = trace.excerpt_start + trace.excerpt_step * np.arange(values.size)
    shown = events[(events >= clock[0]) & (events <= clock[-1])]
    caption = f"Part of the {kind} trace with the {_EVENTS[kind]} that were found, and their rate over the run."
    excerpt = Chart(
        f"{kind.capitalize()} trace",
        Axis(clock[0], clock[-1], "time, s"),
        Axis(np.nanmin(values, initial=np.inf), np.nanmax(values, initial=-np.inf), n_ticks=0),
        [
            Curve(clock, values, NOISE[kind]),
            Curve(shown, np.interp(shown, clock, values), INK, style="marks"),
        ],
        6,
    )
    rate = Chart(
        f"{_EVENTS[kind].capitalize()} a minute",
        Axis(events[0], events[-1], "time, s"),
        Axis(0, 2 * trace.per_minute),
        [Curve(events[1:], 60 / np.diff(events), NOISE[kind], style="marks")],
        6,
    )
    parts.append(charts([excerpt, rate], caption))


def heart_and_breath(run: RunRecord, slices: Slices) -> Section:
    parts: list[Part] = []
    for kind, trace in run.summary.recordings.items():
        text = (
            f"{trace.file} shows {trace.per_minute:.0f} {_EVENTS[kind]} a minute, and covers "
            f"{trace.volumes_covered} of {run.summary.n_volumes} volumes."
        )
        parts.append(Text(text))
        _draw_trace(parts, kind, trace)
    rows = [
        [
            row["roi"], words.condition_label(row), figure(row["tsnr_uncorrected"]), figure(row["tsnr_clean"]),
            percent(row["retroicor_reduction"]), percent(row["share_cardiac"]), percent(row["share_respiratory"]),
        ]
        for row in run.rows
        if row["retroicor_reduction"] is not None
    ]  # fmt: skip
    if rows:
        header = [
            "Region",
            "Condition",
            "tSNR before",
            "tSNR after",
            "σ lowered by",
            "Cardiac share",
            "Respiratory share",
        ]
        caption = "All net of what as many random regressors would remove. Krüger & Glover (2001) lowered σ by 9 ± 2%."
        parts.append(Table(header, rows, caption))
        maps = [
            (run.paths.map(run.summary.lead_condition, kind), f"{kind.capitalize()} SD", 1.0)
            for kind in _EVENTS
        ]
        draw_maps(
            parts, slices, maps, "Where heart and breath move the signal, in the image's units."
        )
    return Section("Heart and breath", parts)
