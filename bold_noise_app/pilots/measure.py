"""From a region's figures in a finished run to the noise that the planner starts from."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..anatomy.atlas import NAMED_REGIONS
from ..derivatives.participant import Participant
from ..derivatives.region_figures import (
    MOSTLY_COVERED,
    Figures,
    RegionFigures,
    region_figures,
    require_region,
    whole_name,
)
from ..derivatives.run import RunRecord
from ..designs.colour import (
    Autoregressive,
    Colour,
    MeasuredColour,
    autoregressive_part,
    beyond_white,
)
from ..designs.folding import BodyRhythm
from ..dropout.signal import PLAIN_T2STAR
from ..models import published
from ..models.moments import Estimate
from ..models.noise import NoiseModel, lam_between, tsnr
from ..models.saturation import saturation
from ..planning import physics
from ..planning.pilot import (
    UNKNOWN,
    PilotNoise,
    Provenance,
    RegionMean,
    SmoothingLevel,
    usual_smoothing,
)
from ..planning.presets import split_model, split_ranges
from ..planning.uncertainty import throughout, with_range
from ..uncertainty.short_runs import expected_lam, sigma0_doubt, tsnr_doubt, unseen_noise

NOISE_FLOOR = 3.0
"""An echo whose SNR0 is lower lies in the noise floor, and tells no decay."""
MOST_RISE = 1.2
"""Smoothing may raise a region's λ by this factor, from noisier neighbours."""
LEAST_STEP = 0.02
"""A smoothing that lowers white noise by less than this beyond the last one tells nothing new."""
LEAST_KEPT = 0.01
"""A region that keeps less of its signal has nothing to scale from."""
LONGEST_T2STAR = 0.1
"""Seconds. No tissue of the brain has more, whatever is taken out of its decay."""
ONE_SPECTRUM = 3.3
"""Over the root of a run's seconds: the 95% error of the logarithm of a region mean's noise, whose
spectrum is that of a single time series. Set on halves of real runs."""
LEAST_RHYTHM = 0.03
"""A share of the region's variance. A pulse or breath with less is not worth another TR. A choice."""


@dataclass(frozen=True)
class _Noise:
    model: NoiseModel
    ranges: tuple[tuple[NoiseModel, NoiseModel], ...] = ()
    split: Literal["fitted", "grey matter", "literature"] = "literature"
    lacks: Literal["tSNR", "thermal noise", "both"] | None = None


def measure_pilot(
    participant: Participant | None,
    run: RunRecord,
    roi: str | None = None,
    t2star: float | None = None,
) -> PilotNoise:
    """The noise of one region of a finished run.

    Parameters
    ----------
    participant
        The run's participant, whose fits across runs and echoes are used if there are any.
    run
        The pilot.
    roi
        The region; by default grey matter, or else the brain.
    t2star
        In seconds, in place of the literature's value.

    Returns
    -------
    PilotNoise
        What :func:`~bold_noise_app.planning.predict` starts from.
    """
    figures = region_figures(run, require_region(run, roi))
    if figures.lead.sigma0_source == "background" and not run.summary.encoding:
        # Format 1 took the air's noise whatever the coil.
        figures = replace(figures, lead=replace(figures.lead, snr0=0))
    return pilot_from(participant or Participant("", [run], []), run, figures, t2star)


