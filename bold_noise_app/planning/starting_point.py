"""A measured run, as the planner's starting point."""

import math
from dataclasses import replace

import numpy as np

from ..anatomy.atlas import NAMED_REGIONS
from ..arrays import Row
from ..errors import InputError
from ..models import published
from ..models.moments import Estimate
from ..models.noise import NoiseModel, lam_between, tsnr
from ..models.saturation import saturation
from ..names import MOST_LISTED, find_name, require_name
from ..uncertainty.short_runs import WHOLE_S, sigma0_doubt, tsnr_doubt
from .encoding import Encoding
from .g_factor import depth_weight
from .pilot import AVERAGING_DOUBT, OWN_EFFECT, UNKNOWN, Pilot
from .pilot_field import doubting_field, plain_t2star, region_field, without_dropout_in_t2star
from .power import persistence
from .results import AnalysedParticipant, AnalysedRun, whole_name
from .scaling import (
    acquired_protocol,
    region_mean,
    sampling_interval,
    smoothing_curve,
    with_least_lam,
    with_slower_floor,
    with_unseen,
)
from .study.pulse import body_rhythms

Models = tuple[NoiseModel, list[list[NoiseModel]], list[str]]
"""A model, the pairs that bound it, and what it assumes."""
T2STAR_DOUBT = 1.3
MOSTLY_COVERED = 0.85
"""Of a region, in the slices. The share is no surer than a tenth."""
FLOOR = 3.0
"""An echo whose SNR0 is lower lies in the noise floor, and tells no decay."""
_EXTRA_NOISE = "Part of this pilot's noise does not grow with the signal (k of Triantafyllou et al.). The planner allows for that only roughly, and only across voxel sizes; start from the run that is nearest to your plan."


_NO_TR = "The pilot's TR was assumed, so all that concerns time or flip angle is a guess. Analyse it again with --tr-s."
_CORRUPTED = "Motion or an artefact is this pilot's largest noise, or spoils its images. Fix that first: the plan is of a scan without it."


def _fitted(row: Row, fit: dict[str, Row], model: NoiseModel) -> Models:
    """The fit across echo times, scaled as a whole to the measured tSNR."""

    def anchored(variant: NoiseModel, tsnr: float = row["tsnr_clean"]) -> NoiseModel:
        factor = float(variant.tsnr(row["echo_time"])) / tsnr
        return variant.scaled(factor, factor)

    pairs = [[anchored(model, row["tsnr_clean"] * f) for f in _tsnr_ends(row)]]
    for name in ("t2star", "sd_s0", "sd_r2star", "rho", "sigma0"):
        if None not in (ends := (fit[name]["ci_low"], fit[name]["ci_high"])):
            field, unit = ("sigma0_over_s0", fit["s0"]["value"]) if name == "sigma0" else (name, 1)
            floor = -1 if name == "rho" else 0.05 * getattr(model, field)
            pairs.append(
                [anchored(replace(model, **{field: max(end / unit, floor)})) for end in ends]
            )
    notes = [
        f"T2* ({model.t2star * 1000:.1f} ms) and the split of the noise were fitted across the pilot's echo times."
    ]
    notes += [
        f"{name} in the pilot: {fit[name]['note']}."
        for name in ("rho", "misfit")
        if fit[name]["note"]
    ]
    return anchored(model), pairs, notes


def _tsnr_ends(row: Row) -> tuple[float, float]:
    factor = tsnr_doubt(row["tsnr_clean"], row["tsnr_se"])
    return 1 / factor, factor


def _with_usual_lam(run: AnalysedRun, row: Row) -> Row:
    """The row of a pilot that has SNR0 and no tSNR, with the tSNR that the literature's λ gives."""
    usual = published.usual_lam(row["roi"], run.summary.phantom)
    guess, least = (float(tsnr(row["snr0"], lam)) for lam in (usual, 1.5 * usual))
    reach = max(row["snr0"] / guess, guess / least)
    return row | {"tsnr_clean": guess, "tsnr_se": guess * math.log(reach) / 2.26}


