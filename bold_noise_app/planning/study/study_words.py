"""A plan's design, its group and its resting scan, in sentences."""

import math

from ...designs.contrast import describe_contrast
from ...designs.efficiency import least_volumes
from ...designs.group import HIGH_D, LOW_D, MOST_PARTICIPANTS
from ...designs.task_design import all_against_rest
from ...formatting import figure
from ..plan import Plan
from .group_plan import GroupPlan
from .pilot_group import WHOLE
from .region_mean import smallest_in_the_mean
from .rest_plan import plan_rest

TISSUE_NAMES = {"GM": "grey matter", "WM": "white matter"}
PLACES = TISSUE_NAMES | {"active": "the active voxels"}


def place(plan: Plan) -> str:
    if plan.pilot.roi == "brain":
        return f"the {plan.pilot.whole}"
    return PLACES.get(plan.pilot.roi or "GM", str(plan.pilot.roi))


def shown(plan: Plan, name: str, unit: str = "", digits: int = 3) -> str:
    """A value with its interval."""
    text = figure(plan.values[name], digits) + unit
    low, high = (figure(end, digits) for end in plan.intervals.get(name, (None, None)))
    return text if low == high else f"{text} (95%: {low} to {high})"


def minutes(seconds: float) -> str:
    return f"{float(f'{seconds / 60:.2g}'):g} minute" + "s" * (f"{seconds / 60:.2g}" != "1")


def describe_design(plan: Plan) -> str:
    task = plan.task
    if task.block_s:
        return f"{task.block_s:g} s blocks of task and rest"
    source = "the pilot's own task" if task.origin == "pilot" else "your events"
    runs = f" in {len(task.runs)} runs" * (len(task.runs) > 1)
    repeated = f", done {task.repeats:.2g} times" * (abs(task.repeats - 1) > 0.01)
    plain = len(task.kinds) > 1 and task.weights == all_against_rest(task.runs)
    contrast = "the mean of all against rest" if plain else describe_contrast(dict(task.weights))
    trials = sum(run.onsets.size for run in task.runs)
    return f"{source} ({trials} trials{runs}{repeated}; {contrast})"


def on_one_person(plan: Plan) -> list[str]:
    """What the design detects, and how long the planned effect takes."""
    if math.isnan(plan.values["smallest_effect_percent"]):
        return []
    test, mean = plan.test, smallest_in_the_mean(plan)
    in_the_mean = (
        "" if math.isnan(mean) else f", and of {figure(100 * mean, 2)}% in the region's mean"
    )
    said = [
        f"In one person, {minutes(plan.task.seconds)} of {describe_design(plan)} detect a change of "
        f"{shown(plan, 'smallest_effect_percent', '%', 2)} in the typical voxel{in_the_mean}. "
        f"The voxel's standard error is {figure(plan.values['effect_se_percent'], 2)}%."
    ]
    if not math.isnan(volumes := plan.values["volumes_needed"]):
        least = volumes == least_volumes(plan.task, plan.tr)
        needed = f"{volumes:.0f} volumes" if least else shown(plan, "volumes_needed", " volumes", 1)
        said.append(
            f"To detect a change of {figure(100 * plan.effect, 2)}% in the typical voxel, at p < {test.p_value:g} with a power of "
            f"{test.power:.0%}, takes {needed}, or {minutes(volumes * plan.tr)}{', the least that the design needs' * least}."
        )
    return said


def on_between(group: GroupPlan) -> str:
    """Where the SD between people comes from."""
    between = group.between
    sd, low, high = (
        f"{figure(100 * value, 2)}%" for value in (between.sd, between.low, between.high)
    )
    if between.source == "given":
        return f"The true effect is taken to vary between people with an SD of {sd}."
    if between.source == "pilots":
        where = (
            "active voxels"
            if group.plan.pilot.roi in WHOLE
            else "mean of the region; single voxels vary more"
        )
        return f"The SD between people, {sd} (95%: {low} to {high}), is estimated from {between.n_pilots} pilots, in the {where}."
    return (
        f"The SD between people is a guess: {low} to {high}, for a Cohen's d of {HIGH_D} to {LOW_D} as in the tasks of the "
        "Human Connectome Project (Poldrack et al. 2017)."
    )


def _count(number: float) -> str:
    return f"over {MOST_PARTICIPANTS}" if math.isnan(number) else f"{number:.0f}"


def participants(group: GroupPlan) -> str:
    """The number, with its range if the SD is unsure."""
    needed, (low, high) = _count(group.needed()), map(_count, group.needed_range)
    if low == high:
        return f"{needed} participants"
    if group.between.source == "literature":
        return f"{low} to {high} participants"
    return f"{needed} participants ({low} to {high})"


