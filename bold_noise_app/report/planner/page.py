"""The sliders as a part of a report, and as a page of their own."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...derivatives.files import plain
from ...formatting import figure
from ...planning import advice
from ...planning.change_words import on_multi_echo
from ...planning.plan import Plan
from ..page import Part, Section, Text, Widget, render
from .doubts import doubts
from .grid import Grid
from .limits import limit_steps, limits
from .predictions import predictions
from .probes import Probes
from .sliders import USUAL_VOLUMES, sliders_of
from .tables import Packer

OUTPUTS = {
    "smallest_effect_percent": "Smallest effect that the typical voxel detects at this TE, %",
    "minutes": "Scan duration, minutes",
    "tsnr": "tSNR",
    "snr0": "SNR0",
    "lambda": "λ",
    "signal_kept": "Share of the signal that dropout leaves",
    "distortion_mm": "Distortion of the worst tenth, mm",
    "effect_percent": "Effect planned for, %",
    "cnr": "Its size over the noise (CNR)",
}
WITH_INTERVALS = ("smallest_effect_percent", "tsnr", "snr0", "lambda")
IF_KNOWN = ("signal_kept", "distortion_mm")


def region_tables(grid: Grid) -> dict[str, Any]:
    """All that the script needs for one region. ``exact`` is shown until a slider moves."""
    plan, probes, packer = grid.plan, Probes(grid.plan), Packer()
    with np.errstate(all="ignore"):
        # Their ratio is the same at any setting, and a readout may not reach the plan's own TE.
        bare = replace(plan, readout=None) if plan.readout else plan
        lambda_over_lam = bare.values["lambda"] / (bare.series.lam or math.nan)
        unpacked = predictions(probes, grid, lambda_over_lam) | limit_steps(probes, grid)
        steps = packer.steps(unpacked)
        ends = [
            [{name: terms for name, terms in packer.steps(end) if terms} for end in pair]
            for pair in doubts(probes, grid)
        ]
    exact = {
        name: [figure(v) for v in (plan.values[name], *plan.intervals.get(name, ()))]
        for name in OUTPUTS
        if math.isfinite(plan.values.get(name, math.nan))
    }
    return {
        "name": plan.pilot.roi,
        "exact": exact,
        "steps": steps,
        "doubts": [pair for pair in ends if any(pair)],
        "axes": packer.axes,
        "limits": plain(limits(probes)),
    }


def _on_the_effect(plan: Plan) -> str:
    if plan.test.effect:
        return "The effect planned for is the one that you gave."
    if plan.pilot.delta_r2star:
        return (
            "The effect planned for is the task's own response, scaled for the strongest responses "
            "lying in the noisiest voxels; so it is not quite the change that was measured."
        )
    return "No task tells the effect, so a usual one is planned for: 1% at a TE of 30 ms."


def _sliders(plan: Plan) -> list[Part]:
    """Without thermal noise, there is no tSNR to show."""
    if not plan.pilot.model.sigma0_over_s0 > 0:
        return []
    if not plan.volumes:
        plan = replace(plan, volumes=USUAL_VOLUMES)
    grid = Grid(plan, sliders_of(plan))
    inputs = {
        "start": plain(grid.start),
        "ownVoxel": plain(plan.protocol.voxel_mm),
        "withIntervals": WITH_INTERVALS,
        "regions": [region_tables(grid)],
    }
    data = {
        "inputs": json.dumps(inputs, separators=(",", ":"), allow_nan=False),
        "sliders": grid.sliders,
        "outputs": {
            name: label
            for name, label in OUTPUTS.items()
            if name not in IF_KNOWN or math.isfinite(plan.values[name])
        },
        "assumptions": advice.assumptions(plan),
        "effect": _on_the_effect(plan),
        "test": plan.test,
        "readout": plan.readout,
    }
    return [Widget("planner", data)]


def planner(plan: Plan) -> list[Part]:
    """The sliders, and whether multi-echo is worth it. A report's first screen says what else to change."""
    sliders = _sliders(plan)
    return [*sliders, *map(Text, on_multi_echo(plan))] if sliders else []


def plan_page(plan: Plan) -> str:
    """The command's own sentences, which end with what is worth changing, above the sliders."""
    said: list[Part] = [Text(sentence) for sentence in advice.sentences(plan)]
    said += [Text(warning, "warning") for warning in advice.warnings(plan)]
    if not (sliders := _sliders(plan)):
        said += [Text(text, "note") for text in advice.assumptions(plan)]
    return render(
        "Protocol planner", [Section("Advice", said), Section("Try another protocol", sliders)]
    )
