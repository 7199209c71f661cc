"""A plan in sentences: what it would give, what to change, and what that rests on."""

import math

import numpy as np

from ..designs.flaws import flaws
from ..formatting import figure
from .encoding import Encoding
from .g_factor import USUAL_CHANNELS
from .pilot import Protocol
from .plan import Plan
from .resolution import CORTEX_MM
from .search.change_words import on_multi_echo, what_it_detects, worth_changing
from .study.pulse import folded_onto_design
from .study.study_words import design_assumed, on_one_person, on_rest, on_the_group, shown

FAR_TE, FAR_SIZE, FAR_SIGNAL, FAR_READOUT = 1.7, 5, 4, 5
"""Factors from what was measured, beyond which a plan is an extrapolation."""
NOISE_FLOOR = 5
"""The SNR0 below which the model fails."""
READOUT_MISMATCH = 0.3
"""The logarithm of a readout's length over the sampling time that SNR0 follows, beyond which that is said."""


def describe(protocol: Protocol) -> str:
    parts = [
        protocol.te
        and f"TE {', '.join(f'{1000 * te:.3g}' for te in protocol.echo_times or [protocol.te])} ms",
        protocol.voxel_mm and " × ".join(f"{side:.3g}" for side in protocol.voxel_mm) + " mm",
        protocol.flip and f"flip {protocol.flip:g}°",
        protocol.tr and f"TR {protocol.tr:g} s",
        protocol.fwhm_mm and f"smoothed by {protocol.fwhm_mm:g} mm",
    ]
    return ", ".join(part for part in parts if isinstance(part, str))


def _on_echoes(plan: Plan) -> list[str]:
    """What an echo train forces."""
    if not plan.protocol.echo_times:
        return []
    said = [
        f"The echoes are optimally combined; an activation is then as large as at a TE of {1000 * plan.te:.1f} ms."
    ]
    own, new, asked = (
        plan.pilot.encoding,
        plan.scan.encoding,
        plan.console and plan.console.acceleration,
    )
    if own and new and not asked and new.acceleration > own.acceleration:
        said.append(
            f"To fit them, in-plane acceleration rises from {own.acceleration:g} to {new.acceleration:g}."
        )
    if plan.wanted.tr is None and plan.protocol.tr != plan.pilot.protocol.tr:
        said.append(
            f"They lengthen the TR from {plan.pilot.protocol.tr:.3g} to {plan.protocol.tr:g} s."
        )
    return said


def _on_dropout(plan: Plan) -> list[str]:
    if not (field := plan.pilot.field):
        return []
    kept, moved = plan.values["signal_kept"], plan.values["distortion_mm"]
    was = f" ({field.kept:.0%} in the pilot)" * (round(kept, 2) != round(field.kept, 2))
    said = [f"Dropout leaves {plan.pilot.roi} {kept:.0%} of its signal{was}."]
    if not math.isnan(moved):
        usual = "" if field.measured else ", in a usual head"
        said.append(f"Distortion moves a tenth of it by {figure(moved, 2)} mm or more{usual}.")
    return [" ".join(said)]


