"""What a plan rests on: its side figures, its assumptions and its warnings."""

import math
from functools import lru_cache, partial

import numpy as np

from ..designs.efficiency import least_volumes, precision
from ..designs.flaws import flaws
from ..designs.folding import folded_onto_design
from ..formatting import figure, short
from . import advice_text, physics, text
from .calibration import CALIBRATION, USUAL_CHANNELS
from .optima import optima
from .search import advise
from .study import StudyPlan
from .uncertainty import Interval, intervals

FAR = {
    "the TE": 1.7,
    "the voxel size": 5,
    "the signal of this flip angle and TR": 4,
    "the readout's length": 5,
}
"""Factors from what was measured, beyond which a plan is an extrapolation. Choices."""
NOISE_FLOOR = 5
"""The SNR0 below which the model fails."""
NOTED = 0.005
"""A factor that lies nearer to one is not worth a sentence."""

LIMIT_WARNINGS = {
    "trajectory": "This readout cannot reach a TE of {te} ms: its shortest is {earliest} ms.",
    "far": "This is an extrapolation: {what} is far outside what was measured.",
    "floor": f"At an SNR0 below {NOISE_FLOOR}, magnitude images sink into the noise floor, and the model fails.",
    "coil": "This much acceleration is beyond a coil of {channels} channels over {slab} mm: slices would leak into each other, which no figure here counts. Use less.",
    "echoes": "These echoes cannot be reached: with {lines} lines they lie at least {gap} ms apart. Use more acceleration, partial Fourier or larger voxels.",
    "te": "A TE of {te} ms cannot be reached: with {lines} lines the shortest is about {shortest_te} ms. Use more acceleration, partial Fourier or a higher bandwidth.",
    "tr": "A TR of {tr} s cannot be reached: {slices} slices need about {shortest_tr} s. Use fewer slices, more multiband or a shorter TE.",
}
"""The warnings that depend on the protocol. The planner's page fills the same ones."""


@lru_cache(4)
def side_figures(plan: StudyPlan) -> tuple[dict[str, float], dict[str, Interval]]:
    """The optima of single settings, and their intervals."""
    figures = partial(optima, scan=plan.acquisition, analysis=plan.analysis)
    return figures(plan.pilot), intervals(figures, plan.pilot)


def inflation(plan: StudyPlan) -> float:
    """The contrast's variance over that in white noise."""
    white = precision(plan.analysis.task, plan.acquisition.tr)
    return (plan.prediction.precision.error / white.censored(plan.pilot.share_censored).error) ** 2


def details(plan: StudyPlan) -> list[str]:
    """The figures that the default output leaves out."""
    (values, ends), scan = side_figures(plan), plan.acquisition
    known = {name for name, value in (plan.values | values).items() if math.isfinite(value)}

    def shown(name: str, unit: str, digits: int = 3) -> str:
        return text.with_interval(values[name], ends.get(name), unit, digits)

    names = {"snr0": "SNR0", "lambda": "λ", "cnr": "CNR"}
    said = [
        f"{label} is {text.shown(plan, name)}." for name, label in names.items() if name in known
    ]
    if math.isfinite(plan.mriqc[0]):
        said.append(
            f"MRIQC would report a tSNR of {text.with_interval(*plan.mriqc)} for the brain."
        )
    if "effect_se_percent" in known:
        said.append(
            f"The contrast's standard error is {text.shown(plan, 'effect_se_percent', '%', 2)}."
        )
    said = [" ".join(said)] if said else []
    if scan.echo_times[1:]:
        said.append(
            f"The echoes are optimally combined; an activation is then as large as at a TE of {1000 * plan.prediction.te:.1f} ms."
        )
    elif "best_te_ms" in known:
        borrowed = bool(plan.pilot.roi) and plan.pilot.source.t2star == "literature"
        said.append(
            f"CNR peaks at a TE of {shown('best_te_ms', ' ms')}, and stays within 5% of that from {values['lowest_te_ms']:.1f} to {values['highest_te_ms']:.1f} ms."
            + " That rests on a T2* from the literature, and is no reason to change the TE."
            * borrowed
        )
    if scan.trajectory:
        said.append(
            f"The contrast of this readout alone peaks at a TE of {shown('contrast_best_te_ms', ' ms')}; its shortest TE is {1000 * plan.prediction.timing.earliest:.1f} ms."
        )
    if "distortion_mm" in known:
        said.append(
            f"Distortion moves a tenth of the region by {figure(plan.values['distortion_mm'], 2)} mm or more."
        )
    if "balance_voxel_mm" in known:
        said.append(
            f"Unsmoothed, physiological noise equals thermal in cubes of {shown('balance_voxel_mm', ' mm', 2)}. Larger voxels add little tSNR."
        )
    if "best_flip_deg" in known:
        said.append(
            f"At this TR, a flip angle of {values['best_flip_deg']:.0f}° gives the most signal."
        )
    if "lowest_flip_deg" in known:
        said.append(
            f"Physiological noise stays the larger down to a flip angle of {shown('lowest_flip_deg', '°', 2)}."
        )
    return said + _on_length(plan) + advice_text.on_multi_echo(plan)


