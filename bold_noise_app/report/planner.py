"""The planner's form: as a part of a report, and as a page of its own."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np

from .. import __version__, acquisition
from ..designs import colour, efficiency, group, response, task_design
from ..designs.flaws import flaws
from ..designs.task_design import INSTANT_S, TaskDesign, block_design
from ..dropout import signal
from ..formatting import figure
from ..planning import advice_text, calibration, explanation, physics, text
from ..planning.model import USUAL_SECONDS, readout_timing, voxel_noise
from ..planning.pilot import PilotNoise
from ..planning.study import StudyPlan
from ..planning.uncertainty import uncertain_inputs
from ..uncertainty import short_runs
from .page import Part, Section, Text, Widget, render

Flags = dict[str, list[str]]
BLOCKS_S = (10, 15, 20, 30)
OUTPUTS = {
    "participants_needed": "Participants needed",
    "group_power": "Power of your participants",
    "smallest_effect_percent": "Smallest change in one person, %",
    "effect_se_percent": "Standard error in one person, %",
    "tsnr": "tSNR at this smoothing",
    "snr0": "SNR0, against thermal noise alone",
    "lambda": "λ, physiological noise over the signal",
    "cnr": "Contrast over noise",
    "signal_kept": "Share of the signal that dropout leaves",
    "distortion_mm": "Distortion of the worst tenth, mm",
}
_UNUSED = {"alternatives", "source", "rhythms", "position", "trajectory"}
_DERIVED = ("line_time", "line_sampling", "readout_is_known")


@dataclass(frozen=True)
class Control:
    """A slider or a box for a number, which stands for one flag of the command."""

    name: str
    flag: str
    label: str
    low: float
    high: float
    step: float | str
    value: float | str


@dataclass(frozen=True)
class Choice:
    """A list to choose from. The empty value leaves its flag out."""

    name: str
    flag: str
    label: str
    options: dict[str, str]
    value: str


def _plain(value: Any) -> Any:
    """Records and arrays as JSON, in which NaN is a string."""
    if is_dataclass(value):
        names = [own.name for own in fields(value) if own.name not in _UNUSED]
        names += _DERIVED if isinstance(value, acquisition.Acquisition) else ()
        return {name: _plain(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {name: _plain(own) for name, own in value.items()}
    if isinstance(value, np.ndarray) and value.ndim == 1:
        return [float(f"{own:.7g}") for own in value]
    if isinstance(value, np.ndarray | tuple | list | frozenset):
        return [_plain(own) for own in (sorted(value) if isinstance(value, frozenset) else value)]
    value = value.item() if isinstance(value, np.generic) else value
    return "NaN" if isinstance(value, float) and not math.isfinite(value) else value


def _constants() -> dict[str, Any]:
    """The numbers that the modules of the prediction name, so that the script holds none of its own."""
    modules = (acquisition, calibration, physics, explanation, signal, short_runs)
    found = {
        name: value
        for module in (*modules, efficiency, group, response, task_design)
        for name, value in vars(module).items()
        if name.isupper() and isinstance(value, int | float)
    }
    others = {"CALIBRATION": calibration.CALIBRATION, "FAR": explanation.FAR, "SLOW": colour.SLOW}
    return found | others | {"STEP_RESPONSE": response.step_response()[1]}


def _readout(pilot: PilotNoise, plan: StudyPlan) -> dict[str, Any] | None:
    """A trajectory's contrast is the decay times a line in TE, of which two points are enough."""
    scan, t2star = plan.acquisition, pilot.model.t2star
    if not scan.trajectory:
        return None
    timing = readout_timing(pilot, scan, plan.analysis.pattern)
    te = timing.earliest + np.array([0.01, 0.02])
    line = timing.contrast(te, t2star) / timing.sampled / pilot.model.decay(te)
    slope, offset = np.polyfit(te, line, 1)
    return {
        "name": scan.trajectory.name,
        "echoes": timing.echoes,
        "earliest": timing.earliest - 1e-9,
        "slope": slope,
        "offset": offset,
        "sampling": voxel_noise(pilot, scan, readout=timing).readout_ratio,
    }


