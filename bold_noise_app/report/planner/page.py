"""The sliders as a part of a report, and as a page of their own."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...derivatives.files import plain
from ...designs.group import MOST_PARTICIPANTS
from ...planning import advice
from ...planning.plan import Plan
from ...planning.search.change_words import on_multi_echo
from ...planning.study.group_plan import GroupPlan
from ...planning.study.study_words import place
from ..page import Part, Section, Text, Widget, render
from ..sections.study import study
from .designs import Choice, block_choices, design_tables, own_choice
from .grid import Grid
from .group import USUAL_PARTICIPANTS, group_steps
from .regions import WITH_INTERVALS, region_tables
from .sliders import sliders_of
from .tables import Packer

OF_THE_GROUP = {
    "participants_needed": "Participants needed",
    "group_power": "Power of your participants",
    "effect_percent": "Effect planned for, %",
    "between_sd_percent": "Its SD between people, %",
}
OF_ONE_PERSON = {
    "smallest_effect_percent": "Smallest effect that the typical voxel detects at this TE, %",
    "minutes": "Scan duration, minutes",
    "tsnr": "Clean tSNR at this smoothing: without motion or faults",
    "snr0": "SNR0 at this smoothing",
    "lambda": "λ at this smoothing",
    "signal_kept": "Share of the signal that dropout leaves",
    "distortion_mm": "Distortion of the worst tenth, mm",
    "cnr": "Planned CNR: the effect over the noise, at this smoothing",
}
IF_KNOWN = ("signal_kept", "distortion_mm")
FULL_PAGE = (
    "For other regions and designs, make the full page: "
    "bold-noise-plan --from OUTPUT_DIR --html plan.html"
)


def _on_the_effect(plan: Plan) -> str:
    if plan.test.effect:
        return "the one that you gave."
    if plan.pilot.delta_r2star:
        return (
            "the task's measured ΔS/S, scaled down because "
            "the strongest responses lie in the noisiest voxels."
        )
    return "a usual one, since no task tells it: 1% at a TE of 30 ms."


def _on_between(plan: Plan) -> str:
    return {
        "given": "the one that you gave.",
        "pilots": f"that of the pilots in {place(plan)}, whichever region is chosen.",
        "literature": "a guess that grows with the effect, so the scan hardly changes the group.",
    }[GroupPlan(plan).between.source]


def _inputs(aimed: list[Plan], elsewhere: list[Plan], choices: list[Choice]) -> dict[str, Any]:
    """All that the script needs. The pilots of ``elsewhere`` have no doubts, and so no intervals."""
    plan, packer = aimed[0], Packer()
    grid = Grid(plan, sliders_of(plan))
    with np.errstate(all="ignore"):
        regions = [
            region_tables(replace(grid, plan=own, coarse=own in elsewhere), choices, packer)
            for own in (*aimed, *elsewhere)
        ]
        designs = [design_tables(choice, grid, packer) for choice in choices]
    return {
        "ownVoxel": plain(plan.protocol.voxel_mm),
        "withIntervals": WITH_INTERVALS,
        "mostParticipants": MOST_PARTICIPANTS,
        "regions": regions,
        "designs": designs,
        "group": packer.steps(group_steps(plan)),
        "axes": packer.axes,
    }


def _has_noise(plan: Plan) -> bool:
    """Without thermal noise, there is no tSNR to show."""
    return plan.pilot.model.sigma0_over_s0 > 0


def _sliders(plan: Plan, everything: bool) -> list[Part]:
    """For the plan's own region and design, or else for all; each costs about as much again."""
    if not _has_noise(plan):
        return []
    targets, elsewhere = (
        [own for own in (replace(plan, pilot=pilot) for pilot in pilots) if _has_noise(own)]
        if everything
        else []
        for pilots in (plan.study.other_targets, plan.study.elsewhere)
    )
    choices = [own_choice(plan), *(block_choices(plan) if everything else [])]
    inputs, plans = _inputs([plan, *targets], elsewhere, choices), [plan, *targets, *elsewhere]
    one_person = {
        name: label
        for name, label in OF_ONE_PERSON.items()
        if name not in IF_KNOWN or any(math.isfinite(own.values[name]) for own in plans)
    }
    data = {
        "inputs": json.dumps(inputs, separators=(",", ":"), allow_nan=False),
        "regions": {own.pilot.roi: place(own) for own in plans if own.pilot.roi},
        "designs": choices,
        "sliders": {choice.slider.name: choice.slider for choice in choices} | sliders_of(plan),
        "participants": plan.group.participants or USUAL_PARTICIPANTS,
        "most_participants": MOST_PARTICIPANTS,
        "outputs": {"A group": OF_THE_GROUP, "One person": one_person},
        "assumptions": advice.assumptions(plan),
        "effect": _on_the_effect(plan),
        "between": _on_between(plan),
        "elsewhere": bool(elsewhere),
        "test": plan.test,
        "readout": plan.readout,
    }
    return [Widget("planner", data)]


def planner(plan: Plan) -> list[Part]:
    """For a report: the study, the sliders of its own region and design, and multi-echo's worth."""
    if not (sliders := _sliders(plan, everything=False)):
        return []
    if plan.pilot.whole == "phantom":
        return [
            Text("A phantom has no physiology: plan a study from a person's scan.", "note"),
            *sliders,
        ]
    return [*study(plan), *sliders, Text(FULL_PAGE, "note"), *map(Text, on_multi_echo(plan))]


def plan_page(plan: Plan) -> str:
    """The study, the sliders of every region and design, and the rest of the command's sentences."""
    of_the_study = study(plan)
    told = {
        text.text
        for part in of_the_study
        if isinstance(part, Widget)
        for text in part.data.get("said", ())
    }
    warnings = [Text(text, "warning") for text in advice.warnings(plan) if text not in told]
    said: list[Part] = [Text(text) for text in advice.sentences(plan) if text not in told]
    if not (sliders := _sliders(plan, everything=True)):
        said += [Text(text, "note") for text in advice.assumptions(plan)]
    sections = [
        Section("The study as planned", [*warnings, *of_the_study], anchor="study"),
        Section("Try another study", sliders, anchor="planner"),
        Section("Advice on the protocol", said, anchor="advice"),
    ]
    return render("Study planner", sections)
