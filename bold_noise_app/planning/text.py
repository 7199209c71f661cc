"""A plan's answer in words: what it detects, its sample size, the advice, the card and the paragraph."""

import math
from collections.abc import Sequence

from .. import __version__
from ..acquisition import Acquisition
from ..anatomy.atlas import region_name
from ..designs.contrast import describe_contrast
from ..designs.group import HIGH_D, LOW_D, MOST_PARTICIPANTS, USUAL_D
from ..designs.task_design import TaskDesign, all_against_rest
from ..dropout.signal import SERIOUS_DROPOUT
from ..formatting import figure, listed, short
from .physics import steady_state
from .pilot import PilotNoise
from .search import DIMMED, LIMITED, NEAR_THRESHOLD, WORTH_IT, Adviser, Change, advise, differences
from .study import StudyPlan
from .uncertainty import Interval

NOTED_COST, NOTED_DISTORTION, NOTED_FLIP = 0.97, 1.15, 1.1
"""A change is said to cost a region below the first factor, and to distort above the second. The
Ernst angle is named if it gives the third more signal. Choices of wording."""
MOST_NAMED, LONGEST_CONTRAST = 3, 12
"""Regions or alternatives in one sentence; and the words of a contrast in the paragraph."""
DIRECTIONS = {1: ("left to right", "back to front"), -1: ("right to left", "front to back")}
"""The direction of phase encoding in axial slices, by its sign and its axis."""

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


def _milliseconds(times: Sequence[float]) -> str:
    return listed([short(1000 * time) for time in times])


def _sides(scan: Acquisition) -> str:
    return " × ".join(map(short, scan.voxel_mm))