def sentences(plan: Plan) -> list[str]:
    """The prediction and the advice; each says so where it cannot tell."""
    known = {name for name, value in plan.values.items() if not math.isnan(value)}
    names = {"tsnr": "tSNR", "snr0": "SNR0", "lambda": "λ", "cnr": "CNR"}
    figures = "; ".join(
        f"{label} {shown(plan, name)}" for name, label in names.items() if name in known
    )
    unknown = (
        "this TE is out of reach"
        if plan.model.sigma0_over_s0 >= 0
        else "without thermal noise (--sigma0-over-s0), tSNR cannot be told"
    )
    said = [f"At {describe(plan.protocol)}: {figures or unknown}."]
    said += _on_echoes(plan) + _on_dropout(plan)
    if "best_te_ms" in known and not plan.protocol.echo_times:
        _, low, high = 1000 * np.array(plan.best_te)
        borrowed = bool(plan.pilot.roi) and not plan.pilot.own_t2star
        said.append(
            f"CNR peaks at a TE of {shown(plan, 'best_te_ms', ' ms')}, and stays within 5% of that from {low:.1f} to {high:.1f} ms."
            + " That rests on a borrowed T2*, and is by itself no reason to change the TE."
            * borrowed
        )
    if plan.readout:
        said.append(
            f"The contrast of this readout alone peaks at a TE of {shown(plan, 'contrast_best_te_ms', ' ms')}; its shortest TE is {plan.timing.earliest * 1000:.1f} ms."
        )
    if "tsnr" not in known:
        return said
    if "balance_voxel_mm" in known:
        said.append(
            f"Unsmoothed, physiological noise equals thermal in cubes of {shown(plan, 'balance_voxel_mm', ' mm', 2)}. Above that, size pays less and less; below it, tSNR falls nearly with the volume."
        )
    if "best_flip_deg" in known:
        said.append(
            f"At this TR, a flip angle of {plan.values['best_flip_deg']:.0f}° gives the most signal."
        )
    if "lowest_flip_deg" in known:
        said.append(
            f"Physiological noise stays the larger down to a flip angle of {shown(plan, 'lowest_flip_deg', '°', 2)}"
            + (", but only with this smoothing." if plan.protocol.fwhm_mm else ".")
        )
    elif plan.pilot.protocol.flip and plan.protocol.tr:
        said.append(
            "Thermal noise is the larger at every flip angle, so any other than that would cost tSNR."
        )
    else:
        said.append("The lowest flip angle cannot be told without the pilot's flip angle and TR.")
    study = on_one_person(plan) + on_the_group(plan) + on_rest(plan)
    return said + study + worth_changing(plan) + on_multi_echo(plan)


def in_short(plan: Plan) -> list[str]:
    """Concrete advice for a run as it was acquired."""
    return worth_changing(plan) + what_it_detects(plan)


def _beyond_the_coil(encoding: Encoding) -> str:
    return (
        f"In-plane acceleration {encoding.acceleration:g}{f' with multiband {encoding.multiband}' * (encoding.multiband > 1)} is beyond a coil of "
        f"{encoding.channels or USUAL_CHANNELS} channels over {encoding.coverage_mm:.0f} mm: the g-factor would be "
        f"{math.exp(sum(encoding.g_costs)):.1f} or so, more in the middle of the head, with aliasing that no figure here counts. Use less."
    )


def _out_of_reach(plan: Plan) -> list[str]:
    scan, (te_fits, tr_fits), said = plan.scan, plan.reachable, []
    first, last = plan.echo_times[0], plan.echo_times[-1]
    if scan.encoding and scan.encoding.beyond_the_coil and scan.g_factor > 1:
        said.append(_beyond_the_coil(scan.encoding))
    if scan.encoding and not te_fits and scan.reaches([first]):
        said.append(
            f"These echoes cannot be reached: with {scan.encoding.lines:.0f} lines they lie at least "
            f"{1000 * scan.echo_gap:.0f} ms apart. Use more acceleration, partial Fourier or larger voxels."
        )
    elif scan.encoding and not te_fits:
        said.append(
            f"A TE of {1000 * first:.3g} ms cannot be reached: with {scan.encoding.lines:.0f} lines the shortest is about "
            f"{1000 * scan.shortest_te:.0f} ms. Use more acceleration, partial Fourier or a higher bandwidth."
        )
    if scan.encoding and not tr_fits:
        said.append(
            f"A TR of {plan.protocol.tr:g} s cannot be reached: {scan.encoding.n_slices:.0f} slices, which cover the same slab, need about "
            f"{scan.shortest_tr(last):.2f} s. Use fewer slices, more multiband or a shorter TE."
        )
    return said


