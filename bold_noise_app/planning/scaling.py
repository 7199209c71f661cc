"""How a pilot's noise scales, as its own smoothing and the participant's other runs show it."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Row
from ..designs.colour import Colour, MeasuredColour, beyond_white
from ..models.noise import NoiseModel, lam_between
from ..models.published import USUAL_TE, krueger_model
from ..uncertainty.short_runs import SLOW_S, expected_lam, unseen_noise
from .pilot import Pilot, Protocol, RegionMean
from .power import persistence
from .ranking import typical_tsnr
from .results import AnalysedRun
from .smoothing import SmoothingCurve, white_gain

MOST_RISE = 1.2
"""Smoothing may bring a region's λ up by this factor, from noisier neighbours."""
LEAST_STEP = 0.02
"""In white gain. A smoothing that does less than this beyond the last one tells nothing new."""


def acquired_protocol(run: AnalysedRun) -> Protocol:
    """With the voxel as it was acquired, not as it was stored."""
    row, encoding = run.lead(), run.summary.encoding
    return Protocol(
        row["echo_time"] or USUAL_TE,
        encoding.voxel_mm if encoding else tuple(row[f"voxel_{axis}"] for axis in "xyz"),
        row["flip_angle"],
        row["repetition_time"],
        excitations=encoding.excitations if encoding else None,
    )


def with_least_lam(run: AnalysedRun, row: Row) -> Row:
    """Where λ hides beside thermal noise, smoothing shows how large it is at least."""
    if not (row["tsnr_clean"] and row["snr0"]):
        return row
    seen = max(own["lambda"] or 0 for own in run.by_fwhm(row["roi"]).values())
    least = min(seen / MOST_RISE, 0.5 / row["tsnr_clean"])
    return row | {"snr0": max(row["snr0"], (row["tsnr_clean"] ** -2 - least**2) ** -0.5)}


def with_unseen(pilot: Pilot, run: AnalysedRun, roi: str) -> Pilot:
    """The pilot with the slow noise that it was too short to show."""
    model, te = pilot.model, pilot.protocol.te or USUAL_TE
    lam = float(model.lam(te))
    unseen = unseen_noise(lam, expected_lam(roi, run.summary.phantom), run.seconds)
    usual = replace(krueger_model("GM"), t2star=model.t2star, sigma0_over_s0=model.sigma0_over_s0)
    shape, share = model if lam else usual, unseen**2 / (lam**2 + unseen**2)

    def slower(memory: float) -> float:
        return memory + share * max(math.exp(-(pilot.interval or 2) / SLOW_S) - memory, 0)

    return replace(
        pilot,
        model=shape.scaled(math.hypot(lam, unseen) / float(shape.lam(te)), 1),
        memory=slower(pilot.memory),
        slow_share=share,
        smoothing=replace(pilot.smoothing, memory=tuple(map(slower, pilot.smoothing.memory))),
    )


def sampling_interval(run: AnalysedRun) -> float:
    """From one volume of the lead condition to the next."""
    row = run.lead()
    return row["repetition_time"] * run.summary.n_volumes / row["n_volumes"]


def voxel_colour(
    run: AnalysedRun, roi: str, fwhm_mm: float, physio_ratio: float
) -> tuple[Colour, float] | None:
    """The spectrum of what is not thermal in a region's voxels, and its least share."""
    if not (spectrum := run.spectra.get(roi)):
        return None
    levels = spectrum.of_voxels[np.abs(spectrum.fwhm_mm - fwhm_mm).argmin()]
    levels, least_share = beyond_white(levels, 1 - 1 / (1 + physio_ratio**2))
    return MeasuredColour(spectrum.hertz, levels, sampling_interval(run)), least_share


def with_slower_floor(pilot: Pilot) -> Pilot:
    """If half of the flat part of physiology were not aliased, a shorter TR would not average it away."""
    slower = [
        replace(own, aliased=0.5) if isinstance(own, MeasuredColour) else own
        for own in pilot.smoothing.colours
    ]
    return replace(pilot, smoothing=replace(pilot.smoothing, colours=tuple(slower)))


