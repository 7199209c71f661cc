"""Whether a scanner is as it was, with its control charts."""

import math
from collections.abc import Sequence

import numpy as np

from ...comparison.control_chart import LEAST_BASELINE
from ...comparison.scanner_watch import Trace, Watched, latest
from ...formatting import figure, listed, sentence_case
from ..drawing.charts import Axis, Band, Chart, Curve, charts
from ..drawing.colours import GREY, NOISE, OTHERS
from ..page import Answer, Part, Section, Table, Text
from .distributions import report_link

QUESTION = "Is the scanner as it was?"


def _size(trace: Trace, size: float) -> str:
    if trace.measure.relative:
        return f"{abs(math.expm1(size)):.0%}"
    return f"{abs(100 * size):.1f}% of the signal"


def _what_happened(trace: Trace) -> str:
    title, last = sentence_case(trace.measure.title), trace.points[-1]
    if not (change := trace.change):
        way = "high" if last.side > 0 else "low"
        return f"{title} is {_size(trace, last.value - last.centre)} too {way} in {trace.sessions[-1].title}."
    since, size = trace.sessions[change.since].title, _size(trace, change.size)
    if change.kind == "step":
        return f"{title} {'rose' if change.size > 0 else 'fell'} by {size} in one step, in {since}."
    return f"{title} has been {'rising' if change.size > 0 else 'falling'} slowly since about {since}, by {size} in all."


def _chart(watched: Watched, trace: Trace, height: float = 7) -> Chart:
    x = 1 + np.array([watched.sessions.index(session) for session in trace.sessions])
    scale = 100 if trace.measure.only_rises else 1
    values, low, high = (
        scale * np.array([trace.shown(getattr(point, name)) for point in trace.points])
        for name in ("value", "low", "high")
    )
    states, margin = (
        np.array([point.state for point in trace.points]),
        0.4 * np.ptp(values) + 0.02 * values.mean(),
    )
    up = Axis(max(values.min() - margin, 0), values.max() + margin, n_ticks=4)
    curves = [
        Curve(
            x, np.where((limit > up.low) & (limit < up.high), limit, np.nan), GREY, style="dotted"
        )
        for limit in (low, high)
    ]
    curves += [Curve(x, values, OTHERS[0]), Curve(x, values, OTHERS[0], style="marks")]
    for state, colour, name in (
        ("out", NOISE["motion"], "out of limits"),
        ("changed", NOISE["artefact"], "changed"),
    ):
        if state in states:
            curves.append(
                Curve(x[states == state], values[states == state], colour, name, "points")
            )
    bands = [
        Band(t + 0.4, t + 0.6, GREY, f"new {listed(names)}") for t, names in watched.altered.items()
    ]
    title = trace.measure.title.removeprefix("the ") + ", %" * (scale > 1)
    across = Axis(
        0.5,
        len(watched.sessions) + 0.5,
        f"sessions, from {watched.sessions[0].name} to {watched.sessions[-1].name}",
        min(5, len(watched.sessions)),
    )
    return Chart(sentence_case(title), across, up, curves, height, bands=bands[-4:])


def _verdict(watched: Watched) -> list[Part]:
    last, alarms = watched.sessions[-1], watched.alarms
    if all(trace.points[-1].state == "baseline" for trace in watched.traces):
        n = len(watched.sessions)
        return [
            Text(
                f"It is too early to tell: {n} session{'s' * (n > 1)} of this protocol so far, and at least {LEAST_BASELINE} set its limits."
            )
        ]
    if not alarms:
        bad = {
            s.name
            for own in watched.traces
            for s, p in zip(own.sessions, own.points, strict=True)
            if p.side
        }
        earlier = f" Earlier sessions out of limits: {len(bad)} of {len(watched.sessions)}." * bool(
            bad
        )
        return [Text(f"Yes: {last.title} is within the limits of its own baseline.{earlier}")]
    # A step is the news, and SFNR only follows from the other measures.
    alarms.sort(
        key=lambda own: (
            own.measure.name == "sfnr",
            not own.change,
            bool(own.change and own.change.kind == "drift"),
        )
    )
    lasting = any(trace.change for trace in alarms)
    opening = (
        "No."
        if lasting
        else "The latest session is out of limits. That may be a single bad day, so repeat the scan."
    )
    said: list[Part] = [Text(opening)]
    for trace in alarms:
        text = _what_happened(trace)
        if trace.measure.name != "sfnr" or not alarms[1:]:
            text += f" {trace.measure.check}"
        start = watched.sessions.index(trace.sessions[trace.change.since if trace.change else -1])
        if names := watched.altered.get(start):
            text += f" {listed(names)} changed in that session."
        said.append(Text(text, "warning"))
    return said


def scanner_answers(watched: Sequence[Watched]) -> list[Answer]:
    answers = []
    for own in (current := latest(watched)):
        shown = [*own.alarms[:1], *(trace for trace in own.traces if trace.measure.name == "sfnr")][
            :1
        ]
        picture: list[Part] = (
            [charts([_chart(own, trace) for trace in shown], "")] if own.sessions[1:] else []
        )
        which = [Text(f"This is for {own.title}.", "note")] * (len(watched) > 1)
        answers.append(Answer(QUESTION, [*_verdict(own), *which], picture))
    return answers if current else []


def scanner_section(watched: Sequence[Watched], linked: bool = True) -> Section:
    """``linked`` is for the group's page, from which a session opens its report."""
    sections = []
    for own in (series for series in watched if series.sessions[1:] or linked):
        caption = "Dotted lines are the limits that each session was judged by, where they are in view. They come from this scanner's own scatter."
        by_session = [dict(zip(trace.sessions, trace.points, strict=True)) for trace in own.traces]
        rows = [
            [
                report_link(session.runs[0].entities["sub"], session.runs[0].name),
                *(
                    figure(
                        trace.shown(points[session].value),
                        scale=100 if trace.measure.only_rises else 1,
                    )
                    + f" ({points[session].state})" * bool(points[session].side)
                    if session in points
                    else "–"
                    for trace, points in zip(own.traces, by_session, strict=True)
                ),
            ]
            for session in own.sessions
        ]
        drawn = [_chart(own, trace) for trace in own.traces]
        table = Table(["Session", *(chart.title for chart in drawn)], rows)
        sections.append(Section(own.title, [charts(drawn, caption), *[table] * linked]))
    return Section("The scanner over time", [], sections, anchor="phantoms")