def _changed(new: Any, old: Any) -> dict[str, Any]:
    names = (own.name for own in fields(new) if own.name not in _UNUSED)
    return {
        name: getattr(new, name) for name in names if getattr(new, name) is not getattr(old, name)
    }


def _region(plan: StudyPlan) -> dict[str, Any]:
    pilot, between = plan.pilot, plan.pilots_between
    ends = [
        [
            [
                _changed(end, pilot) | {"readout": _readout(end, plan)},
                _changed(constants, calibration.CALIBRATION),
            ]
            for end, constants in pair
        ]
        for pair in uncertain_inputs(pilot)
    ]
    source = text.effect_source(replace(plan, analysis=replace(plan.analysis, effect=None)))
    return {
        "pilot": _plain(pilot) | {"readout": _readout(pilot, plan), "ends": ends},
        "scan": plan.acquisition,
        "between": between,
        "warnings": explanation.pilot_warnings(plan),
        "words": {
            "place": text.place(pilot),
            "basis": text.basis(pilot),
            "effect_source": text.PHRASES[source].format(people=pilot.source.n_people),
        },
    }


def _design(design: TaskDesign, plan: StudyPlan) -> dict[str, Any]:
    kinds, task = design.kinds, replace(plan.analysis, design=design).task
    runs = [
        [
            [onset, onset + (duration if duration > 0 else INSTANT_S), kinds.index(kind), height]
            for onset, duration, kind, height in zip(
                run.onsets, run.durations, run.kinds, run.amplitudes, strict=True
            )
        ]
        for run in design.runs
    ]
    copied = ("run_seconds", "high_pass_s", "block_s", "repeats")
    return {name: getattr(design, name) for name in copied} | {
        "runs": runs,
        "contrast": [design.weights.get(kind, 0.0) for kind in kinds],
        "words": text.describe_design(design),
        "flaws": flaws(task, plan.acquisition.tr),
    }


def _sliders(plan: StudyPlan) -> Iterable[Control]:
    """Bare parameters describe one protocol at any TE, and a trajectory is made for one voxel."""
    scan, bare = plan.acquisition, plan.pilot.source.kind == "given"
    side, minutes = scan.voxel_volume ** (1 / 3), plan.analysis.task.seconds / 60
    sliders = {
        Control("te", "--te-ms", "TE, ms", 5, 100, 1, 1000 * scan.te): not scan.echo_times[1:],
        Control("voxel", "--voxel-mm", "Voxel, mm", 1, 5, 0.1, side): not (bare or scan.trajectory),
        Control("flip", "--flip-deg", "Flip angle, °", 5, 90, 1, scan.flip or 90): not bare,
        Control("tr", "--tr-s", "TR, s", 0.3, 4, 0.05, scan.tr): not bare,
        Control("multiband", "--multiband", "Multiband", 1, 8, 1, scan.multiband): not bare,
        Control("smoothing", "--smoothing-mm", "Smoothing, mm", 0, 12, 0.5, plan.analysis.fwhm_mm): "voxel_mm" not in scan.assumed,
        Control("duration", "--minutes", "Minutes a person", 1, 40, 0.5, minutes): not (bare and "tr" in scan.assumed),
    }  # fmt: skip
    for slider, offered in sliders.items():
        if offered:
            yield replace(slider, high=max(slider.high, math.ceil(float(slider.value))))


def _boxes(flags: Flags, plan: StudyPlan) -> list[Control]:
    boxes = [
        Control("cohens_d", "--cohens-d", "Cohen's d", 0.01, 100, "any", ""),
        Control("correlation", "--correlation", "Correlation", -0.999, 0.999, "any", plan.group.correlation),
        Control("effect", "--effect-percent", "Effect, %", 0.0001, 100, "any", ""),
        Control("between_sd", "--between-sd-percent", "SD between people, %", 0, 100, "any", ""),
        Control("participants", "--participants", "Participants", 2, group.MOST_PARTICIPANTS, 1, ""),
    ]  # fmt: skip
    return [replace(box, value=flags[box.flag][0]) if box.flag in flags else box for box in boxes]