def region_mean(run: AnalysedRun, roi: str) -> RegionMean | None:
    row, spectrum = run.by_fwhm(roi).get(0, {}), run.spectra.get(roi)
    if not (spectrum and row.get("region_tsnr") and row.get("region_snr0")):
        return None
    snr0 = max(row["region_snr0"], 1.05 * row["region_tsnr"])
    lam = float(lam_between(row["region_tsnr"], snr0))
    levels = beyond_white(spectrum.of_mean, 1 - 1 / (1 + (lam * snr0) ** 2))[0]
    return RegionMean(snr0, lam, MeasuredColour(spectrum.hertz, levels, sampling_interval(run)))


def smoothing_curve(run: AnalysedRun, roi: str, model: NoiseModel) -> SmoothingCurve:
    """The curve along which ``model`` gives back the run's own smoothed tSNR."""
    own, rows = acquired_protocol(run), run.by_fwhm(roi)
    te, first = own.te or USUAL_TE, rows[0]
    if not (first["tsnr_clean"] and first["tsnr_median"] and model.sigma0_over_s0 > 0):
        return SmoothingCurve()
    lam, snr0 = float(model.lam(te)), float(model.snr0(te))
    points: list[tuple[float, ...]] = []
    colours: list[Colour] = []
    for fwhm, row in rows.items():
        white = white_gain(own.voxel_mm or (), fwhm)
        if fwhm and (row["lambda"] is None or white < points[-1][0] + LEAST_STEP):
            continue
        left = thermal = 1.0
        if fwhm:
            usual = math.exp(-white / 2)
            left = min(max(row["lambda"] / lam, usual / 10), MOST_RISE) if lam else usual
            rest = max(row["tsnr_clean"] ** -2 - (left * lam) ** 2, 0.25 * row["snr0"] ** -2)
            thermal = math.sqrt(rest) * snr0
        ratio = left * lam * snr0 / thermal
        memory, least_share = persistence(row["autocorrelation"] or 0, ratio)
        if measured := voxel_colour(run, roi, fwhm, ratio):
            colours.append(measured[0])
            least_share = measured[1]
        typical = typical_tsnr(row["tsnr_median"], run.lead(roi)["dof"]) / row["tsnr_clean"]
        points.append((white, -math.log(thermal), -math.log(left), memory, least_share, typical))
    if len(points) < 2:
        *_, memory, least_share, typical = points[0]
        alike = SmoothingCurve(typical=(typical,) * 2, colours=tuple(colours) * 2)
        return (
            replace(alike, memory=(memory,) * 2, least_share=(least_share,) * 2)
            if colours
            else alike
        )
    return replace(SmoothingCurve(*zip(*points, strict=True)), colours=tuple(colours))


def unexplained_noise(pilot: Pilot, run: AnalysedRun, other: AnalysedRun, roi: str) -> float | None:
    """The other run's thermal noise, over what its voxel, TE, flip, TR and readout lead to expect."""
    own, new = run.summary.encoding, other.summary.encoding
    if not (own and new and roi in other.all_rois and math.isfinite(pilot.model.t2star)):
        return None
    here, there = run.lead(roi), other.lead(roi)
    alike = all(here[key] == there[key] for key in ("field_strength", "coil", "sequence"))
    if not (alike and here["snr0"] and there["snr0"]):
        return None
    protocol = acquired_protocol(other)
    sampling = (
        new.sampling_over(own)
        if own.is_told
        else (new.partial_fourier / new.acceleration) / (own.partial_fourier / own.acceleration)
    )
    decay = float(pilot.model.decay((protocol.te or 0) - (pilot.protocol.te or 0)))
    if pilot.field:
        decay *= pilot.field.at(new, (protocol.te or 0,))[0].mean() / pilot.field.kept
    decay *= new.fourier_gain(0) / own.fourier_gain(0)
    return here["snr0"] * pilot.signal(protocol) * math.sqrt(sampling) * decay / there["snr0"]