def pilot_from(
    participant: Participant, run: RunRecord, figures: RegionFigures, t2star: float | None = None
) -> PilotNoise:
    roi, lead, scan = figures.roi, figures.lead, run.acquisition
    usable = figures.voxels and run.summary.encoding and figures.voxels.kept.mean() > LEAST_KEPT
    voxels, fit = figures.voxels if usable else None, participant.fit("echo", roi, run.name)
    own_t2star = fit.get("t2star", {}).get("value") or _t2star_of_echoes(figures)
    noise = _noise(participant, run, figures, t2star or own_t2star, bool(voxels))
    extra = participant.extra_noise(run.lead(roi), run.name)
    averaging, delta = _averaging(lead, extra), _effect(participant, run, roi)
    train = tuple(echo.echo_time for echo in figures.echoes)
    fitted_to = participant.rows_of(fit["s0"]) if fit else []
    levels = smoothing_levels(run, figures, noise.model)
    pilot = PilotNoise(
        scan,
        noise.model,
        roi,
        t1=published.usual_t1(roi if roi in published.T1 else "GM", run.lead()["field_strength"]),
        averaging=averaging or 0.0,
        levels=levels if levels[1:] else usual_smoothing(levels[0]),
        share_censored=run.summary.share_censored,
        region_mean=_region_mean(run, figures),
        drift=_drift(lead, levels[0].typical),
        voxels=voxels,
        field_measured=bool(voxels) and run.summary.dropout_source in ("field map", "phase"),
        share_lost=lead.share_lost,
        depth=physics.depth_of(voxels.position) if voxels and roi in run.lead_regions else None,
        delta_r2star=delta.value,
        echo_times=tuple(row["echo_time"] for row in fitted_to if row["echo_time"]) or train,
        echo_train=train if train[1:] and lead.n_volumes == run.summary.n_volumes else (),
        readout_time=run.summary.readout.duration,
        rhythms=_rhythms(run, lead),
        source=Provenance(
            "pilot",
            run.name,
            run.seconds,
            whole=whole_name(run),
            coverage=lead.coverage,
            partly_covered=lead.coverage < MOSTLY_COVERED,
            t2star="given" if t2star else "measured" if own_t2star else "literature",
            split=noise.split,
            averaging="saturation" if extra else "fixed" if averaging is None else "measured",
            effect="active voxels",
            lacks=noise.lacks,
            smoothing_measured=bool(levels[1:]),
            short=run.short,
            corrupted=run.corrupted,
            fit_notes=tuple(
                fit[n]["note"] for n in ("rho", "misfit") if n in fit and fit[n]["note"]
            ),
        ),
    )
    if noise.ranges and not noise.lacks and run.short:
        pilot = replace(pilot, alternatives=((pilot, with_slow_noise(pilot, run.summary.phantom)),))
    if mean := pilot.region_mean:
        factor = math.exp(ONE_SPECTRUM / math.sqrt(run.seconds))
        low, high = (
            replace(mean, snr0=mean.snr0 / f, lam=mean.lam * f) for f in (1 / factor, factor)
        )
        pilot = with_range(pilot, region_mean=(low, high))
    if pilot.share_censored:
        pilot = with_range(pilot, share_censored=(0, pilot.share_censored))
    ends = [
        (_with_model(pilot, run, figures, a), _with_model(pilot, run, figures, b))
        for a, b in noise.ranges
    ]
    pilot = replace(pilot, alternatives=(*pilot.alternatives, *ends))
    if delta.low is not None:
        pilot = with_range(pilot, delta_r2star=(delta.low, delta.high))
    return _without_dropout_in_t2star(pilot) if own_t2star and not t2star else pilot


def _with_model(
    pilot: PilotNoise, run: RunRecord, figures: RegionFigures, model: NoiseModel
) -> PilotNoise:
    """However the unsmoothed noise is split, the smoothed noise stays as it was measured."""
    te, levels = pilot.acquisition.te, pilot.levels
    if pilot.source.smoothing_measured and not math.isclose(model.lam(te), pilot.model.lam(te)):
        levels = smoothing_levels(run, figures, model)
    return replace(pilot, model=model, levels=levels, alternatives=())


def with_slow_noise(pilot: PilotNoise, phantom: bool = False) -> PilotNoise:
    """The pilot with the most slow noise that it may have been too short to show."""
    model, te = pilot.model, pilot.acquisition.te
    lam = float(model.lam(te))
    unseen = unseen_noise(lam, expected_lam(str(pilot.roi), phantom), pilot.source.seconds)
    usual = published.krueger_model("GM")
    shape = model if lam else replace(model, sd_s0=usual.sd_s0, sd_r2star=usual.sd_r2star)
    model = shape.scaled(math.hypot(lam, unseen) / float(shape.lam(te)), 1)
    return replace(pilot, model=model, slow_share=unseen**2 / (lam**2 + unseen**2))


def _noise(
    participant: Participant,
    run: RunRecord,
    figures: RegionFigures,
    t2star: float | None,
    has_dropout: bool,
) -> _Noise:
    """The fit across echo times if there is one, and else SNR0 and λ at the one TE."""
    roi, lead, te = figures.roi, figures.lead, run.acquisition.te
    tissue, tesla = "WM" if roi == "WM" else "GM", run.lead()["field_strength"]
    if (fitted := participant.noise_model(roi, run.name)) and lead.tsnr_clean:
        return _fitted(lead, participant, run, roi, fitted)
    decay = t2star or published.usual_decay(tissue, tesla, run.acquisition.spin_echo)
    if has_dropout and not (t2star or run.acquisition.spin_echo):
        # The literature's T2* holds some dropout, which the plan counts apart.
        by_field = published.usual_decay("GM", tesla, False) / published.usual_decay("GM", 3, False)
        decay = PLAIN_T2STAR * by_field
    if not lead.snr0:
        lacks: Literal["thermal noise", "both"] = "thermal noise" if lead.tsnr_clean else "both"
        return _Noise(replace(UNKNOWN, t2star=decay), lacks=lacks)

    snr0, measured, spread = (
        lead.snr0,
        lead.tsnr_clean,
        tsnr_doubt(lead.tsnr_clean or 1, lead.tsnr_se),
    )
    if measured:
        snr0 = least_snr0(figures)
    else:
        usual = published.usual_lam(roi, run.summary.phantom)
        measured, lowest = (float(tsnr(snr0, lam)) for lam in (usual, 1.5 * usual))
        spread = max(snr0 / measured, measured / lowest)
    grey = participant.noise_model("GM", run.name)
    like = grey if grey and grey.sd_s0 else published.krueger_model(tissue)
    stated = lead.sigma0_se / lead.sigma0 if lead.sigma0 else 0
    thermal = 1 + 1.96 * max(sigma0_doubt(lead.sigma0_source, lead.n_volumes), stated)

    def model(snr0: float, tsnr: float) -> NoiseModel:
        return split_model(max(snr0, tsnr), tsnr, te, decay, like)

    ranges = (
        *split_ranges(model(snr0, measured), te, t2star_known=bool(t2star)),
        (model(snr0 / thermal, measured), model(snr0 * thermal, measured)),
        (model(snr0, measured / spread), model(snr0, measured * spread)),
    )
    split: Literal["grey matter", "literature"] = "grey matter" if like is grey else "literature"
    return _Noise(model(snr0, measured), ranges, split, None if lead.tsnr_clean else "tSNR")


