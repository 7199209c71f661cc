"""The sentences of the advice, the protocol card, and the command's short answer."""

import math

from ..acquisition import Acquisition
from ..anatomy.atlas import region_name
from ..dropout.signal import SERIOUS_DROPOUT
from ..formatting import listed, short
from .physics import steady_state
from .search import DIMMED, LIMITED, NEAR_THRESHOLD, WORTH_IT, Adviser, Change, advise, differences
from .study import StudyPlan
from .text import (
    MOST_NAMED,
    basis,
    in_milliseconds,
    on_one_person,
    on_rest,
    on_the_group,
    on_the_noise,
    place,
    voxel_sides,
)

NOTED_COST, NOTED_DISTORTION, NOTED_FLIP = 0.97, 1.15, 1.1
"""A change is said to cost a region below the first factor, and to distort above the second. The
Ernst angle is named if it gives the third more signal. Choices of wording."""
DIRECTIONS = {1: ("left to right", "back to front"), -1: ("right to left", "front to back")}
"""The direction of phase encoding in axial slices, by its sign and its axis."""


def _setting(name: str, new: Acquisition, now: Acquisition | None = None) -> str:
    """A setting in words; with ``now``, beside its present value."""

    def value(scan: Acquisition) -> str:
        return {
            "voxel_mm": voxel_sides(scan),
            "echo_times": in_milliseconds(scan.echo_times),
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
        f"voxels {voxel_sides(scan)} mm",
        scan.tilt and _setting("tilt", scan),
        _direction(scan) and f"phase encoding{_direction(scan)}",
    ]
    factors = {
        "multiband": f"multiband {scan.multiband}",
        "acceleration": f"in-plane acceleration {short(scan.acceleration)}",
        "partial_fourier": f"partial Fourier {short(scan.partial_fourier) if scan.partial_fourier < 1 else 'off'}",
    }
    sequence = [
        f"TE {in_milliseconds(scan.echo_times)} ms, TR {short(scan.tr)} s",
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
            f"{voxel_sides(coarser.acquisition)} mm would gain {more:.0%}{dropout}.{allow}"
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