def _borrowed(
    row: Row, tissue: str, t2star: float, spread: float, like: NoiseModel | None = None
) -> Models:
    """The measured SNR0 and λ at one TE, split as in the model ``like``, or else as in Krüger & Glover."""
    te = row["echo_time"] or published.USUAL_TE
    like = like if like and like.sd_s0 else None
    usual = like or published.krueger_model(tissue)
    kappa = usual.sd_r2star / usual.sd_s0

    def model(
        t2star: float = t2star, kappa: float = kappa, gain: float = 1, quiet: float = 1
    ) -> NoiseModel:
        snr0 = max(row["snr0"] * gain, row["tsnr_clean"] * quiet)
        a = float(lam_between(row["tsnr_clean"] * quiet, snr0)) / math.hypot(1, kappa * te)
        return NoiseModel(t2star, a, kappa * a, math.exp(-te / t2star) / snr0)

    stated = (row["sigma0_se"] or 0) / row["sigma0"]
    doubt = 1 + 1.96 * max(sigma0_doubt(row["sigma0_source"], row["n_volumes"]), stated)
    pairs = [
        [model(t2star=t2star * f) for f in (1 / spread, spread)],
        [model(kappa=kappa * f) for f in (1 / 3, 3)],
        [model(gain=f) for f in (1 / doubt, doubt)],
        [model(quiet=f) for f in _tsnr_ends(row)],
    ]
    note = f"The pilot cannot split λ into BOLD-like and non-BOLD parts; the split is taken from the literature ({tissue} in Krüger & Glover 2001)."
    if like:
        note = "λ is split into BOLD-like and non-BOLD parts as the pilot's echoes show it in grey matter."
    unknown = [] if row["echo_time"] else ["The pilot has no EchoTime; 30 ms is assumed."]
    return model(), pairs, [note, *unknown]


def _own_t2star(participant: AnalysedParticipant, run: AnalysedRun, roi: str) -> float | None:
    """With the region's dropout still in it. A named region has no fit, but a signal at each echo."""
    if fitted := participant.fit("echo", roi, run.name).get("t2star", {}).get("value"):
        return fitted
    rows = [row for row in run.echo_train(roi) if row["signal"] and (row["snr0"] or FLOOR) >= FLOOR]
    if len({row["echo_time"] for row in rows}) < 2:
        return None
    rate = -np.polyfit(
        [row["echo_time"] for row in rows], np.log([row["signal"] for row in rows]), 1
    )[0]
    return 1 / rate if rate > 0 else None


def _borrowed_t2star(run: AnalysedRun, row: Row, tissue: str) -> tuple[float, str]:
    spin, tesla = row["sequence"] == "spin echo", row["field_strength"]
    scaled = "" if tesla in (None, 3) else ", scaled roughly to this field"
    if region_field(run, row["roi"]) and not spin:
        t2star, source = plain_t2star(tesla), "tissue without dropout in another head"
    else:
        t2star = published.usual_decay(tissue, tesla, spin)
        source = f"{tissue} in {'Wansapura et al. 1999' if spin else 'Krüger & Glover 2001'}"
    name = "T2" if spin else "T2*"
    return t2star, (
        f"{name} is {t2star * 1000:.1f} ms, borrowed from the literature ({source}, at 3 T{scaled}). "
        "Three echoes would measure it."
    )