def _on_length(plan: StudyPlan) -> list[str]:
    (volumes, ends), tr, said = plan.volumes_needed, plan.acquisition.tr, []
    if math.isfinite(volumes):
        least = volumes == least_volumes(plan.analysis.design, tr)
        needed = text.with_interval(volumes, None if least else ends, " volumes", 1)
        said.append(
            f"To detect a change of {figure(100 * plan.prediction.effect, 2)}% in one person takes {needed}, or "
            f"{text.minutes(volumes * tr)}{', the least that the design needs' * least}."
        )
    if rest := plan.at_rest:
        said.append(
            f"At rest, autocorrelation makes {figure(rest.volumes_a_sample, 2)} volumes worth one. Thermal noise shrinks the correlation to "
            f"{rest.attenuation:.0%} of its size, and one between single voxels to {rest.voxel_attenuation:.0%}. "
            "The precision is sampling error alone: a true correlation also changes from day to day."
        )
    return said


def limit_warnings(plan: StudyPlan) -> list[str]:
    """Where the protocol cannot be run, or lies far outside what was measured."""
    pilot, scan, own = plan.pilot, plan.acquisition, plan.prediction
    times = pilot.echo_times or (own.te,)
    signal = physics.steady_state(scan, pilot.t1) / physics.steady_state(
        pilot.acquisition, pilot.t1
    )
    factors = (
        max(min(times) / own.te, own.te / max(times), 1),
        scan.voxel_volume / pilot.acquisition.voxel_volume,
        signal,
        own.voxel.readout_ratio,
    )
    far = [
        what
        for (what, most), f in zip(FAR.items(), factors, strict=True)
        if not 1 / most <= f <= most
    ]
    first_fits = scan.replace(te=scan.echo_times[0]).echoes_fit
    applies = {
        "trajectory": not own.timing.reaches(own.te),
        "floor": own.snr0 < NOISE_FLOOR,
        "coil": physics.beyond_the_coil(scan) and own.voxel.g_factor > 1,
        "echoes": first_fits and not scan.echoes_fit,
        "te": not first_fits and (not scan.trajectory or scan.trajectory.name == "epi"),
        "tr": not scan.slices_fit,
    }
    words = {
        "te": short(1000 * scan.echo_times[0]),
        "earliest": figure(1000 * own.timing.earliest),
        "channels": scan.channels or USUAL_CHANNELS,
        "slab": figure(scan.coverage_mm, 1),
        "lines": figure(scan.lines, 1),
        "gap": figure(1000 * scan.shortest_echo_gap, 1),
        "shortest_te": figure(1000 * scan.shortest_te, 1),
        "tr": short(scan.tr),
        "slices": scan.n_slices,
        "shortest_tr": figure(scan.shortest_tr),
    }
    said = [LIMIT_WARNINGS[key].format_map(words) for key, holds in applies.items() if holds]
    return [LIMIT_WARNINGS["far"].format(what=what) for what in far] + said


def pilot_warnings(plan: StudyPlan) -> list[str]:
    """What is wrong with the pilot and with the user's files, whatever the protocol."""
    pilot, source, scan = plan.pilot, plan.pilot.source, plan.acquisition
    own = pilot.acquisition
    turned = (scan.phase_axis, scan.phase_direction) != (own.phase_axis, own.phase_direction)
    of_a_run = source.kind == "pilot"
    applies = {
        "Motion or an artefact is this pilot's largest noise, or spoils its images. Fix that first: the plan is of a scan without it.": source.corrupted,
        "Part of this pilot's noise does not grow with the signal (k of Triantafyllou et al.). The planner allows for that only across voxel sizes; start from the run that is nearest to your plan.": source.averaging == "saturation",
        "The pilot's TR was assumed, so all that concerns time or flip angle is a guess. Analyse it again with --tr-s.": of_a_run and "tr" in own.assumed,
        f"Only {source.coverage:.0%} of {text.place(pilot)} lies in the pilot's slices, and the plan is of that part.": source.partly_covered,
        "What tilt and phase direction do cannot be told without the pilot's dropout and readout time.": (turned or scan.tilt) and not (pilot.voxels and own.line_time),
        "The pilot's sidecar does not tell its PhaseEncodingDirection, so it counts as the mean of both.": of_a_run and turned and pilot.voxels and own.line_time and not own.phase_direction,
    }  # fmt: skip
    return [*(warning for warning, holds in applies.items() if holds), *plan.cautions]


