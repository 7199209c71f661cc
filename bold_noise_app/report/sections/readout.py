"""Measured contrast against the curve of the readout: the figure of Singh & Ress."""

import numpy as np

from ...derivatives.participant import Participant
from ...derivatives.run import RunRecord
from ...formatting import figure
from ...models.trajectory import Timing
from ..drawing.colours import BLUE, GREEN
from ..drawing.plots import panels
from ..page import Part, Section, Text, with_interval
from .echo import fitted_points

TITLE = "Contrast and the readout"


def contrast_curve(run: RunRecord, participant: Participant) -> Section:
    fit = participant.fit("trajectory", "active", run.name)
    if not fit or fit["scale"]["runs"].split(",")[0] != run.name:
        return Section(TITLE)
    if fit["scale"]["value"] is None:
        return Section(TITLE, [Text(f"Not fitted: {fit['scale']['note']}.", "note")])
    value = {name: row["value"] for name, row in fit.items()}
    decay = participant.fit("echo", "active", run.name)
    model = Timing(value["gain"], value["delay"], value["earliest_te"])
    points = [p for p in fitted_points(participant, fit["scale"]) if p["amplitude"] is not None]
    parts: list[Part] = [
        Text(
            f"Contrast peaks at a TE of {with_interval(fit['best_te'], 1000)} ms. The curve fits (1 is perfect) with r² = {value['r2']:.2f} "
            f"and 1 − CV(RMSE) = {value['one_minus_cv']:.2f}, at a scale of {figure(value['scale'])}/s. Readout: {fit['best_te']['note']}."
        )
    ]
    at = np.array([p["echo_time"] for p in points])
    te = np.linspace(0, 1.3 * max(at.max(), value["best_te"]), 300)
    caption = "The sinusoid at the stimulus frequency in the active region, and the model scaled to it. The curve starts at the shortest TE that the readout reaches."
    with panels(parts, caption, width=7) as (axes,):
        axes.plot(
            1000 * te,
            100 * value["scale"] * model.contrast(te, decay["t2star"]["value"]),
            color=BLUE,
        )
        axes.plot(1000 * at, [100 * p["amplitude"] / decay["s0"]["value"] for p in points], "ko")
        axes.axvline(1000 * value["best_te"], color=GREEN, lw=1)
        axes.set(xlabel="TE, ms", ylabel="Amplitude, % of S0", xlim=(0, None), ylim=(0, None))
    return Section(TITLE, parts)
