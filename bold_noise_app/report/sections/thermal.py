"""Every estimate of thermal noise, side by side."""

import numpy as np

from ...derivatives.participant import Participant
from ...derivatives.run import RunRecord
from ...formatting import figure
from .. import targets, words
from ..drawing.plots import panels
from ..page import Part, Section, Table, Text, with_interval

AGREEMENT = 1.15
"""Estimates that differ by more than this factor are said to disagree."""
_NAMES = {
    "raw": "Raw data",
    "norf": "Noise scan",
    "flip": "Flip angles",
    "echo": "Echoes",
    "mppca": "MP-PCA",
    "background": "Background",
}
NOTED_CORRELATION = 0.1
"""Of neighbours' noise. A rule of thumb that decides only whether it is mentioned."""


def disagreement(run: RunRecord) -> list[Text]:
    """A warning if the estimates made inside the object differ."""
    row = run.lead("brain")
    values = {s: row[f"sigma0_{s}"] for s in _NAMES if s != "background" and row[f"sigma0_{s}"]}
    if len(values) < 2 or max(values.values()) <= AGREEMENT * min(values.values()):
        return []
    listed = ", ".join(f"{figure(value)} from {words.SOURCES[s]}" for s, value in values.items())
    return [
        Text(
            f"The estimates of thermal noise disagree: {listed}. The first is used. Correlated coil "
            "channels bias a noise scan, and physiology that looks like noise raises the others.",
            "warning",
        )
    ]


def estimates(run: RunRecord) -> Section:
    lead = run.lead("brain")
    if lead["sigma0"] is None:
        return Section("Thermal noise")
    rows = [
        [
            targets.label(run, row["roi"]),
            words.condition_label(row),
            *(figure(row[f"sigma0_{s}"]) for s in _NAMES),
            _NAMES.get(row["sigma0_source"], "–"),
        ]
        for row in run.rows
        if row["roi"] in ("brain", "GM", "WM") and row["flip_angle"] == lead["flip_angle"]
    ]
    parts: list[Part] = [
        Table(
            ["Region", "Condition", *_NAMES.values(), "In use"], rows, "σ0, in the image's units."
        )
    ]
    if (air := lead["sigma0_background"]) and not 1 / AGREEMENT < air / lead["sigma0"] < AGREEMENT:
        text = (
            f"The background disagrees: it gives {air / lead['sigma0']:.2f} times the σ0 in use. Intensity "
            "normalisation, parallel imaging and ghosts all do that, so the background is not used."
        )
        parts.append(Text(text, "warning"))
    if lead["sigma0_source"] == "norf":
        parts.append(
            Text(
                f"The noise scan behaves like {run.summary.channels:.1f} independent channels.",
                "note",
            )
        )
    if lead["sigma0_source"] == "mppca":
        shared = max((run.summary.noise_correlation or [0])[:2])
        text = "MP-PCA is good to about 5% in simulations."
        if shared > NOTED_CORRELATION:
            text += f" Here, neighbours share their noise (correlation {shared:.2f}), which makes that about 10%."
        parts.append(Text(text, "note"))
    return Section("Thermal noise", parts)


def flips(run: RunRecord, participant: Participant) -> Section:
    """Krüger & Glover's extrapolation, in the main region and at the lead echo time."""
    rows = [
        r for r in participant.models if r["model"] == "flip" and run.name in r["runs"].split(",")
    ]
    fits: dict[tuple, dict] = {}
    for row in rows:
        fits.setdefault((row["roi"], row["echo_time"]), {})[row["parameter"]] = row
    te = run.lead()["echo_time"]
    main = fits.get((run.main_roi, te))
    parts: list[Part] = []
    if main and main["sigma0"]["value"] is None:
        parts.append(Text(f"Nothing was fitted: {main['sigma0']['note']}."))
    elif main:
        points = [
            r for r in participant.rows_of(main["sigma0"]) if r["echo_time"] == te and r["sigma"]
        ]
        signal = np.linspace(0, 1.1 * max(p["signal"] for p in points), 100)
        caption = f"Noise against signal in {words.place(run, run.main_roi)}. What is left at zero signal is thermal."
        with panels(parts, caption, width=6) as (axes,):
            axes.plot(signal, np.hypot(main["sigma0"]["value"], main["lambda"]["value"] * signal))
            for point in points:
                axes.plot(point["signal"], point["sigma"], "o", color="black")
                axes.annotate(
                    f"  {point['flip_angle']:g}°", (point["signal"], point["sigma"]), va="top"
                )
            axes.set(xlabel="signal", ylabel="σ", xlim=(0, None), ylim=(0, None))
        table = [
            [roi, figure(t, scale=1000), with_interval(f["sigma0"]), with_interval(f["lambda"])]
            for (roi, t), f in fits.items()
        ]
        parts.append(
            Table(
                ["Region", "TE, ms", "σ0", "λ"],
                table,
                "With 95% intervals" + (f"; {note}." if (note := main["sigma0"]["note"]) else "."),
            )
        )
    return Section("Flip angles", parts)