def least_snr0(figures: RegionFigures) -> float:
    """Where λ hides beside thermal noise, smoothing shows how large it is at least, and so SNR0."""
    measured = figures.lead.tsnr_clean
    least_lam = min(
        max((own.lam for own in figures.smoothed), default=0) / MOST_RISE, 0.5 / measured
    )
    return max(figures.lead.snr0, (measured**-2 - least_lam**2) ** -0.5)


def _fitted(
    lead: Figures, participant: Participant, run: RunRecord, roi: str, model: NoiseModel
) -> _Noise:
    """The fit across echo times, scaled as a whole to the measured tSNR."""

    def anchored(variant: NoiseModel, tsnr: float = lead.tsnr_clean) -> NoiseModel:
        factor = float(variant.tsnr(lead.echo_time)) / tsnr
        return variant.scaled(factor, factor)

    fit, spread = participant.fit("echo", roi, run.name), tsnr_doubt(lead.tsnr_clean, lead.tsnr_se)
    ranges = [
        (anchored(model, lead.tsnr_clean / spread), anchored(model, lead.tsnr_clean * spread))
    ]
    for name in ("t2star", "sd_s0", "sd_r2star", "rho", "sigma0"):
        if None not in (ends := (fit[name]["ci_low"], fit[name]["ci_high"])):
            field, unit = ("sigma0_over_s0", fit["s0"]["value"]) if name == "sigma0" else (name, 1)
            floor = -1 if name == "rho" else 0.05 * getattr(model, field)
            low, high = (anchored(replace(model, **{field: max(e / unit, floor)})) for e in ends)
            ranges.append((low, high))
    return _Noise(anchored(model), tuple(ranges), "fitted")


def _t2star_of_echoes(figures: RegionFigures) -> float | None:
    """A named region has no fit, but a signal at each echo. Its dropout is still in this T2*."""
    told = [e for e in figures.echoes if e.signal and (e.snr0 or NOISE_FLOOR) >= NOISE_FLOOR]
    if len({own.echo_time for own in told}) < 2:
        return None
    rate = -np.polyfit([e.echo_time for e in told], np.log([e.signal for e in told]), 1)[0]
    return 1 / rate if rate > 0 else None


def _without_dropout_in_t2star(pilot: PilotNoise) -> PilotNoise:
    """A T2* that was fitted across echoes holds their dropout, which the plan counts apart."""
    times = tuple(sorted(set(pilot.echo_times)))
    if not pilot.voxels or len(times) < 2:
        return pilot
    kept = physics.dropout(pilot, pilot.acquisition, times)[0].mean(axis=1)
    dropout_rate = -np.polyfit(times, np.log(kept.clip(LEAST_KEPT)), 1)[0]

    def corrected(own: PilotNoise) -> PilotNoise:
        rate = 1 / own.model.t2star
        plain = max(rate - dropout_rate, min(rate, 1 / LONGEST_T2STAR))
        model = replace(own.model, t2star=1 / plain)
        return replace(own, model=model.scaled(1, math.exp((rate - plain) * own.acquisition.te)))

    return throughout(pilot, corrected)


def _averaging(lead: Figures, extra: tuple[str, float, float] | None) -> float | None:
    """The power of the volume with which λ falls: by the runs' saturation, or averaged 2 × 2."""
    if extra and lead.snr0:
        snr0 = lead.snr0 * np.array([1, 2.5])
        own, larger = lam_between(saturation(extra[0], snr0, *extra[1:]), snr0)
        return min(math.log(own / larger, 2.5), 0.9)
    if not lead.tsnr_gain_2x2 or lead.physio_ratio < 0.3:
        return None
    coarse = float(lam_between(lead.tsnr_gain_2x2 * lead.tsnr_clean, 2 * lead.snr0))
    return min(max(math.log(lead.lam / max(coarse, 1e-9), 4), -0.25), 0.5)


