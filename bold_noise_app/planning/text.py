"""A plan's answer in words: what it detects, its sample size, the advice, the card and the paragraph."""

import math
from collections.abc import Sequence

from .. import __version__
from ..acquisition import Acquisition
from ..anatomy.atlas import region_name
from ..designs.contrast import describe_contrast
from ..designs.group import HIGH_D, LOW_D, MOST_PARTICIPANTS, USUAL_D
from ..designs.task_design import TaskDesign, all_against_rest
from ..formatting import figure, listed, short
from .pilot import PilotNoise
from .study import StudyPlan
from .uncertainty import Interval

MOST_NAMED, LONGEST_CONTRAST = 3, 12
"""Regions or alternatives in one sentence; and the words of a contrast in the paragraph."""
PHRASES = {
    "scan": "Each participant will be scanned for {minutes} with {sequence} EPI ({protocol}), performing {design}.",
    "voxel": "We will test each voxel of {place}, {smoothing}, with a two-sided {test} at p < {p}.",
    "region": "We will test the mean signal of {place} with a two-sided {test} at p < {p}.",
    "smoothed": "after {fwhm} mm of smoothing",
    "one-sample": "one-sample t test",
    "two-sample": "two-sample t test",
    "correlation": "test of correlation",
    "percent": "We expect a {contrast} of {effect}% ({effect_source}) and an SD of {sd}% between participants ({sd_source}).",
    "one-sample contrast": "mean signal change",
    "two-sample contrast": "group difference",
    "d": "We expect a Cohen's d of {d} (our own estimate).",
    "r": "We expect a correlation of {r} with behaviour (our own estimate){weakened}.",
    "weakened": ", which measurement noise weakens to {size}",
    "given": "our own estimate",
    "usual": "a usual size",
    "active voxels": "measured in the pilot",
    "pilots": "from {people} pilots",
    "paper": "from the paper below",
    "literature": f"a guess, for a Cohen's d of {USUAL_D}; Poldrack et al. 2017",
    "needed": "A power of {power} then needs {needed}.",
    "planned": "The planned {count} give a power of {achieved}.",
    "noise": "The standard error within a participant, {se}%, was predicted by bold-noise {version} from {basis}.",
}
"""The parts of the paragraph. The planner's page fills the same ones."""


def place(pilot: PilotNoise) -> str:
    return f"the {pilot.source.whole}" if pilot.roi == "brain" else region_name(pilot.roi or "GM")


def minutes(seconds: float) -> str:
    text = short(seconds / 60, 2)
    return f"{text} minute" + "s" * (text != "1")


def with_interval(value: float, interval: Interval | None, unit: str = "", digits: int = 3) -> str:
    low, high = (figure(end, digits) for end in interval or (None, None))
    return figure(value, digits) + unit + f" (95%: {low} to {high})" * (low != high)


def shown(plan: StudyPlan, name: str, unit: str = "", digits: int = 3) -> str:
    return with_interval(plan.values[name], plan.intervals.get(name), unit, digits)


def in_milliseconds(times: Sequence[float]) -> str:
    return listed([short(1000 * time) for time in times])


def voxel_sides(scan: Acquisition) -> str:
    return " × ".join(map(short, scan.voxel_mm))


def describe(scan: Acquisition) -> str:
    """The settings that a paper would state, as far as they are known."""
    parts = {
        "voxel_mm": f"{voxel_sides(scan)} mm voxels",
        "n_slices": f"{scan.n_slices} slice{'s' * (scan.n_slices > 1)} over {figure(scan.coverage_mm, 1)} mm",
        "echo_times": f"TE {in_milliseconds(scan.echo_times)} ms",
        "tr": f"TR {short(scan.tr)} s",
        "flip": scan.flip and f"flip angle {short(scan.flip)}°",
        "multiband": scan.multiband > 1 and f"multiband {scan.multiband}",
        "acceleration": scan.acceleration > 1
        and f"in-plane acceleration {short(scan.acceleration)}",
    }
    unknown = scan.assumed - {"echo_times"}
    return ", ".join(str(text) for name, text in parts.items() if text and name not in unknown)