def _choices(plans: Sequence[StudyPlan], designs: Sequence[TaskDesign]) -> list[Choice]:
    plan, tests = plans[0], ("one-sample", "two-sample", "correlation")
    regions = {own.pilot.roi: text.place(own.pilot) for own in plans if own.pilot.roi}
    blocks = {
        f"{own.block_s:g}" if own.block_s else "": text.describe_design(own) for own in designs
    }
    units = {"voxel": "each voxel"} | (
        {"region": "the region's mean"} if plan.pilot.region_mean else {}
    )
    choices = [
        Choice("region", "--roi", "Region", regions, str(plan.pilot.roi)),
        Choice("design", "--block-s", "Design", blocks, next(iter(blocks))),
        Choice("unit", "--unit", "Test of", units, plan.analysis.unit),
        Choice("test", "--group-test", "Group test", {test: text.PHRASES[test] for test in tests}, plan.group.test),
    ]  # fmt: skip
    return [choice for choice in choices if choice.options]


def planner(plans: Sequence[StudyPlan], flags: Flags, advised: bool = True) -> list[Part]:
    """The form for one plan in several regions, which ``flags`` of the command give for the first."""
    if not plans[0].pilot.model.sigma0_over_s0 > 0:
        return []
    plan, scan, designs = plans[0], plans[0].acquisition, [plans[0].analysis.design]
    if not ("--events" in flags or "--compare" in flags):
        others = (seconds for seconds in BLOCKS_S if seconds != designs[0].block_s)
        designs += [block_design(s, USUAL_SECONDS, designs[0].high_pass_s) for s in others]
    # Several echoes would move these two by themselves when the voxel changes.
    pinned = {"--acceleration": [f"{scan.acceleration:g}"], "--tr-s": [f"{scan.tr:.15g}"]}
    inputs = {
        "constants": _constants(),
        "flags": flags,
        "pinned": pinned if scan.echo_times[1:] else {},
        "regions": [_region(own) for own in plans],
        "designs": [_design(design, plan) for design in designs],
        "analysis": {
            name: getattr(plan.analysis, name) for name in ("activation_mm", "p_value", "power")
        },
        "group": {"correlation": plan.group.correlation},
        "phrases": text.PHRASES,
        "warnings": explanation.LIMIT_WARNINGS,
        "words": {
            "sequence": "spin-echo" if scan.spin_echo else "gradient-echo",
            "p": f"{plan.analysis.p_value:g}",
            "power": f"{figure(100 * plan.analysis.power, 1)}%",
            "version": __version__,
        },
    }
    advice = [" ".join(advice_text.verdict(plan) + advice_text.further_advice(plan))] * advised
    advice += (
        advice_text.on_multi_echo(plan) + text.on_rest(plan) + explanation.folding_warnings(plan)
    )
    data = {
        "inputs": json.dumps(_plain(inputs), separators=(",", ":"), allow_nan=False),
        "choices": _choices(plans, designs),
        "boxes": _boxes(flags, plan),
        "sliders": list(_sliders(plan)),
        "outputs": OUTPUTS,
        "advice": [line for line in advice if line],
        "card": advice_text.card(plan),
        "assumptions": explanation.assumptions(plan)
        if advised
        else [*explanation.on_the_source(plan), "The command gives the rest with --explain."],
    }
    return [Widget("planner", data)]


def plan_page(plans: Sequence[StudyPlan], flags: Flags) -> str:
    """Without thermal noise there is nothing to move, and the page holds the command's text."""
    plan = plans[0]
    parts = planner(plans, flags) or [
        *map(Text, advice_text.answer(plan) + explanation.details(plan)),
        *(Text(line, "warning") for line in explanation.warnings(plan)),
    ]
    return render("Study planner", [Section("The study", parts)])