def _on_sampling(plan: Plan) -> list[str]:
    scan, console = plan.scan, plan.console
    channels = scan.encoding and scan.encoding.channels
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
        else "as measured"
        if scan.g_measured
        else f"by figures from the literature, for {channels or f'an assumed {USUAL_CHANNELS}'} channels and this depth in the head"
    )
    said = [f"{ratio}. The coil and the field stay the same."]
    if abs(math.log(scan.g_factor)) > 0.005:
        said.append(
            f"The g-factor of acceleration and multiband is {scan.g_factor:.2f} times the pilot's, {origin}."
        )
    if scan.encoding and scan.encoding.partial_fourier < 1:
        said.append(
            "Partial Fourier is filled with zeros, which blurs: SNR0 rises in a voxel, and hardly changes after smoothing."
            if scan.encoding.zero_filled
            else "Partial Fourier is reconstructed at full resolution, as by homodyne detection, and so costs SNR0."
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
    if (ratio := plan.sampled_ratio) and abs(
        math.log(ratio / protocol.readout_ratio)
    ) > READOUT_MISMATCH:
        said.append(
            f"This readout lasts {ratio:.2f} times as long as the pilot's, but SNR0 follows a readout ratio of {protocol.readout_ratio:.2f}."
        )
    said += flaws(plan.task, plan.tr)
    if pilot.rhythms:
        shortest = plan.scan.shortest_tr(plan.echo_times[-1])
        said += folded_onto_design(pilot.rhythms, plan.task, plan.tr, shortest)
    if not plan.timing.reaches(plan.te):
        said.append(
            f"This readout cannot reach a TE of {plan.te * 1000:g} ms: its shortest is {plan.timing.earliest * 1000:.1f} ms."
        )
    if (encoding := plan.scan.encoding) and (own := pilot.encoding):
        turned = (encoding.phase_axis, encoding.phase_direction) != (
            own.phase_axis,
            own.phase_direction,
        )
        if (turned or encoding.tilt) and not (pilot.field and own.line_time):
            said.append(
                "What tilt and phase direction do cannot be told without the pilot's dropout and readout time."
            )
        elif turned and not own.phase_direction:
            said.append(
                "The pilot's sidecar does not tell its PhaseEncodingDirection, so it counts as the mean of both."
            )
    times = pilot.echo_times or (plan.te,)
    far = {
        "the TE": not min(times) / FAR_TE <= plan.te <= max(times) * FAR_TE,
        "the voxel size": not 1 / FAR_SIZE <= pilot.size(protocol) <= FAR_SIZE,
        "the signal of this flip angle and TR": not 1 / FAR_SIGNAL
        <= pilot.excitation(protocol)
        <= FAR_SIGNAL,
        "the readout's length": not 1 / FAR_READOUT <= protocol.readout_ratio <= FAR_READOUT,
    }
    said += [
        f"This is an extrapolation: {what} is far outside what was measured."
        for what, is_far in far.items()
        if is_far
    ]
    if plan.values["snr0"] < NOISE_FLOOR:
        said.append(
            f"At an SNR0 below {NOISE_FLOOR}, magnitude images sink into the noise floor, and the model fails."
        )
    return said + _out_of_reach(plan)


def _dropout_assumed(plan: Plan) -> str:
    if not (field := plan.pilot.field):
        return "Dropout is unknown, and left out. A longer TE or thicker slices lose more near the sinuses than this says."
    if field.measured:
        return "Dropout follows the field that was measured in the pilot. Another head, pose or shim will differ."
    return "The size of the field's gradient is taken from the pilot's holes, and its direction from a usual head."


def assumptions(plan: Plan) -> list[str]:
    pilot = plan.pilot
    said = list(pilot.assumptions)
    if not math.isnan(pilot.model.sigma0_over_s0):
        said += [
            *_on_sampling(plan),
            f"Flip angle and TR act through the steady state with a T1 of {pilot.t1 * 1000:.0f} ms, and physiological noise follows the signal.",
            _dropout_assumed(plan),
            f"The activation is a patch of cortex {plan.activation_mm or CORTEX_MM:g} mm thick. Effects are as the pilot's voxel would show them"
            + (
                f"; the planned one shows {plan.partial_volume:.2f} times that."
                if abs(plan.partial_volume - 1) > 0.005
                else "."
            ),
            *design_assumed(plan),
        ]
        if not pilot.protocol.flip and pilot.protocol.tr:
            said.append("The pilot's flip angle is unknown, and is taken to be the Ernst angle.")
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
            said.append("Partial Fourier leaves out the first lines.")
    return said