def describe(scan: Acquisition) -> str:
    """The settings that a paper would state, as far as they are known."""
    parts = {
        "voxel_mm": f"{_sides(scan)} mm voxels",
        "n_slices": f"{scan.n_slices} slice{'s' * (scan.n_slices > 1)} over {figure(scan.coverage_mm, 1)} mm",
        "echo_times": f"TE {_milliseconds(scan.echo_times)} ms",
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


def _setting(name: str, new: Acquisition, now: Acquisition | None = None) -> str:
    """A setting in words; with ``now``, beside its present value."""

    def value(scan: Acquisition) -> str:
        return {
            "voxel_mm": _sides(scan),
            "echo_times": _milliseconds(scan.echo_times),
            "multiband": str(scan.multiband),
            "acceleration": short(scan.acceleration),
            "tilt": f"{'raised' if scan.tilt > 0 else 'lowered'} by {abs(scan.tilt):g}°",
            "phase_direction": str(scan.bids_direction),
            "tr": short(scan.tr),
            "flip": short(scan.flip or math.nan),
        }[name]

    words = {
        "voxel_mm": "voxels of {} mm",
        "echo_times": "echoes at {} ms" if new.echo_times[1:] else "a TE of {} ms",
        "multiband": "multiband {}",
        "acceleration": "in-plane acceleration {}",
        "tilt": "slices whose front edge is {}",
        "phase_direction": f"phase encoding {{}}{_direction(new)}",
        "tr": "a TR of {} s",
        "flip": "a flip angle of {}°",
    }
    return words[name].format(value(new)) + (
        f" (now {value(now)})" if now and name != "tilt" else ""
    )


def _direction(scan: Acquisition) -> str:
    known = scan.phase_direction and scan.axial
    return f" from {DIRECTIONS[scan.phase_direction][scan.phase_axis]}" if known else ""


def _settings(new: Acquisition, now: Acquisition) -> str:
    return listed([_setting(name, new, now) for name in differences(new, now)])


def _gain(change: Change) -> str:
    low, high = (f"{gain - 1:z.0%}" for gain in (change.low, change.high))
    way = "more" if change.gain >= 1 else "less"
    return f"{abs(change.gain - 1):.0%} {way} sensitive" + f" (95%: {low} to {high})" * (
        low != high
    )


def _subject(adviser: Adviser) -> str:
    """What is made more sensitive."""
    where, fwhm = listed([place(pilot) for pilot in adviser.targets]), adviser.analysis.fwhm_mm
    if adviser.analysis.unit == "region":
        return f"a test of the mean of {where}"
    where = f" of {where}" * adviser.plan.aimed
    return (
        f"an analysis{where} with {fwhm:g} mm of smoothing"
        if fwhm
        else f"an unsmoothed analysis{where}"
    )


def _alternative(adviser: Adviser, change: Change) -> str:
    """What sets another protocol apart from the advised one."""
    chosen = adviser.best.acquisition if adviser.best else adviser.now
    names = differences(change.acquisition, chosen)
    names = tuple(name for name in names if name not in ("tr", "flip")) or names
    return listed([_setting(name, change.acquisition) for name in names])


def verdict(plan: StudyPlan) -> list[str]:
    """What to change and what that gains, or that the protocol should stay."""
    adviser = advise(plan)
    if not adviser.can_advise:
        return []
    if best := adviser.best:
        said = [
            f"Try {_settings(best.acquisition, adviser.now)}.",
            f"In the same scan time, that would make {_subject(adviser)} {_gain(best)}.",
        ]
        return said + ["The choice matters little."] * adviser.matters_little
    nothing = f"no other setting gives {_subject(adviser)} a clear gain of 10% without harm"
    kept = adviser.predicted(plan.pilot, adviser.now).voxel.echoes.kept
    if adviser.close:
        first = adviser.close[0]
        return [
            f"No change is advised{', and the choice matters little' * adviser.matters_little}.",
            f"The nearest is {_alternative(adviser, first)}, which would make {_subject(adviser)} {_gain(first)}.",
        ]
    if plan.aimed and kept < SERIOUS_DROPOUT:
        return [f"Dropout leaves {place(plan.pilot)} {kept:.0%} of its signal, yet {nothing}."]
    if plan.pilot.source.short:
        return [
            f"No change is advised: {nothing}.",
            "To approve the protocol takes a five-minute pilot.",
        ]
    return [f"The protocol is good: {nothing}."]


def costs(plan: StudyPlan) -> list[str]:
    """What the advised change costs, or asks of the user."""
    adviser, said = advise(plan), []
    if not (best := adviser.best):
        return []
    new, now = best.acquisition, adviser.now
    if paying := sorted((gain, roi) for roi, gain in best.elsewhere.items() if gain < NOTED_COST):
        losses = [f"{1 - gain:.0%} in {region_name(roi)}" for gain, roi in paying[:MOST_NAMED]]
        more = [f"less in {len(paying) - MOST_NAMED} more regions"] * (len(paying) > MOST_NAMED)
        said.append(f"Elsewhere it costs sensitivity: {listed(losses + more)}.")
    elif best.elsewhere:
        said.append(f"No {'other' if plan.aimed else 'named'} region is predicted to lose by it.")
    else:
        said.append("What it costs in other regions cannot be told.")
    if new.total_readout_time > NOTED_DISTORTION * now.total_readout_time:
        said.append(
            f"Distortion would be {new.total_readout_time / now.total_readout_time:.1f} times as large."
        )
    if new.multiband > now.multiband == 1:
        said.append(
            "Pilot multiband first: it can leak between slices, and suffers more from motion."
        )
    elif new.tr != now.tr:
        said.append("Check at the console that the slices fit into that TR.")
    return said


def further_advice(plan: StudyPlan) -> list[str]:
    """What was held fixed, and what else may be worth a pilot."""
    adviser, said = advise(plan), []
    if not adviser.can_advise:
        return []
    now, t1 = adviser.now, plan.pilot.t1
    if now.is_sparse:
        silence = now.silence or now.tr - now.shortest_tr
        said.append(
            f"The TR stays, since a sparse design needs its {short(silence, 2)} s of silence."
        )
    elif adviser.white_noise:
        said.append(
            "There is no advice on the TR or multiband, since white noise would overrate a short TR."
        )
    ernst = now.replace(flip=adviser.best_flip(now))
    more = steady_state(ernst, t1) / steady_state(now, t1)
    if (
        not (adviser.best or adviser.close)
        and more > NOTED_FLIP
        and (ernst.flip or 0) < (now.flip or 0)
    ):
        said.append(
            f"A flip angle of {ernst.flip:g}° (now {now.flip:g}) gives {more - 1:.0%} more signal, though little more sensitivity."
        )
    if not adviser.best and (echoes := adviser.multi_echo) and not echoes.objection:
        said.append(
            f"Multi-echo is worth a pilot: {_settings(echoes.acquisition, now)} would be {_gain(echoes)}."
        )
    kept = adviser.predicted(plan.pilot, now).voxel.echoes.kept
    if kept < DIMMED and not plan.pilot.field_measured and plan.pilot.source.kind == "pilot":
        said.append("A field map would tell whether another tilt or phase direction helps.")
    return said


def worth_changing(plan: StudyPlan) -> list[str]:
    """The advice with its costs, for a report."""
    return verdict(plan) + costs(plan) + further_advice(plan)


def on_multi_echo(plan: StudyPlan) -> list[str]:
    """Whether three echoes are worth it, where that can be told."""
    adviser = advise(plan)
    if not adviser.can_plan_echoes:
        return []
    if not (change := adviser.multi_echo):
        return ["Multi-echo does not fit: within these limits, three readouts take too long."]
    judged = "The gain from multi-echo is too uncertain to recommend it"
    if not change.objection:
        judged = "Multi-echo is worth it here"
    elif change.high < WORTH_IT:
        judged = "Multi-echo is not worth it here for sensitivity alone"
    borrowed = " It rests on a T2* from the literature." * (
        plan.pilot.source.t2star == "literature"
    )
    return [
        f"{judged}: {_settings(change.acquisition, adviser.now)} would make {_subject(adviser)} {_gain(change)}. "
        f"That counts optimal combination, and not denoising as by tedana.{borrowed}"
    ]


def console_settings(scan: Acquisition) -> tuple[str, str]:
    """What to type at the console: the geometry, and the sequence."""
    thickness = scan.voxel_mm[2]
    geometry = [
        "matrix" not in scan.assumed
        and f"field of view {short(scan.fov_mm)} mm along the phase axis, matrix {short(scan.matrix)}",
        f"{scan.n_slices} slices of {short(thickness)} mm",
        scan.gap and f"gap {short(scan.gap * thickness, 2)} mm",
        f"voxels {_sides(scan)} mm",
        scan.tilt and _setting("tilt", scan),
        _direction(scan) and f"phase encoding{_direction(scan)}",
    ]
    factors = {
        "multiband": f"multiband {scan.multiband}",
        "acceleration": f"in-plane acceleration {short(scan.acceleration)}",
        "partial_fourier": f"partial Fourier {short(scan.partial_fourier) if scan.partial_fourier < 1 else 'off'}",
    }
    sequence = [
        f"TE {_milliseconds(scan.echo_times)} ms, TR {short(scan.tr)} s",
        scan.flip and f"flip angle {short(scan.flip)}°",
        *(text + " (assumed)" * (name in scan.assumed) for name, text in factors.items()),
        scan.bandwidth and f"bandwidth {short(scan.bandwidth, 4)} Hz a pixel",
        scan.readout_is_known and f"echo spacing {short(1000 * scan.line_time, 2)} ms",
    ]
    first, second = (
        ", ".join(str(part) for part in parts if part) for parts in (geometry, sequence)
    )
    return first, second


def as_flags(new: Acquisition, now: Acquisition) -> str:
    """The flags that turn one protocol into the other."""
    values = {
        "--voxel-mm": lambda scan: " ".join(short(side, 5) for side in scan.voxel_mm),
        "--slices": lambda scan: str(scan.n_slices),
        "--te-ms": lambda scan: " ".join(short(1000 * te, 5) for te in scan.echo_times),
        "--multiband": lambda scan: str(scan.multiband),
        "--acceleration": lambda scan: short(scan.acceleration),
        "--slice-tilt-deg": lambda scan: short(scan.tilt),
        "--phase-direction": lambda scan: scan.bids_direction,
        "--tr-s": lambda scan: short(scan.tr, 5),
        "--flip-deg": lambda scan: short(scan.flip or 0),
    }
    return " ".join(f"{flag} {of(new)}" for flag, of in values.items() if of(new) != of(now))


def why_rejected(adviser: Adviser, change: Change) -> str:
    against = change.gain / (adviser.best.gain if adviser.best else 1)
    if change.objection == "distortion" and against > NEAR_THRESHOLD[0]:
        longer = change.acquisition.total_readout_time / adviser.now.total_readout_time
        return f"{against - 1:+.0%}, but {longer:.1f} times the distortion"
    if change.objection == "dropout":
        return "deepens the dropout"
    if change.objection == "harm":
        roi, gain = min(change.elsewhere.items(), key=lambda pair: pair[1], default=("", 1))
        return f"costs {region_name(roi)} {1 - gain:.0%}" if gain < 1 else "harms another target"
    if round(against, 2) == 1:
        return "gains nothing"
    if against < 1:
        return f"{1 - against:.0%} less sensitive"
    return f"gains {'an uncertain' if against > WORTH_IT else 'only'} {against - 1:.0%}"


def rejected(adviser: Adviser) -> list[Change]:
    """The best protocol with each other setting, and multi-echo, unless they come close."""
    close = [own.acquisition for own in adviser.close]
    others = [other for other in adviser.others if other.acquisition not in close]
    return others + [echoes for echoes in [adviser.multi_echo] if echoes and echoes.objection]


def card(plan: StudyPlan) -> dict[str, str]:
    """The protocol card: each line under its title."""
    adviser = advise(plan)
    if "voxel_mm" in plan.acquisition.assumed:
        return {}
    best, chosen = adviser.best, adviser.best.acquisition if adviser.best else adviser.now
    geometry, sequence = console_settings(chosen)
    lines = {"Geometry": geometry, "Sequence": sequence}
    if best:
        lines["Gain"] = f"{_gain(best)}. To plan with it, add {as_flags(chosen, plan.acquisition)}"
        lines["Cost"] = " ".join(costs(plan))
    close = [f"{_alternative(adviser, own)} ({own.gain - 1:+.0%})" for own in adviser.close]
    lines["About as good" if best or adviser.matters_little else "Also possible"] = "; ".join(
        close[:MOST_NAMED]
    )
    lines["Rejected"] = "; ".join(
        f"{_alternative(adviser, own)} ({why_rejected(adviser, own)})" for own in rejected(adviser)
    )
    if coarser := adviser.coarser:
        more = coarser.gain / (best.gain if best else 1) - 1
        dropout = ", with deeper dropout" * (coarser.objection == "dropout")
        allow = "" if LIMITED["voxel_mm"] in adviser.keep else " --max-voxel-mm allows them."
        lines["Coarser voxels"] = (
            f"{_sides(coarser.acquisition)} mm would gain {more:.0%}{dropout}.{allow}"
            if more >= 0.005
            else "they would gain nothing."
        )
    return {title: text for title, text in lines.items() if text}


def answer(plan: StudyPlan) -> list[str]:
    """The command's default output, in at most 15 lines. It ends in the protocol card."""
    noise = basis(plan.pilot).replace("that we specified", "that you gave")
    advice = " ".join(verdict(plan) + further_advice(plan))
    said = [f"The plan is for {place(plan.pilot)}, from {noise}. {on_the_noise(plan)}"]
    said += [*on_one_person(plan), *on_the_group(plan), *on_rest(plan), *filter(None, [advice])]
    if lines := card(plan):
        said.append(f"Protocol card, {'as advised' if advise(plan).best else 'as planned'}:")
        said += [f"  {title}: {text}" for title, text in lines.items()]
    return said