def _effect(participant: Participant, run: RunRecord, roi: str) -> Estimate:
    """The ΔR2* that gives the measured CNR, since the strongest responses lie in the noisiest voxels.

    That of the active voxels says nothing of a named region, which may lie anywhere.
    """
    fitted = participant.fit("task", "active", run.name).get("delta_r2star")
    own = Figures.of(run.lead("active")) if "active" in run.rois else Figures()
    if roi in NAMED_REGIONS or not (fitted and own.cnr and own.contrast and own.tsnr_clean):
        return Estimate(None)
    factor = abs(own.cnr / (own.contrast * own.tsnr_clean))
    return Estimate(fitted["value"], fitted["ci_low"], fitted["ci_high"]).map(lambda v: v * factor)


def median_tsnr(measured: float, dof: float) -> float:
    """The median voxel's tSNR without the bias of few volumes, which make the median SD too small."""
    return measured * (1 - 2 / (9 * dof)) ** 1.5


def smoothing_levels(
    run: RunRecord, figures: RegionFigures, model: NoiseModel
) -> tuple[SmoothingLevel, ...]:
    """The levels at which ``model`` gives back the run's own smoothed tSNR."""
    scan, spectrum = run.acquisition, figures.spectrum
    rows = [row for row in figures.smoothed if row.tsnr_clean and row.tsnr_median]
    if not (rows and not rows[0].fwhm_mm and model.sigma0_over_s0 > 0):
        coefficient, least = autoregressive_part(figures.lead.autocorrelation, 0)
        guess = Autoregressive(coefficient, run.sampling_interval)
        return (SmoothingLevel(spectrum=guess, least_share=least),)
    lam, snr0 = float(model.lam(scan.te)), float(model.snr0(scan.te))
    levels: list[SmoothingLevel] = []
    for row in rows:
        white, left, thermal = physics.white_gain(scan.voxel_mm, row.fwhm_mm), 1.0, 1.0
        if row.fwhm_mm:
            if not row.snr0 or white < levels[-1].white + LEAST_STEP:
                continue
            usual = math.exp(-white / 2)
            left = min(max(row.lam / lam, usual / 10), MOST_RISE) if lam else usual
            thermal = snr0 * math.sqrt(
                max(row.tsnr_clean**-2 - (left * lam) ** 2, 0.25 / row.snr0**2)
            )
        share = 1 - 1 / (1 + (left * lam * snr0 / thermal) ** 2)
        coefficient, least = autoregressive_part(row.autocorrelation, share)
        colour: Colour = Autoregressive(coefficient, run.sampling_interval)
        if spectrum:
            nearest = np.abs(spectrum.fwhm_mm - row.fwhm_mm).argmin()
            power, least = beyond_white(spectrum.of_voxels[nearest], share)
            colour = MeasuredColour(spectrum.hertz, power, run.sampling_interval)
        typical = median_tsnr(row.tsnr_median, figures.lead.dof) / row.tsnr_clean
        levels.append(
            SmoothingLevel(white, -math.log(thermal), -math.log(left), typical, colour, least)
        )
    return tuple(levels)


def _region_mean(run: RunRecord, figures: RegionFigures) -> RegionMean | None:
    own, spectrum = next(iter(figures.smoothed), Figures()), figures.spectrum
    if not (spectrum and own.region_tsnr and own.region_snr0):
        return None
    snr0 = max(own.region_snr0, 1.05 * own.region_tsnr)
    lam = float(lam_between(own.region_tsnr, snr0))
    power = beyond_white(spectrum.of_mean, 1 - 1 / (1 + (lam * snr0) ** 2))[0]
    return RegionMean(snr0, lam, MeasuredColour(spectrum.hertz, power, run.sampling_interval))


def _drift(lead: Figures, typical: float) -> float:
    """What MRIQC's tSNR counts as noise and ours does not. Before format 4, the shares tell it."""
    residual = lead.share_thermal + lead.share_physiological
    mriqc = lead.tsnr_mriqc or lead.tsnr_median * math.sqrt(residual)
    return float(lam_between(mriqc, typical * lead.tsnr_clean)) if mriqc else math.nan


def _rhythms(run: RunRecord, lead: Figures) -> tuple[BodyRhythm, ...]:
    shares = {"cardiac": lead.share_cardiac, "respiratory": lead.share_respiratory}
    return tuple(
        BodyRhythm.of(cause, own.per_minute / 60, own.events, share)
        for cause, share in shares.items()
        if share >= LEAST_RHYTHM
        and (own := run.summary.recordings.get(cause) or run.summary.seen.get(cause))
    )
