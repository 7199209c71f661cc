"""A plan in sentences: what it would give, what to change, and what that rests on."""

import math

import numpy as np

from ..formatting import figure
from .change_words import what_it_detects, worth_changing
from .pilot import Protocol
from .plan import Plan


def describe(protocol: Protocol) -> str:
    parts = [
        protocol.te and f"TE {protocol.te * 1000:.3g} ms",
        protocol.voxel_mm and " × ".join(f"{side:.3g}" for side in protocol.voxel_mm) + " mm",
        protocol.flip and f"flip {protocol.flip:g}°",
        protocol.tr and f"TR {protocol.tr:g} s",
        protocol.fwhm_mm and f"smoothed by {protocol.fwhm_mm:g} mm",
    ]
    return ", ".join(part for part in parts if isinstance(part, str))


def _shown(plan: Plan, name: str, unit: str = "", digits: int = 3) -> str:
    text = figure(plan.values[name], digits) + unit
    low, high = (figure(end, digits) for end in plan.intervals.get(name, (None, None)))
    return text if low == high else f"{text} (95%: {low} to {high})"


def _length(plan: Plan) -> str:
    volumes, tr = plan.values["volumes_needed"], plan.protocol.tr
    if tr and volumes * tr < 2 * plan.test.block:
        return " (but scan at least one block of each kind)"
    return f" ({figure(volumes * tr / 60, 2)} minutes)" if tr else ""


def sentences(plan: Plan) -> list[str]:
    """The prediction and the advice; each says so where it cannot tell."""
    known = {name for name, value in plan.values.items() if not math.isnan(value)}
    names = {"tsnr": "tSNR", "snr0": "SNR0", "lambda": "λ", "cnr": "CNR"}
    figures = "; ".join(
        f"{label} {_shown(plan, name)}" for name, label in names.items() if name in known
    )
    unknown = (
        "this TE is out of reach"
        if plan.model.sigma0_over_s0 >= 0
        else "without thermal noise (--sigma0-over-s0), tSNR cannot be told"
    )
    said = [f"At {describe(plan.protocol)}: {figures or unknown}."]
    if "best_te_ms" in known:
        _, low, high = 1000 * np.array(plan.best_te)
        said.append(
            f"The best TE is {_shown(plan, 'best_te_ms', ' ms')}; CNR stays within 5% of its peak from {low:.1f} to {high:.1f} ms."
        )
    if plan.readout:
        said.append(
            f"The contrast of this readout alone peaks at a TE of {_shown(plan, 'contrast_best_te_ms', ' ms')}; its shortest TE is {plan.timing.earliest * 1000:.1f} ms."
        )
    if "tsnr" not in known:
        return said
    if "balance_voxel_mm" in known:
        said.append(
            f"Physiological noise equals thermal in cubes of {_shown(plan, 'balance_voxel_mm', ' mm', 2)}. Above that, size pays less and less; below it, tSNR falls nearly with the volume."
        )
    if "best_flip_deg" in known:
        said.append(
            f"At this TR, a flip angle of {plan.values['best_flip_deg']:.0f}° gives the most signal."
        )
    if "lowest_flip_deg" in known:
        said.append(
            f"Physiological noise stays the larger down to a flip angle of {_shown(plan, 'lowest_flip_deg', '°', 2)}."
        )
    elif plan.pilot.protocol.flip and plan.protocol.tr:
        said.append(
            "Thermal noise is the larger at every flip angle, so a lower one would cost tSNR."
        )
    else:
        said.append("The lowest flip angle cannot be told without the pilot's flip angle and TR.")
    if "volumes_needed" not in known:
        return said
    test = plan.test
    said.append(
        f"To detect a change of {figure(100 * plan.effect, 2)}% in the typical voxel, at p < {test.p_value:g} with a power of "
        f"{test.power:.0%}, takes {_shown(plan, 'volumes_needed', ' volumes', 1)}{_length(plan)}.".replace(
            ") (", "; "
        )
    )
    if "smallest_effect_percent" in known:
        said.append(
            f"{plan.volumes} volumes detect a change of {_shown(plan, 'smallest_effect_percent', '%', 2)} there."
        )
    return said + worth_changing(plan)


def in_short(plan: Plan) -> list[str]:
    """Concrete advice for a run as it was acquired."""
    return worth_changing(plan) + what_it_detects(plan)


def _out_of_reach(plan: Plan) -> list[str]:
    scan, (te_fits, tr_fits), said = plan.scan, plan.reachable, []
    if scan.encoding and not te_fits:
        said.append(
            f"A TE of {1000 * plan.te:.3g} ms cannot be reached: with {scan.encoding.lines:.0f} lines the shortest is about "
            f"{1000 * scan.shortest_te:.0f} ms. Use more acceleration, partial Fourier or a higher bandwidth."
        )
    if scan.encoding and not tr_fits:
        said.append(
            f"A TR of {plan.protocol.tr:g} s cannot be reached: {scan.encoding.n_slices:.0f} slices, which cover the same slab, need about "
            f"{scan.shortest_tr(plan.te):.2f} s. Use fewer slices, more multiband or a shorter TE."
        )
    return said


