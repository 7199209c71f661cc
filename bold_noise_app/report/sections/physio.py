"""Heart and breath: their rates, where they come from, and what a correction gains."""

import numpy as np

from ...arrays import Row, aliased_hz
from ...derivatives.run import RunRecord
from ...derivatives.summary import SeenSummary, TraceSummary
from ...formatting import figure, percent
from .. import physio_gain, words
from ..drawing.charts import Axis, Chart, Curve, charts
from ..drawing.colours import INK, NOISE
from ..drawing.maps import Slices, draw_maps
from ..page import Part, Section, Table, Text

_EVENTS = {"cardiac": "beats", "respiratory": "breaths"}
SLOW_HZ = 0.1
"""Below it lie most task designs, and the band of resting-state analyses."""
MOST_REGIONS = 8
"""Named regions in the table, besides the targets. A choice of presentation."""


def _rate_chart(kind: str, cycles: TraceSummary | SeenSummary) -> Chart:
    events = np.array(cycles.events)
    return Chart(
        f"{_EVENTS[kind].capitalize()} a minute",
        Axis(events[0], events[-1], "time, s"),
        Axis(0, 2 * cycles.per_minute),
        [Curve(events[1:], 60 / np.diff(events), NOISE[kind], style="marks")],
        6,
    )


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
    parts.append(charts([excerpt, _rate_chart(kind, trace)], caption))


def _landing(run: RunRecord, kind: str, per_minute: float) -> str:
    """Where the rhythm lies in a voxel's time series."""
    if run.summary.tr_assumed or not (tr := run.lead()["repetition_time"]):
        return ""
    hertz, name = per_minute / 60, physio_gain.NAMES[kind]
    if hertz <= 0.5 / tr:
        return f" A TR of {tr:.3g} s is short enough to follow {name}, at {hertz:.2f} Hz."
    lands = aliased_hz(hertz, tr)
    slow = ", among the slow changes that task and rest analyses look for" * (lands < SLOW_HZ)
    return f" At a TR of {tr:.3g} s, {name} ({hertz:.2f} Hz) lands at {lands:.2f} Hz{slow}."


def _rates(run: RunRecord) -> list[Part]:
    """Each rhythm with its source, or why the run cannot tell."""
    summary, parts = run.summary, list[Part]()
    for kind, name in physio_gain.NAMES.items():
        if trace := summary.recordings.get(kind):
            text = (
                f"{trace.file} shows {trace.per_minute:.0f} {_EVENTS[kind]} a minute, and covers "
                f"{trace.volumes_covered} of {summary.n_volumes} volumes."
            )
            parts.append(Text(text + _landing(run, kind, trace.per_minute)))
            _draw_trace(parts, kind, trace)
        elif seen := summary.seen.get(kind):
            text = (
                f"The images show {seen.per_minute:.0f} {_EVENTS[kind]} a minute; the two sides "
                f"of the head agree on the phase by {seen.agreement:.2f} of 1."
            )
            text += _landing(run, kind, seen.per_minute)
            if reason := summary.unseen.get(kind):
                text += f" It gets no share: {reason}."
            parts.append(Text(text))
        elif reason := summary.unseen.get(kind):
            parts.append(Text(f"The images cannot tell {name}, so it gets no share: {reason}."))
    if drawn := [
        _rate_chart(kind, own) for kind, own in summary.seen.items() if len(own.events) > 2
    ]:
        parts.append(charts(drawn, "The rate of each cycle, as the images show it."))
    if (share := summary.breath_share_of_motion) and summary.mean_displacement_mm:
        text = (
            f"Breathing is {percent(share)} of the framewise displacement of {summary.mean_displacement_mm:.2f} mm. "
            "It shifts the image along the phase-encoding axis, so padding the head will not lower that part."
        )
        parts.append(Text(text))
    return parts


def _removed(run: RunRecord) -> list[Part]:
    rows = [
        [
            row["roi"], words.condition_label(row), figure(row["tsnr_uncorrected"]), figure(row["tsnr_clean"]),
            percent(row["retroicor_reduction"]), percent(row["share_cardiac"]), percent(row["share_respiratory"]),
        ]
        for row in run.rows
        if row["retroicor_reduction"] is not None
    ]  # fmt: skip
    header = ["Region", "Condition", "tSNR before", "tSNR after", "σ lowered by", "Cardiac share", "Respiratory share"]  # fmt: skip
    caption = "All net of what as many random regressors would remove. Krüger & Glover (2001) lowered σ by 9 ± 2%."
    return [Table(header, rows, caption)] if rows else []


def _gains(run: RunRecord) -> list[Part]:
    """The tissues, the targets, and the named regions that gain most."""
    rows: dict[str, Row] = physio_gain.rows_with_gain(run)
    first = [roi for roi in dict.fromkeys([*run.summary.targets, *run.rois]) if roi in rows]
    others = sorted(rows.keys() - first, key=lambda roi: (-physio_gain.gain(rows[roi]), roi))
    cells = [
        [roi, percent(rows[roi]["share_cardiac"]), percent(rows[roi]["share_respiratory"]), percent(physio_gain.gain(rows[roi]))]
        for roi in first + others[:MOST_REGIONS]
    ]  # fmt: skip
    caption = "Shares of the variance, and what regressing them out does to tSNR, beyond chance."
    if len(others) > MOST_REGIONS:
        caption += f" Of the named regions, the {MOST_REGIONS} that gain most are shown; the regions table has all."
    header = ["Region", "Cardiac share", "Respiratory share", "Gain in tSNR"]
    return [Table(header, cells, caption)] if cells else []


def _verdict(run: RunRecord) -> list[Part]:
    """Whether recording is worth the trouble."""
    summary, best = run.summary, physio_gain.best_gain(run)
    if not best:
        unknown = "Only a recording would tell what a correction gains here."
        return [Text(unknown)] if summary.unseen and not summary.recordings else []
    (roi, gain), bar = best, percent(physio_gain.WORTH_IT)
    pending = set(summary.seen) - set(summary.regressed) - set(summary.unseen)
    among = "target" if roi in summary.targets else "region"
    found = (
        f"a correction {'would raise' if pending else 'raised'} tSNR by {percent(gain)} "
        f"in {words.place(run, roi)}, the {among} that gains most"
    )
    if physio_gain.worth_it(run):
        text = f"Recording is worth the trouble: {found}. The threshold is {bar}."
    elif summary.unseen:
        missing = " and ".join(physio_gain.NAMES[kind] for kind in summary.unseen)
        text = f"Whether recording is worth the trouble cannot be told: {found}, but that leaves out {missing}."
    else:
        text = f"Recording is hardly worth the trouble here: {found}. The threshold is {bar}."
    if pending:
        text += (
            " The regressors from the images are in the confounds file, for your own analysis; "
            "--correct-physio regresses them out of the figures here."
        )
    return [Text(text)]


def heart_and_breath(run: RunRecord, slices: Slices) -> Section:
    if run.summary.phantom and not run.summary.recordings:
        return Section("Heart and breath")
    parts = _rates(run) + _verdict(run) + _removed(run) + _gains(run)
    maps = [
        (run.paths.map(run.summary.lead_condition, kind), f"{kind.capitalize()} SD", 1.0)
        for kind in _EVENTS
        if kind in run.summary.recordings or kind in run.summary.seen
    ]
    draw_maps(parts, slices, maps, "Where heart and breath move the signal, in the image's units.")
    return Section("Heart and breath", parts)
