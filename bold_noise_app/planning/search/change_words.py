"""What is worth changing, and what a protocol detects as it is."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...dropout.signal import SERIOUS_DROPOUT
from ...formatting import figure
from ...models.published import USUAL_TE
from ..plan import Plan
from ..power import Test
from .changes import SURE, WORTH_IT, Change, as_advised_on, best_change, sensitivity
from .moves import DIMMED, at_best_flip, readout_time
from .multi_echo import best_echo_train, can_plan_echoes

NOTED_COST = 0.97
"""A region that keeps more of its sensitivity is not said to pay for a change."""
NOTED_DISTORTION = 1.15
"""A longer readout than this, over today's, is named as a price."""
NOTED_FLIP = 1.1
"""The Ernst angle is named if it gives so much more signal, even where that gains little."""
DIRECTIONS = {1: ("left to right", "back to front"), -1: ("right to left", "front to back")}
"""Of phase encoding in axial slices, by its sign and its axis."""


def listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _milliseconds(times: Sequence[float]) -> str:
    return listed([f"{1000 * time:.3g}" for time in times])


def _sides(voxel_mm: Sequence[float] | None) -> str:
    return " × ".join(f"{side:.3g}" for side in voxel_mm or ())


def _setting(name: str, new: Plan, now: Plan) -> str:
    one, other = new.protocol, now.protocol
    if (encoding := new.scan.encoding) and (own := now.scan.encoding):
        if name == "multiband":
            return f"multiband {encoding.multiband} (now {own.multiband})"
        if name == "acceleration":
            return f"in-plane acceleration {encoding.acceleration:g} (now {own.acceleration:g})"
        if name == "tilt":
            way = "raised" if encoding.tilt > 0 else "lowered"
            return f"slices whose front edge is {way} by {abs(encoding.tilt):g}° from the pilot's"
        if name == "phase_direction":
            way = DIRECTIONS[encoding.phase_direction][encoding.phase_axis]
            return (
                f"phase encoding from {way} ({encoding.bids_direction}, now {own.bids_direction})"
            )
    if name == "te":
        return f"a TE of {_milliseconds(new.echo_times)} ms (now {_milliseconds(now.echo_times)})"
    if name == "echo_times":
        return f"echoes at {_milliseconds(new.echo_times)} ms"
    if name == "voxel_mm":
        return f"voxels of {_sides(one.voxel_mm)} mm (now {_sides(other.voxel_mm)})"
    if name == "flip":
        return f"a flip angle of {one.flip:.0f}° (now {other.flip:g})"
    return f"a TR of {one.tr:g} s (now {other.tr:.3g})"


def _settings(change: Change, now: Plan) -> str:
    """The TR and the flip angle follow from the rest, and come last."""
    names = sorted(change.settings, key=lambda name: {"tr": 1, "flip": 2}.get(name, 0))
    return listed([_setting(name, change.plan, now) for name in names])


def _gain(change: Change) -> str:
    low, high = (f"{gain - 1:z.0%}" for gain in (change.low, change.high))
    way = "more" if change.gain >= 1 else "less"
    return f"{abs(change.gain - 1):.0%} {way} sensitive" + f" (95%: {low} to {high})" * (
        low != high
    )


def _subject(plan: Plan) -> str:
    """What is made more sensitive."""
    fwhm = plan.protocol.fwhm_mm
    rois = [str(pilot.roi) for pilot in (plan.pilot, *plan.study.other_targets)]
    where = f" of {listed(rois)}" * plan.study.aimed
    return (
        f"an analysis{where} with {fwhm:g} mm of smoothing"
        if fwhm
        else f"an unsmoothed analysis{where}"
    )


