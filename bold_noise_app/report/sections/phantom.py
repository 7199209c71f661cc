"""The stability of the scanner, from a phantom."""

from collections import defaultdict

import numpy as np

from ...derivatives.participant import Participant
from ...derivatives.protocols import protocol_of
from ...derivatives.run import RunRecord
from ...derivatives.study import Study
from ...formatting import figure
from ..drawing.colours import GREY
from ..drawing.plots import panels
from ..page import Part, Section, Table
from .distributions import report_link

MEASURES = {
    "sfnr": ("SFNR", 1),
    "snr": ("SNR", 1),
    "fluctuation": ("Fluctuation, %", 100),
    "drift": ("Drift, %", 100),
    "rdc": ("Radius of decorrelation, voxels", 1),
    "ghost": ("Ghost, %", 100),
}


def stability(run: RunRecord, participant: Participant) -> Section:
    parts: list[Part] = []
    if rows := participant.fit("phantom", "brain", run.name):
        curve = 100 * np.array(run.summary.weisskoff)
        values = [figure(rows[name]["value"], scale=scale) for name, (_, scale) in MEASURES.items()]
        caption = f"The fBIRN measures (Friedman & Glover 2006), in {curve.size} × {curve.size} voxels of the middle slice, before realignment."
        parts.append(Table([title for title, _ in MEASURES.values()], [values], caption))
        caption = "The Weisskoff plot. Averaging more voxels lowers thermal noise along the dotted line; where the points leave it, the scanner's instability has taken over."
        with panels(parts, caption, width=6) as (axes,):
            widths = np.arange(1, curve.size + 1)
            axes.loglog(widths, curve, "o-", ms=4, label="measured")
            axes.loglog(widths, curve[0] / widths, ":", color=GREY, label="independent voxels")
            ticks = [
                t
                for t in np.outer(10.0 ** np.arange(-4, 2), [1, 2, 5]).flat
                if curve[0] / curve.size < t < 1.1 * curve[0]
            ]
            axes.set_xticks([1, 2, 5, 10, 20], ["1", "2", "5", "10", "20"])
            axes.set_yticks(ticks, [f"{t:g}" for t in ticks])
            axes.minorticks_off()
            axes.set(xlabel="width of the square, voxels", ylabel="fluctuation, %")
            axes.legend()
    return Section("Scanner stability", parts)


def over_sessions(study: Study) -> Section:
    """A line for each phantom and protocol, with the sessions in the order of their labels."""
    fits = [
        (p.label, run, fit) for p, run in study.runs if (fit := p.fit("phantom", "brain", run.name))
    ]
    if not fits:
        return Section("Phantoms")

    def session(run: RunRecord) -> str:
        return run.entities.get("ses", "–")

    fits.sort(key=lambda entry: session(entry[1]).zfill(20))
    sessions = list(dict.fromkeys(session(run) for _, run, _ in fits))
    lines = defaultdict(list)
    for label, run, fit in fits:
        lines[label, protocol_of(run)].append((sessions.index(session(run)), fit))
    parts: list[Part] = []
    for names in (list(MEASURES)[:3], list(MEASURES)[3:]):
        with panels(parts, "A line for each phantom and protocol.", columns=3, height=2.6) as row:
            for axes, name in zip(row, names, strict=True):
                title, scale = MEASURES[name]
                for (label, _), own in lines.items():
                    values = np.array([fit[name]["value"] for _, fit in own], float)
                    axes.plot([x for x, _ in own], scale * values, "o-", ms=4, label=f"sub-{label}")
                ticks = range(0, len(sessions), 1 + len(sessions) // 4)
                axes.set_xticks(ticks, [sessions[i][-10:] for i in ticks])
                axes.set(title=title, xlabel="session", ylim=(0, 1.1 * axes.get_ylim()[1]))
            row[0].legend(handles=row[0].lines[:6])
    rows = [
        [
            report_link(label, run.name),
            *(figure(fit[name]["value"], scale=scale) for name, (_, scale) in MEASURES.items()),
        ]
        for label, run, fit in fits
    ]
    parts.append(Table(["Run", *(title for title, _ in MEASURES.values())], rows))
    return Section("Phantoms", parts, anchor="phantoms")