def _noise(
    participant: AnalysedParticipant, run: AnalysedRun, row: Row, tissue: str, given: float | None
) -> Models:
    fit, model = (
        participant.fit("echo", row["roi"], run.name),
        participant.noise_model(row["roi"], run.name),
    )
    if model and row["tsnr_clean"]:
        return _fitted(row, fit, model)
    t2star, notes, spread = given or _own_t2star(participant, run, row["roi"]), [], 1.0
    if not t2star:
        (t2star, note), spread = _borrowed_t2star(run, row, tissue), T2STAR_DOUBT
        notes = [note]
    if row["snr0"] and not row["tsnr_clean"]:
        row = _with_usual_lam(run, row)
        notes.append(
            "The pilot is too short to measure tSNR. Its SNR0 is used, with a λ from the literature (Krüger & Glover 2001)."
        )
    if not (row["tsnr_clean"] and row["snr0"]):
        why = "gives no thermal noise" if row["tsnr_clean"] else "is too short to measure noise"
        why = "is too disturbed to measure noise" if run.corrupted else why
        return (
            replace(UNKNOWN, t2star=t2star),
            [],
            [*notes, f"The pilot {why}, so it gives only T2* ({t2star * 1000:.1f} ms)."],
        )
    model, pairs, more = _borrowed(
        row, tissue, t2star, spread, participant.noise_model("GM", run.name)
    )
    return model, pairs, notes + more


def _averaging(row: Row, extra: tuple[str, float, float] | None) -> tuple[float, str]:
    """The power of the volume with which λ falls: by the runs' saturation, or averaged 2 × 2."""
    if extra and row["snr0"]:
        snr0 = row["snr0"] * np.array([1, 2.5])
        own, larger = lam_between(saturation(extra[0], snr0, *extra[1:]), snr0)
        power = min(math.log(own / larger, 2.5), 0.9)
        return (
            power,
            f"λ goes with the voxel's volume to the power of {-power:+.2f}, as the participant's runs level off.",
        )
    if not row["tsnr_gain_2x2"] or (row["physio_ratio"] or 0) < 0.3:
        return (
            0.0,
            "λ is held fixed across voxel sizes, since the pilot shows too little of it to measure more.",
        )
    coarse = float(lam_between(row["tsnr_gain_2x2"] * row["tsnr_clean"], 2 * row["snr0"]))
    power = min(max(math.log(row["lambda"] / max(coarse, 1e-9), 4), -0.25), 0.5)
    return (
        power,
        f"λ goes with the voxel's volume to the power of {-power:+.2f}, as measured by averaging the pilot 2 × 2 in plane.",
    )


def _effect(participant: AnalysedParticipant, run: AnalysedRun, roi: str) -> Estimate:
    """The ΔR2* that gives the measured CNR. The strongest responses lie in the noisiest voxels.

    That of the active voxels says nothing of a named region, which may lie anywhere.
    """
    fitted = participant.fit("task", "active", run.name).get("delta_r2star")
    row = run.lead("active") if "active" in run.rois else None
    if roi in NAMED_REGIONS or not (
        fitted and row and row["cnr"] and row["contrast"] and row["tsnr_clean"]
    ):
        return Estimate(None)
    factor = abs(row["cnr"] / (row["contrast"] * row["tsnr_clean"]))
    note = (
        f"{OWN_EFFECT}, {fitted['value']:.2f}/s as measured, times {factor:.2f} in the plan, because "
        "the strongest responses lie in the noisiest voxels. Weaker effects need more."
    )
    return Estimate(fitted["value"], fitted["ci_low"], fitted["ci_high"], note).map(
        lambda v: v * factor
    )


def _unaccelerated(run: AnalysedRun) -> Encoding:
    """Format 1 kept no encoding, so what the plan accelerates counts from none."""
    _, lines, slices = run.summary.shape
    return Encoding(acquired_protocol(run).voxel_mm or (), lines, slices, timed=False)


def _on_coverage(row: Row) -> tuple[str, ...]:
    if row.get("coverage", 1) >= MOSTLY_COVERED:
        return ()
    return (
        f"Only {row['coverage']:.0%} of {row['roi']} lies in the pilot's slices, and the plan is of that part.",
    )


def _region(run: AnalysedRun, typed: str | None) -> str:
    if not typed:
        return run.main_roi
    if (roi := find_name(typed, run.all_rois)) and run.lead(roi)["signal"]:
        return roi
    cure = f"Give --roi one of {', '.join(run.all_rois[:MOST_LISTED])}"
    if roi := find_name(typed, run.lead_regions):
        raise InputError(
            run.name, f"its slices hold no signal of {roi}", f"Scan a pilot that covers it. {cure}"
        )
    if find_name(typed, NAMED_REGIONS):
        why = run.summary.regions_withheld or "it is a phantom, or an earlier release analysed it"
        raise InputError(run.name, f"it has no named regions, because {why}", cure)
    return require_name(typed, run.all_rois, run.name, "region")


