"""Which of a participant's protocols detects the smallest effect, and where."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array, Row
from ..derivatives.participant import Winners
from ..derivatives.protocols import by_protocol
from ..derivatives.run import RunRecord
from ..models.noise import tsnr
from ..models.published import USUAL_TE
from ..planning.ranking import Effect, TemporalNoise, standings
from ..planning.scaling import acquired_protocol, sampling_interval, voxel_colour
from ..planning.smoothing import white_gain
from ..smoothing import smooth_within
from ..uncertainty.short_runs import expected_lam, sigma0_doubt, unseen_noise
from .common_space import CommonSpace
from .region_coverage import left_out

LEAD, MAP_BLUR_MM = 1.1, 4.0
"""In the map, a protocol wins where it leads by this factor, after a blur of this SD."""
GUESSED_LAM = 0.7
"""Of the literature's λ, for a run that is too short to have a tSNR. The interval spans the rest."""
NOT_IN_PLACE = "the head lay elsewhere in some runs, so each has its own region"
WITH_HOLES = "each run in its own region, with its holes counted"
NO_TSNR = "too short for tSNR: SNR0 with a λ from the literature"


def can_be_ranked(run: RunRecord) -> bool:
    row = run.lead()
    return bool(row["tsnr_clean"] or row["snr0"]) and not (
        run.summary.processed or run.frozen or run.aliased or run.summary.tr_assumed
    )


def _guessed_lam(run: RunRecord, roi: str) -> float:
    return GUESSED_LAM * expected_lam(roi, run.summary.phantom)


def noise_in_time(run: RunRecord, roi: str, fwhm_mm: float) -> TemporalNoise | None:
    """A region that the run lacks takes the brain's."""
    roi = roi if roi in run.all_rois else "brain"
    plain, row = run.lead(roi), run.by_fwhm(roi).get(fwhm_mm)
    if row is None:
        return None
    te, usual = plain["echo_time"] or USUAL_TE, expected_lam(roi, run.summary.phantom)
    interval = sampling_interval(run)
    if not row["tsnr_clean"]:
        if not plain["snr0"]:
            return None
        ratio = _guessed_lam(run, roi) * plain["snr0"]
        share = ratio**2 / (1 + ratio**2)
        error = math.hypot(sigma0_doubt(plain["sigma0_source"], plain["n_volumes"]), share / 4)
        return TemporalNoise(te, interval, 1e3, 0.4 * share, ratio, error)
    usual *= math.exp(-white_gain(acquired_protocol(run).voxel_mm or (), fwhm_mm) / 2)
    error = (plain["tsnr_se"] or 0.03 * plain["tsnr"]) / plain["tsnr"]
    ratio = 1.0 if row["snr0"] is None else row["physio_ratio"] or 0
    return TemporalNoise(
        te,
        interval,
        plain["dof"],
        row["autocorrelation"] or 0,
        ratio,
        error * math.sqrt(row["tsnr_clean"] / plain["tsnr_clean"]),
        unseen_noise(row["lambda"] or 0, usual, run.seconds),
        voxel_colour(run, roi, fwhm_mm, ratio),
        run.summary.share_censored,
    )


def own_effect(run: RunRecord, roi: str, fwhm_mm: float) -> Effect | None:
    """In the run's own region, from its tables alone."""
    if roi not in run.all_rois or not (noise := noise_in_time(run, roi, fwhm_mm)):
        return None
    row = run.by_fwhm(roi)[fwhm_mm]
    return noise.effect(row["tsnr_median"] or float(tsnr(row["snr0"], _guessed_lam(run, roi))))


def _tsnr_map(run: RunRecord, fwhm_mm: float, space: CommonSpace) -> Array:
    if run.lead()["tsnr_clean"]:
        return space.sample(run.tsnr_map(fwhm_mm))
    snr0 = space.sample(run.paths.map(run.summary.lead_condition, "snr0"))
    return tsnr(snr0, _guessed_lam(run, run.main_roi))


def ranked_rows(effects: dict[str, Effect], shared: Row, extra: dict[str, Row]) -> Iterator[Row]:
    order = sorted(effects, key=lambda name: effects[name].value)
    beaten = [effects[order[0]].beats(effects[name]) for name in order[1:]]
    for rank, (name, standing) in enumerate(
        zip(order, standings(beaten[0], beaten), strict=True), 1
    ):
        low, high = effects[name].interval
        yield (
            shared
            | extra[name]
            | {
                "protocol": name,
                "smallest_effect_percent": effects[name].value,
                "ci_low": low,
                "ci_high": high,
                "rank": rank,
                "standing": standing,
            }
        )