def on_the_group(plan: Plan) -> list[str]:
    group, test = GroupPlan(plan), plan.test
    if math.isnan(group.within):
        return []
    said = [
        f"A group study needs {participants(group)} to find a mean change of {figure(100 * plan.effect, 2)}% in the typical voxel, "
        f"at p < {test.p_value:g} with a power of {test.power:.0%}. {on_between(group)}"
    ]
    if count := plan.group.participants:
        low, high = (f"{power:.0%}" for power in group.power_range)
        said.append(
            f"{count} participants have a power of {group.power():.0%}{f' ({low} to {high})' * (low != high)}."
        )
    return said + _on_minutes(group)


def _on_minutes(group: GroupPlan) -> list[str]:
    """Where more scanning stops helping. A guess is no reason to cut a scan short."""
    if math.isnan(enough := 60 * group.enough_minutes):
        return []
    little = f"{minutes(enough)} a person, more scanning saves under a tenth of the participants"
    if group.between.source == "literature":
        return [
            f"If that guess holds, then beyond {little}. Do not shorten a scan for a guess: "
            "differences between conditions, correlations and individual differences need far more minutes."
        ]
    advice = ": add people, not minutes" * (enough <= group.plan.task.seconds)
    return [f"Beyond {little}{advice}. That holds for the group's mean of this effect alone."]


def _group_in_brief(group: GroupPlan) -> str:
    """With a guessed SD, the number follows from Cohen's d, and hardly from the effect or the scan."""
    plan = group.plan
    test = f"p < {plan.test.p_value:g} uncorrected, power {plan.test.power:.0%}"
    if group.between.source == "literature":
        return (
            f"A group needs {participants(group)} for a usual Cohen's d of {HIGH_D} to {LOW_D} ({test}). "
            "That is a guess from the literature: give the planner your own effect and its SD between people."
        )
    source = ", taken from the pilot's active voxels" * bool(
        plan.pilot.delta_r2star and not plan.test.effect
    )
    return f"A group needs {participants(group)} to find a mean effect of {figure(100 * plan.effect, 2)}%{source} ({test})."


def in_brief(plan: Plan) -> list[str]:
    """One person and a group, in a sentence each."""
    if math.isnan(plan.values["smallest_effect_percent"]):
        return []
    after = f" after {plan.protocol.fwhm_mm:g} mm of smoothing" * bool(plan.protocol.fwhm_mm)
    design = describe_design(plan).partition(" (")[0]
    said = [
        f"In one person, {minutes(plan.task.seconds)} of {design} detect a signal change of "
        f"{shown(plan, 'smallest_effect_percent', '%', 2)} in the typical voxel of {place(plan)}{after}."
    ]
    if not math.isnan((group := GroupPlan(plan)).within):
        said.append(_group_in_brief(group))
    return said


def on_rest(plan: Plan) -> list[str]:
    if not (wish := plan.rest):
        return []
    if not (rest := plan_rest(plan)):
        return [
            "The precision of a correlation cannot be told: the pilot is too short, or an earlier release analysed it."
        ]
    return [
        f"At rest, a correlation of {wish.correlation:g} between the means of {' and '.join(rest.rois)} takes "
        f"{minutes(60 * rest.minutes_needed)} to be known within ±{wish.precision:g} (95%); {minutes(plan.task.seconds)} give "
        f"±{figure(rest.precision, 2)}. Autocorrelation makes {figure(rest.volumes_a_sample, 2)} volumes worth one. "
        "This is sampling error alone: a true correlation also changes from day to day.",
        f"Thermal noise shrinks that correlation to {rest.attenuation:.0%} of its size, and one between single voxels to {rest.voxel_attenuation:.0%}.",
    ]


def design_assumed(plan: Plan) -> list[str]:
    """The model, the noise's spectrum and the effect."""
    pilot, task = plan.pilot, plan.task
    if pilot.smoothing.colours:
        colour = "The noise has the pilot's own spectrum, carried to the planned TR"
    elif pilot.memory:
        colour = "The noise's spectrum was not measured, and follows from its autocorrelation"
    else:
        colour = "The noise is taken as white, though real noise needs more volumes"
    longer = (
        f", so a given precision takes {plan.inflation:.2f} times as long as in white noise"
        if abs(plan.inflation - 1) > 0.005
        else ""
    )
    said = [
        f"The design is {describe_design(plan)}, with SPM's haemodynamic response and a high-pass filter of {task.high_pass_s:g} s. "
        "An effect is the plateau that a long block would reach.",
        f"{colour}{longer}. The test is two-sided, in the region's median voxel: half of the voxels need more.",
    ]
    if pilot.share_censored >= 0.005:
        said.append(
            f"As in the pilot, {pilot.share_censored:.0%} of the volumes are censored; the rest are taken as free of faults."
        )
    if not plan.test.effect:
        said.append(
            f"The effect planned for is that of a planned ΔR2* of {pilot.delta_r2star:.2f}/s."
            if pilot.delta_r2star
            else "The effect is taken as 1% at a TE of 30 ms, and grows with TE. Differences between conditions are often far smaller."
        )
    return said
