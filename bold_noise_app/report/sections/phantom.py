"""The stability of the scanner, from a phantom."""

import numpy as np

from ...derivatives.participant import Participant
from ...derivatives.run import RunRecord
from ...formatting import figure
from ..drawing.colours import GREY
from ..drawing.plots import panels
from ..page import Part, Section, Table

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
