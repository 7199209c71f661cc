"""What is worth changing, and what a protocol detects as it is."""

import math
from dataclasses import replace

from ..formatting import figure
from ..models.published import USUAL_TE
from .changes import Change, best_change
from .pilot import Protocol
from .plan import Plan
from .power import FIVE_MINUTES, Test


def _setting(change: Change, now: Protocol, name: str) -> str:
    new = change.plan.protocol
    if name == "te":
        return f"a TE of {1000 * (new.te or 0):.0f} ms (now {1000 * (now.te or 0):.3g})"
    if name == "voxel_mm":
        return f"voxels of {new.volume ** (1 / 3):.1f} mm (now {' × '.join(f'{side:.3g}' for side in now.voxel_mm or ())})"
    if name == "flip":
        return f"a flip angle of {new.flip:.0f}° (now {now.flip:g})"
    return f"a TR of {new.tr:g} s (now {now.tr:.3g})"


def _prices(change: Change, plan: Plan) -> list[str]:
    borrowed = " That rests on a T2* from the literature." * (len(set(plan.pilot.echo_times)) < 2)
    prices = {
        "te": (
            "A longer TE loses more signal near the sinuses." * (change.plan.te > plan.te)
            + borrowed
        ).strip(),
        "voxel_mm": "Larger voxels blur small structures.",
        "tr": "Check at the console that the slices fit into that TR.",
    }
    return [prices[name] for name in change.settings if prices.get(name)]


def worth_changing(plan: Plan) -> list[str]:
    """The one or two changes that gain most, or that there are none."""
    if math.isnan(plan.values["tsnr"]) or not (plan.protocol.tr and all(plan.reachable)):
        return []
    analysis = (
        f"an analysis with {plan.protocol.fwhm_mm:g} mm of smoothing"
        if plan.protocol.fwhm_mm
        else "an unsmoothed analysis"
    )
    if (change := best_change(plan)) is None:
        nothing = f"no change of echo time, voxel size, flip angle or TR would gain {analysis} as much as 10%"
        if plan.pilot.short:
            return [
                f"The protocol is good, as far as so short a run tells: {nothing}. A five-minute pilot would make sure."
            ]
        return [f"The protocol is good: {nothing}."]
    settings = " and ".join(_setting(change, plan.protocol, name) for name in change.settings)
    low, high = (f"{gain - 1:.0%}" for gain in (change.low, change.high))
    doubt = f" (95%: {low} to {high})" * (low != high)
    if change.low < 1:
        return [
            f"It may pay to try {settings}, which could make {analysis} {change.gain - 1:.0%} more sensitive{doubt}. A longer pilot would tell.",
            *_prices(change, plan),
        ]
    return [
        f"Try {settings}. In the same scan time, that would make {analysis} {change.gain - 1:.0%} more sensitive{doubt}.",
        *_prices(change, plan),
    ]


def what_it_detects(plan: Plan) -> list[str]:
    """Five minutes of the protocol, in the one measure of effects that the report uses."""
    plan = replace(plan, test=Test(), volumes=round(FIVE_MINUTES / (plan.protocol.tr or 2)))
    if math.isnan(smallest := plan.values["smallest_effect_percent"]):
        return []
    low, high = plan.intervals.get("smallest_effect_percent", (smallest, smallest))
    shown = [figure(value * USUAL_TE / plan.te, 2) for value in (smallest, low, high)]
    doubt = f" (95%: {shown[1]} to {shown[2]})" * (shown[1] != shown[2])
    scaled = " Such changes grow with TE; this is their size at 30 ms." * (
        abs(plan.te - USUAL_TE) > 1e-4
    )
    return [
        f"Five minutes of task and rest detect a signal change of {shown[0]}%{doubt} in the typical voxel{_after(plan)}.{scaled}"
    ]


def _after(plan: Plan) -> str:
    return f", after {plan.protocol.fwhm_mm:g} mm of smoothing" * bool(plan.protocol.fwhm_mm)