def _on_sampling(plan: Plan) -> list[str]:
    scan, console = plan.scan, plan.console
    ratio = f"SNR0 goes with the voxel's volume and the root of the sampling time, which is {scan.readout_ratio:.3g} times the pilot's"
    if scan.follows_matrix and scan.encoding:
        ratio += (
            f": {scan.encoding.lines:.0f} lines, in the same field of view unless another is given"
        )
    elif not (console and console.readout_ratio):
        ratio += "; the pilot's readout is not known, so it is not taken to follow the voxel's size"
    origin = (
        "as given"
        if console and console.g_factor
        else "as the participant's runs show"
        if scan.g_measured
        else "by figures from the literature for arrays of 20 to 32 channels"
    )
    said = [f"{ratio}. The coil and the field stay the same."]
    if abs(math.log(scan.g_factor)) > 0.005:
        said.append(
            f"The g-factor of acceleration and multiband is {scan.g_factor:.2f} times the pilot's, {origin}."
        )
    if plan.protocol.fwhm_mm:
        measured = len(plan.pilot.smoothing.white) > 2 or plan.pilot.smoothing.memory
        said.append(
            "Smoothing lowers each kind of noise as it did in the pilot."
            if measured
            else "Smoothing was not measured: thermal noise is taken as white, and λ to fall with the fourth root of the volume averaged."
        )
    return said


def warnings(plan: Plan) -> list[str]:
    """Where the plan cannot be run, or lies far outside what was measured."""
    pilot, protocol, said = plan.pilot, plan.protocol, list(plan.pilot.warnings)
    if (ratio := plan.sampled_ratio) and abs(math.log(ratio / protocol.readout_ratio)) > 0.3:
        said.append(
            f"This readout lasts {ratio:.2f} times as long as the pilot's, but SNR0 follows a readout ratio of {protocol.readout_ratio:.2f}."
        )
    if plan.test.block < 10:
        said.append(
            "Blocks under 10 s do not reach the full response, so they need more volumes than this."
        )
    if plan.volumes and protocol.tr and plan.volumes * protocol.tr < 2 * plan.test.block:
        said.append("This length does not hold one block of task and one of rest.")
    if not plan.timing.reaches(plan.te):
        said.append(
            f"This readout cannot reach a TE of {plan.te * 1000:g} ms: its shortest is {plan.timing.earliest * 1000:.1f} ms."
        )
    times = pilot.echo_times or (plan.te,)
    far = {
        "the TE": not min(times) / 1.7 <= plan.te <= max(times) * 1.7,
        "the voxel size": not 1 / 5 <= pilot.size(protocol) <= 5,
        "the signal of this flip angle and TR": not 1 / 4 <= pilot.excitation(protocol) <= 4,
        "the readout's length": not 1 / 5 <= protocol.readout_ratio <= 5,
    }
    said += [
        f"This is an extrapolation: {what} is far outside what was measured."
        for what, is_far in far.items()
        if is_far
    ]
    if plan.values["snr0"] < 5:
        said.append(
            "At an SNR0 below 5, magnitude images sink into the noise floor, and the model fails."
        )
    return said + _out_of_reach(plan)


def assumptions(plan: Plan) -> list[str]:
    pilot, test = plan.pilot, plan.test
    said = list(pilot.assumptions)
    if not math.isnan(pilot.model.sigma0_over_s0):
        said += [
            *_on_sampling(plan),
            f"Flip angle and TR act through the steady state with a T1 of {pilot.t1 * 1000:.0f} ms, and physiological noise follows the signal.",
            "T2* does not depend on the voxel size, and no signal drops out. The activation fills the voxel, and is wider than any smoothing.",
            f"The test is two-sided, of equal {test.block:g} s blocks with a square response, in the region's median voxel: half of the voxels need more. "
            + (
                f"Autocorrelation makes the scan {plan.inflation:.2f} times as long."
                if pilot.memory and plan.inflation > 0
                else "The noise is taken as white; real noise needs more volumes."
            ),
        ]
        if not pilot.protocol.flip and pilot.protocol.tr:
            said.append("The pilot's flip angle is unknown, and is taken to be the Ernst angle.")
        if not test.effect:
            said.append(
                f"The effect is that of ΔR2* = {pilot.delta_r2star:.2f}/s."
                if pilot.delta_r2star
                else "The effect is taken as 1% at a TE of 30 ms, and grows with TE."
            )
    if readout := plan.readout:
        kind = (
            "shaped by the gradients' limits"
            if readout.is_real_spiral
            else "as tabulated"
            if readout.table
            else "at constant speed"
        )
        pattern = (
            "the mask"
            if plan.pattern.mask is not None
            else f"a Gaussian {plan.pattern.fwhm_mm:g} mm wide"
            if plan.pattern.fwhm_mm
            else "a point"
        )
        said += [
            f"The readout is {readout.name}, {kind}, lasts {plan.timing.duration * 1000:.1f} ms an echo, and resolves {plan.in_plane_mm[0]:.3g} mm. Its shortest TE allows no time for the excitation.",
            f"The activation is {pattern}, and contrast is {'at its centre' if plan.pattern.at_centre else 'its mean'}. CNR counts the decay during the readout, not the resolution's blur.",
        ]
        if len(plan.timing.echoes) > 1:
            said.append(
                "The two echoes are combined by their mean; tSNR is that of the first alone."
            )
        if (readout.partial_fourier or 1) < 1:
            said.append("Partial Fourier leaves out the first lines, which are filled with zeros.")
    return said