def folding_warnings(plan: StudyPlan) -> list[str]:
    scan, rhythms = plan.acquisition, plan.pilot.rhythms
    return folded_onto_design(rhythms, plan.analysis.task, scan.tr, scan.shortest_tr)


def warnings(plan: StudyPlan) -> list[str]:
    of_the_design = flaws(plan.analysis.task, plan.acquisition.tr)
    return pilot_warnings(plan) + of_the_design + folding_warnings(plan) + limit_warnings(plan)


def assumptions(plan: StudyPlan) -> list[str]:
    said = on_the_source(plan)
    if not math.isnan(plan.pilot.model.sigma0_over_s0):
        said += _of_the_protocol(plan) + _of_the_analysis(plan)
    return said + _of_the_readout(plan)


def on_the_source(plan: StudyPlan) -> list[str]:
    pilot, source = plan.pilot, plan.pilot.source
    where = (
        "a phantom, which has no physiology"
        if source.whole == "phantom"
        else f"in {text.place(pilot)}"
    )
    typical = f" That run is typical of {source.n_people} participants with this protocol." * (
        source.n_people > 1
    )
    said = [
        {
            "pilot": f"The pilot is {source.name}, {where}.{typical} The intervals hold another run of this person; other people differ more.",
            "reference": f"The noise is that of {text.basis(pilot)}. The intervals hold an unknown site's median; a pilot would narrow them.",
            "paper": f"The noise is that of {source.name}, at 3 T, with the timing of a usual scanner. Yours will differ; a pilot would tell.",
            "given": "The given parameters describe the protocol in question; a kind of physiological noise that is not given is zero.",
        }[source.kind]
    ]
    if source.kind in ("pilot", "reference"):
        decay = f"{'T2' if pilot.acquisition.spin_echo else 'T2*'} is {1000 * pilot.model.t2star:.1f} ms"
        said.append(
            {
                "measured": f"{decay}, as measured across the pilot's echo times.",
                "given": f"{decay}, as given.",
                "literature": f"{decay}, from the literature. Three echoes would measure it.",
            }[source.t2star]
        )
        said.append(
            {
                "tSNR": "The pilot is too short to measure tSNR. Its SNR0 is used, with a λ from the literature (Krüger & Glover 2001).",
                "thermal noise": "The pilot gives no thermal noise, and so only T2*.",
                "both": f"The pilot is too {'disturbed' if source.corrupted else 'short'} to measure noise, so it gives only T2*.",
                "fitted": "The split of λ into BOLD-like and non-BOLD noise was fitted across the pilot's echo times.",
                "grey matter": "λ is split into BOLD-like and non-BOLD noise as the pilot's echoes show it in grey matter.",
                "literature": "λ is split into BOLD-like and non-BOLD noise as in the literature (Krüger & Glover 2001).",
            }[source.lacks or source.split]
        )
    said += [f"In the fit across echo times, {note}." for note in source.fit_notes]
    if source.short and not source.lacks:
        said.append(
            f"The pilot lasts {source.seconds:.0f} s, too short to show all slow noise. The intervals allow for what five minutes would add."
        )
    if source.kind == "pilot" and (unknown := sorted(pilot.acquisition.assumed - {"tr"})):
        names = ", ".join(
            f"{name.replace('_', ' ')} {short(np.min(getattr(pilot.acquisition, name)))}"
            for name in unknown
        )
        said.append(f"The pilot's sidecar does not tell these, so they are assumed: {names}.")
    if source.given and source.kind != "given":
        said.append(f"Given, and taken as exact in place of the above: {', '.join(source.given)}.")
    return said