def _note(runs: Sequence[RunRecord], in_place: bool) -> str | None:
    row = runs[0].lead()
    notes = {
        NOT_IN_PLACE: not in_place,
        NO_TSNR: not all(run.lead()["tsnr_clean"] for run in runs),
        "measured around motion or an artefact": any(run.corrupted for run in runs),
        "spin echo, whose contrast is really smaller": row["sequence"] == "spin echo",
        "no EchoTime: 30 ms is assumed": not row["echo_time"],
        "of its echo nearest 30 ms alone": len({r["echo_time"] for r in runs[0].rows}) > 1,
    }
    return "; ".join(text for text, holds in notes.items() if holds) or None


def _effect(
    run: RunRecord, roi: str, fwhm: float, mask: Array, values: Array | None
) -> Effect | None:
    if values is None:
        return own_effect(run, roi, fwhm)
    known, noise = values[mask][values[mask] > 0], noise_in_time(run, roi, fwhm)
    return noise.effect(float(np.median(known))) if noise and known.size else None


def _winners(
    groups: dict[str, list[RunRecord]], maps: dict[str, Array], fwhm: float, space: CommonSpace
) -> Winners:
    """Each voxel has its own tSNR, and the autocorrelation of the brain."""
    brain, logs = space.masks["brain"], []
    voxel_mm = np.linalg.norm(space.affine[:3, :3], axis=0)
    for runs in groups.values():
        own = []
        for run in runs:
            noise, known = noise_in_time(run, "brain", fwhm), brain & (maps[run.name] > 0)
            assert noise is not None
            blurred = smooth_within(
                np.log(np.where(known, maps[run.name], 1)), known, MAP_BLUR_MM / voxel_mm
            )
            own.append(math.log(noise.effect(1).value) - blurred)
        logs.append(np.mean(own, axis=0))
    first, second = np.sort(logs, axis=0)[:2]
    labels = np.where(second - first > math.log(LEAD), np.argmin(logs, axis=0), len(groups)) + 1
    names = dict(enumerate([*groups, "no clear difference"], 1))
    return Winners(
        (labels * brain).astype(np.int16), space.affine, names, space.reference.name, fwhm
    )


def _named_rows(groups: dict[str, list[RunRecord]], widths: Sequence[float]) -> Iterator[Row]:
    """The regions that only the regions tables have. No common space is used: it would leave out the holes."""
    runs = [run for own in groups.values() for run in own]
    taken = {roi for run in runs for roi in run.rois}
    for roi in dict.fromkeys(roi for run in runs for roi in run.lead_regions if roi not in taken):
        unfit = left_out(groups, roi)
        notes = [WITH_HOLES, *(f"not ranked: {name}, which {why}" for name, why in unfit.items())]
        fit = {name: own for name, own in groups.items() if name not in unfit}
        extra: dict[str, Row] = {
            name: {
                "runs": ",".join(run.name for run in own),
                "note": "; ".join(filter(None, [_note(own, True), *notes])),
            }
            for name, own in fit.items()
        }
        for fwhm in widths if len(fit) > 1 else ():
            found = {
                name: [effect for run in own if (effect := own_effect(run, roi, fwhm))]
                for name, own in fit.items()
            }
            if all(found.values()):
                effects = {name: Effect.pooled(own) for name, own in found.items()}
                yield from ranked_rows(effects, {"roi": roi, "fwhm_mm": fwhm}, extra)


def rank_protocols(runs: Sequence[RunRecord]) -> tuple[list[Row], Winners | None]:
    """Nothing, unless the runs differ in protocol. Phantoms are not compared with heads."""
    runs = [run for run in runs if can_be_ranked(run)]
    runs = [run for run in runs if not run.summary.phantom] or runs
    if len(groups := by_protocol(runs)) < 2:
        return [], None
    space = CommonSpace(runs)
    extra: dict[str, Row] = {
        name: {"runs": ",".join(run.name for run in own), "note": _note(own, space.in_place)}
        for name, own in groups.items()
    }
    widths = sorted(set.intersection(*(set(run.by_fwhm("brain")) for run in runs)))
    masks = space.masks if space.in_place else dict.fromkeys(space.reference.rois, np.zeros(0))
    rows: list[Row] = []
    winners = None
    for fwhm in widths:
        maps = {run.name: _tsnr_map(run, fwhm, space) for run in runs if space.in_place}
        for roi, mask in masks.items():
            found = {
                name: [e for run in own if (e := _effect(run, roi, fwhm, mask, maps.get(run.name)))]
                for name, own in groups.items()
            }
            if all(found.values()) and roi != "active":
                effects = {name: Effect.pooled(own) for name, own in found.items()}
                rows += ranked_rows(effects, {"roi": roi, "fwhm_mm": fwhm}, extra)
        if maps and fwhm in (0, space.reference.fwhm_mm):
            winners = _winners(groups, maps, fwhm, space)
    rows.sort(key=lambda row: list(masks).index(row["roi"]))
    return [*rows, *_named_rows(groups, widths)], winners