def describe_design(design: TaskDesign) -> str:
    if design.block_s:
        return f"{design.block_s:g} s blocks of task and rest"
    plain = len(design.kinds) > 1 and design.weights == all_against_rest(design.runs)
    contrast = "all against rest" if plain else describe_contrast(dict(design.weights))
    if len(contrast.split()) > LONGEST_CONTRAST:
        contrast = f"a contrast of {len(design.weights)} conditions"
    trials = sum(run.onsets.size for run in design.runs)
    runs = f" in {len(design.runs)} runs" * (len(design.runs) > 1)
    source = "the pilot's task" if design.origin == "pilot" else "a task"
    return f"{source} of {trials} trials{runs} ({contrast})"


def basis(pilot: PilotNoise) -> str:
    """What the noise comes from."""
    source = pilot.source
    if source.kind == "pilot" and source.n_people > 1:
        return f"pilot scans of {source.n_people} participants"
    return {
        "pilot": f"a pilot scan of {minutes(source.seconds)}",
        "reference": f"a reference head, made of {source.n_people} public scans at 3 T",
        "paper": f"the noise of {source.name}",
        "given": "noise levels that we specified",
    }[source.kind]


def _count(number: float) -> str:
    return f"over {MOST_PARTICIPANTS}" if math.isnan(number) else f"{number:.0f}"


def participants(plan: StudyPlan) -> str:
    """The sample size, with its range."""
    assert plan.sample_size
    low, high = map(_count, plan.sample_size.needed_range)
    each = " in each group" * (plan.group.test == "two-sample")
    spread = f" (range {low} to {high})" * (low != high)
    return f"{_count(plan.sample_size.needed)} participants{each}{spread}"


def effect_source(plan: StudyPlan) -> str:
    """The key of ``PHRASES`` that says where the effect comes from."""
    if plan.analysis.effect:
        return "given"
    return plan.pilot.source.effect if plan.pilot.delta_r2star else "usual"


def paragraph(plan: StudyPlan) -> str | None:
    """The study for a grant or a preregistration; ``None`` if it has no sample size."""
    if not (size := plan.sample_size):
        return None
    group, analysis, own, between = plan.group, plan.analysis, plan.prediction, plan.between
    measured = plan.effect_size(own.within_sd, between.sd, own.effect)
    people = plan.pilot.source.n_people
    words = {
        "minutes": minutes(analysis.task.seconds),
        "sequence": "spin-echo" if plan.acquisition.spin_echo else "gradient-echo",
        "protocol": describe(plan.acquisition),
        "design": describe_design(analysis.design),
        "place": place(plan.pilot),
        "smoothing": _smoothing(analysis.fwhm_mm),
        "test": PHRASES[group.test],
        "p": f"{analysis.p_value:g}",
        "contrast": PHRASES.get(f"{group.test} contrast"),
        "effect": short(100 * own.effect),
        "effect_source": PHRASES[effect_source(plan)].format(people=people),
        "sd": short(100 * between.sd),
        "sd_source": PHRASES[between.source].format(people=between.n_pilots),
        "d": short(group.cohens_d or 0),
        "r": short(group.correlation),
        "weakened": PHRASES["weakened"].format(size=figure(measured, 2)) * plan.noise_counts,
        "power": f"{figure(100 * analysis.power, 1)}%",
        "needed": participants(plan),
        "count": group.participants,
        "achieved": f"{figure(100 * size.power, 1)}%",
        "se": figure(100 * own.within_sd, 2),
        "version": __version__,
        "basis": basis(plan.pilot),
    }
    expected = "r" if group.test == "correlation" else "d" if group.cohens_d else "percent"
    keys = ["scan", analysis.unit, expected, "needed"]
    keys += ["planned"] * math.isfinite(size.power) + ["noise"] * math.isfinite(own.within_sd)
    return " ".join(PHRASES[key].format_map(words) for key in keys)


def _smoothing(fwhm_mm: float) -> str:
    return PHRASES["smoothed"].format(fwhm=short(fwhm_mm)) if fwhm_mm else "unsmoothed"