def _of_the_protocol(plan: StudyPlan) -> list[str]:
    pilot, scan, voxel = plan.pilot, plan.acquisition, plan.prediction.voxel
    start = "the pilot's" if pilot.source.kind == "pilot" else "that at the starting protocol"
    untold = not (pilot.acquisition.readout_is_known or scan.readout_ratio)
    said = [
        f"SNR0 goes with the voxel's volume and the square root of the sampling time, which is {voxel.readout_ratio:.3g} times {start}."
        + " That readout is not known, so a finer matrix is not taken to lengthen it." * untold,
        f"λ goes with the voxel's volume to the power of {-pilot.averaging:+.2f}, as measured."
        if pilot.source.averaging != "fixed"
        else "λ is held fixed across voxel sizes, since nothing measured how it falls.",
        f"Flip angle and TR act through the steady state with a T1 of {1000 * pilot.t1:.0f} ms, and physiological noise follows the signal."
        + " The flip angle is unknown, and is taken to be the Ernst angle."
        * (not pilot.acquisition.flip),
    ]
    if abs(voxel.g_factor - 1) > NOTED:
        coil = f"for {scan.channels or f'an assumed {USUAL_CHANNELS}'} channels and this depth in the head"
        said.append(
            f"The g-factor is {voxel.g_factor:.2f} times {start}, {'as given' if scan.g_factor else coil}."
        )
    if scan.partial_fourier < 1:
        said.append(
            "Partial Fourier is filled with zeros, which blurs: SNR0 rises in a voxel, and hardly changes after smoothing."
            if scan.zero_filled
            else "Partial Fourier is reconstructed at full resolution, as by homodyne detection, and so costs SNR0."
        )
    if not pilot.voxels:
        return [
            *said,
            "Dropout is unknown, and left out. A longer TE or thicker slices lose more near the sinuses than this says.",
        ]
    if pilot.field_measured:
        return [
            *said,
            "Dropout follows the B0 field that was measured in the pilot. Another head, pose or shim will differ.",
        ]
    return [
        *said,
        "Without a field map, B0 gradients are estimated from signal loss, and their direction from a template.",
    ]


def _of_the_analysis(plan: StudyPlan) -> list[str]:
    pilot, analysis, own = plan.pilot, plan.analysis, plan.prediction
    width = analysis.activation_mm or CALIBRATION.cortex_mm
    diluted = f" This plan shows {own.partial_volume:.2f} times the contrast of the starting protocol's voxel."
    longer = f", so a given precision takes {inflation(plan):.2f} times as long as in white noise"
    said = [
        f"The activation is a patch of cortex {width:g} mm thick."
        + " The effect is what is left after smoothing; with --activation-mm, smoothing dilutes it."
        * (not analysis.activation_mm)
        + diluted * (abs(own.partial_volume - 1) > NOTED),
        f"The design is {text.describe_design(analysis.design)}, with SPM's haemodynamic response and a high-pass filter of "
        f"{analysis.design.high_pass_s:g} s. An effect is the plateau that a long block would reach.",
        "The noise is taken as white, though real noise needs more volumes."
        if advise(plan).white_noise
        else f"The noise is autocorrelated{longer * math.isfinite(inflation(plan))}.",
        "The threshold is that of one test, and nobody is assumed to drop out or to be excluded."
        + " The typical voxel is the region's median: half of the voxels need more."
        * (analysis.unit == "voxel"),
    ]
    if analysis.fwhm_mm and not pilot.source.smoothing_measured:
        said.append(
            "Smoothing was not measured: thermal noise is taken as white, and physiological noise to fall half as fast."
        )
    if pilot.share_censored >= NOTED:
        said.append(
            f"As in the pilot, {pilot.share_censored:.0%} of the volumes are censored; the rest are taken as free of faults."
        )
    origins = {
        "usual": "The effect is taken as 1% at a TE of 30 ms, and grows with TE. Differences between conditions are often far smaller.",
        "active voxels": "The effect is that of the pilot's active voxels, scaled down because the strongest responses lie in the noisiest voxels.",
        "pilots": f"The effect is the mean of {pilot.source.n_people} pilots. So few tell it only roughly.",
    }
    said += filter(None, [origins.get(text.effect_source(plan))])
    if plan.between.source == "pilots":
        ends = " to ".join(figure(100 * sd, 2) for sd in (plan.between.low, plan.between.high))
        said.append(
            f"The SD between people (95%: {ends}%) is that of a mean over voxels in {plan.between.n_pilots} pilots. Single voxels vary more."
        )
    return said


def _of_the_readout(plan: StudyPlan) -> list[str]:
    if not (readout := plan.acquisition.readout):
        return []
    timing, pattern = plan.prediction.timing, plan.analysis.pattern
    speed = "as tabulated" if readout.table else "at constant speed"
    shape = f"a Gaussian {pattern.fwhm_mm:g} mm wide" if pattern.fwhm_mm else "a point"
    said = [
        f"The readout is {readout.name}, {'within the limits of the gradients' if readout.is_real_spiral else speed}, lasts "
        f"{1000 * timing.duration:.1f} ms an echo, and resolves {plan.acquisition.voxel_mm[0]:.3g} mm. Its shortest TE allows no time for the excitation.",
        f"The activation is {shape if pattern.mask is None else 'the mask'}, and contrast is {'at its centre' if pattern.at_centre else 'its mean'}. "
        "CNR counts the decay during the readout, not the resolution's blur.",
    ]
    return said + [
        "The two echoes are combined by their mean; tSNR is that of the first alone."
    ] * (len(timing.echoes) > 1)