def read_pilot(
    participant: AnalysedParticipant,
    run: AnalysedRun,
    roi: str | None = None,
    t2star: float | None = None,
) -> Pilot:
    """``t2star`` takes the place of the literature's value."""
    roi = _region(run, roi)
    row, tissue, encoding = run.lead(roi), "WM" if roi == "WM" else "GM", run.summary.encoding
    if row["sigma0_source"] == "background" and not encoding:
        row = row | {"snr0": None}  # Format 1 took the air's noise whatever the coil.
    model, pairs, notes = _noise(participant, run, with_least_lam(run, row), tissue, t2star)
    if too_short := bool(pairs and row["tsnr_clean"] and run.seconds < WHOLE_S):
        notes.append(
            f"The pilot lasts {run.seconds:.0f} s, too short to show all slow noise. The intervals allow for what five minutes would add."
        )
    extra = participant.extra_noise(row, run.name)
    averaging, note = _averaging(row, extra)
    memory, least_share = persistence(row["autocorrelation"] or 0, row["physio_ratio"] or 0)
    fit, delta = participant.fit("echo", roi, run.name), _effect(participant, run, roi)
    train = run.echo_train(roi)
    measured = participant.rows_of(fit["s0"]) if fit else train
    together = len(train) > 1 and row["n_volumes"] == run.summary.n_volumes
    field, own_t2star = region_field(run, roi), _own_t2star(participant, run, roi)
    where = "a phantom, which has no physiology" if run.summary.phantom else f"in the region {roi}"
    notes = [f"The pilot is {run.name}, {where}.", *notes, note, delta.note]
    pilot = Pilot(
        model,
        acquired_protocol(run),
        t1=published.usual_t1(roi if roi in published.T1 else "GM", row["field_strength"]),
        spin_echo=row["sequence"] == "spin echo",
        averaging=averaging,
        memory=memory,
        interval=sampling_interval(run),
        share_censored=run.summary.share_censored,
        region_mean=region_mean(run, roi),
        rhythms=body_rhythms(run.summary, row),
        least_share=least_share,
        delta_r2star=delta.value,
        echo_times=tuple(r["echo_time"] for r in measured if r["echo_time"]),
        readout_time=run.summary.readout.duration,
        warnings=(_CORRUPTED,) * run.corrupted
        + (_EXTRA_NOISE,) * bool(extra)
        + (_NO_TR,) * run.summary.tr_assumed
        + _on_coverage(row),
        assumptions=tuple(filter(None, notes)),
        encoding=encoding or _unaccelerated(run),
        short=run.short,
        smoothing=smoothing_curve(run, roi, model),
        roi=roi,
        field=field,
        share_lost=row.get("share_lost") or 0.0,
        whole=whole_name(run),
        depth=depth_weight(field.voxels.position) if field and roi in run.lead_regions else 1.0,
        echo_train=tuple(own["echo_time"] for own in train) * together,
        own_t2star=bool(t2star or own_t2star),
    )
    ends = [with_unseen(pilot, run, roi)] if too_short else []
    ends += [with_slower_floor(pilot)] if pilot.smoothing.colours else []
    ends += [replace(pilot, share_censored=0)] if pilot.share_censored else []
    pilot = replace(pilot, doubts=tuple((pilot, end) for end in ends))
    for low, high in pairs:
        pilot = pilot.doubting(model=(low, high))
    if delta.low is not None:
        pilot = pilot.doubting(delta_r2star=(delta.low, delta.high))
    pilot = pilot.doubting(averaging=(averaging - AVERAGING_DOUBT, averaging + AVERAGING_DOUBT))
    if own_t2star and not t2star:
        pilot = without_dropout_in_t2star(pilot)
    return doubting_field(pilot)