def _unit(plan: StudyPlan) -> str:
    """What is tested."""
    if plan.analysis.unit == "region":
        return f"the mean of {place(plan.pilot)}"
    return f"the typical voxel of {place(plan.pilot)}, {_smoothing(plan.analysis.fwhm_mm)}"


def on_the_noise(plan: StudyPlan) -> str:
    """The protocol, and the tSNR that it gives."""
    protocol = f"As planned: {describe(plan.acquisition)}."
    if math.isnan(plan.values["tsnr"]):
        if plan.pilot.model.sigma0_over_s0 >= 0:
            return f"{protocol} The readout cannot reach this TE."
        return f"{protocol} Without thermal noise (--sigma0-over-s0), tSNR cannot be told."
    kept = plan.values["signal_kept"]
    dropout = "" if math.isnan(kept) else f", and dropout leaves {kept:.0%} of the signal"
    return f"{protocol} tSNR is {shown(plan, 'tsnr')}{dropout}."


def on_one_person(plan: StudyPlan) -> list[str]:
    if math.isnan(plan.values["smallest_effect_percent"]):
        if plan.analysis.unit == "region" and not plan.pilot.region_mean:
            return ["The noise of the region's mean is not known, so it cannot be the unit."]
        return []
    design = describe_design(plan.analysis.design).partition(" (")[0]
    return [
        f"In one person, {minutes(plan.analysis.task.seconds)} of {design} detect a signal change of "
        f"{shown(plan, 'smallest_effect_percent', '%', 2)} in {_unit(plan)}."
    ]


def on_the_group(plan: StudyPlan) -> list[str]:
    """The sample size, and then what would make it surer or smaller."""
    if not (size := plan.sample_size):
        return []
    group, analysis, effect = plan.group, plan.analysis, short(100 * plan.prediction.effect)
    aim = f"a {PHRASES.get(f'{group.test} contrast')} of {effect}%"
    if group.test == "correlation":
        aim = f"a correlation of {group.correlation:g} with behaviour"
    elif group.cohens_d or plan.effect_is_guessed:
        aim = f"a Cohen's d of {group.cohens_d or USUAL_D:g}"
    test = f"at p < {analysis.p_value:g} with a power of {analysis.power:.0%}"
    needs = f"A group study needs {participants(plan)} to find {aim}, {test}."
    if math.isfinite(size.power):
        low, high = (f"{power:.0%}" for power in size.power_range)
        spread = f" ({low} to {high})" * (low != high)
        needs += f" The planned {group.participants} have a power of {size.power:.0%}{spread}."
    return [needs, *filter(None, [" ".join(_on_the_sample(plan))])]


def _on_the_sample(plan: StudyPlan) -> list[str]:
    if plan.effect_is_guessed:
        return [
            f"That d is a guess ({LOW_D} to {HIGH_D} in the Human Connectome Project). "
            "Give your own with --cohens-d, or --effect-percent and --between-sd-percent."
        ]
    if not plan.noise_counts:
        return ["That holds if your scans are no noisier than those in which the effect was found."]
    said, other = [], plan.in_other_unit
    if plan.analysis.unit == "voxel" and plan.aimed and other.sample_size:
        said.append(f"The region's mean (--unit region) needs {participants(other)}.")
    if 60 * plan.enough_minutes <= plan.analysis.task.seconds:
        said.append(
            f"Beyond {minutes(60 * plan.enough_minutes)} a person, more scanning saves few participants."
        )
    return said


def on_rest(plan: StudyPlan) -> list[str]:
    if not (asked := plan.rest):
        return []
    if not (rest := plan.at_rest):
        return [
            "The precision of a correlation cannot be told: the pilot is too short, or an earlier release analysed it."
        ]
    return [
        f"At rest, a correlation of {asked.correlation:g} between {' and '.join(rest.rois)} takes "
        f"{minutes(60 * rest.minutes_needed)} to be known within ±{asked.precision:g} (95%); "
        f"{minutes(plan.analysis.task.seconds)} give ±{figure(rest.precision, 2)}."
    ]