def _prices(change: Change, now: Plan) -> list[str]:
    said = []
    if (kept := change.plan.series.kept) > now.series.kept + 0.02:
        said.append(
            f"Dropout would leave {now.pilot.roi} {kept:.0%} of its signal, not {now.series.kept:.0%}."
        )
    if paying := sorted((gain, roi) for roi, gain in change.elsewhere.items() if gain < NOTED_COST):
        costs = [f"{1 - gain:.0%} in {roi}" for gain, roi in paying[:3]]
        more = [f"less in {len(paying) - 3} more regions"] * (len(paying) > 3)
        said.append(f"Elsewhere it costs sensitivity: {listed(costs + more)}.")
    elif change.elsewhere:
        said.append(
            f"No {'other' if now.study.aimed else 'named'} region is predicted to lose by it."
        )
    elif "voxel_mm" in change.settings or "te" in change.settings:
        said.append("What it costs in other regions cannot be told from this pilot.")
    if readout_time(change.plan) > NOTED_DISTORTION * readout_time(now):
        said.append(
            f"Distortion would be {readout_time(change.plan) / readout_time(now):.1f} times as large."
        )
    new, own = change.plan.scan.encoding, now.scan.encoding
    if new and own and new.voxel_mm[2] < own.voxel_mm[2]:
        said.append(f"The same slab then takes {new.n_slices:.0f} slices.")
    if "multiband" in change.settings and own and own.multiband == 1:
        said.append(
            "If your scanner has multiband, pilot it first: it can leak between slices, and suffers more from motion."
        )
    elif "tr" in change.settings:
        said.append("Check at the console that the slices fit into that TR.")
    return said


def _no_change(now: Plan) -> list[str]:
    nothing = (
        f"no setting that the planner tried gives {_subject(now)} a clear gain of 10% without harm"
    )
    if now.study.aimed and now.series.kept < SERIOUS_DROPOUT:
        return [
            f"Dropout leaves {now.pilot.roi} {now.series.kept:.0%} of its signal, yet {nothing}."
        ]
    if now.pilot.short:
        return [
            f"No change is advised: {nothing}. To approve the protocol takes a five-minute pilot."
        ]
    return [f"The protocol is good: {nothing}."]


def _on_the_flip(now: Plan) -> list[str]:
    """A flip angle far above the Ernst angle gives signal away. One below it may be meant."""
    own, best = now.protocol, at_best_flip(now, now.protocol.tr).protocol
    if not (own.flip and best.flip and best.flip < own.flip):
        return []
    more = now.pilot.excitation(best) / now.pilot.excitation(own)
    said = f"A flip angle of {best.flip:.0f}° (now {own.flip:g}) gives {more - 1:.0%} more signal, though little more sensitivity."
    return [said] * bool(more > NOTED_FLIP)


def _echoes_pay(change: Change) -> bool:
    return change.low > SURE and change.gain >= WORTH_IT


def worth_changing(plan: Plan) -> list[str]:
    """The few changes that gain most, with their price, or that there are none."""
    now = as_advised_on(plan)
    if not (0 < sensitivity(now) < math.inf and now.protocol.tr and all(now.reachable)):
        return []
    if change := best_change(plan):
        advice = f"Try {_settings(change, now)}. In the same scan time, that would make {_subject(now)} {_gain(change)}."
        said = [advice, *_prices(change, now)]
    else:
        said = _no_change(now) + _on_the_flip(now)
        if (echoes := best_echo_train(plan)) and _echoes_pay(echoes):
            said.append(f"Multi-echo is worth a pilot: it is predicted to be {_gain(echoes)}.")
    if (field := now.pilot.field) and not field.measured and now.series.kept < DIMMED:
        said.append("A field map would tell whether another tilt or phase direction helps.")
    return said


def on_multi_echo(plan: Plan) -> list[str]:
    """Whether three echoes are worth it, where that can be told."""
    if not can_plan_echoes(plan):
        return []
    now = as_advised_on(plan)
    if (change := best_echo_train(plan)) is None:
        return [
            "Multi-echo does not fit: at this matrix and multiband, three readouts take too long."
        ]
    if _echoes_pay(change):
        verdict = "Multi-echo is worth it here"
    elif change.high < WORTH_IT:
        verdict = "Multi-echo is not worth it here for sensitivity alone"
    else:
        verdict = "Whether multi-echo is worth it here is within the doubt"
    return [
        f"{verdict}: {_settings(change, now)} would make {_subject(now)} {_gain(change)}. "
        "That counts optimal combination, and not denoising as by tedana."
        + " It rests on a borrowed T2*, which a multi-echo pilot would measure."
        * (not now.pilot.own_t2star)
    ]


def what_it_detects(plan: Plan) -> list[str]:
    """Five minutes of the protocol, in the one measure of effects that the report uses."""
    plan = replace(plan, test=Test(), design=None, volumes=None)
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
