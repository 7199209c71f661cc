"""Which of a participant's protocols detects the smallest effect, and where."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, Row
from ..derivatives.participant import Winners
from ..derivatives.protocols import by_protocol
from ..derivatives.run import RunRecord
from ..models.noise import tsnr
from ..models.published import usual_lam
from ..smoothing import smooth_within
from .common_space import CommonSpace
from .effects import Effect, smallest_effects, standings
from .region_coverage import left_out

LEAD, MAP_BLUR_MM = 1.1, 4.0
"""In the map, a protocol wins where it leads by this factor, after a blur of this SD."""
NOT_IN_PLACE = "the head lay elsewhere in some runs, so each has its own region"
WITH_VOIDS = "each run in its own region, with its signal voids counted"
NO_TSNR = "too short for tSNR: SNR0 with a λ from the literature"


def can_be_ranked(run: RunRecord) -> bool:
    row = run.lead()
    return bool(row["tsnr_clean"] or row["snr0"]) and not (
        run.summary.processed or run.frozen or run.aliased or run.summary.tr_assumed
    )


def _tsnr_map(run: RunRecord, fwhm_mm: float, space: CommonSpace) -> Array:
    if run.lead()["tsnr_clean"]:
        return space.sample(run.tsnr_map(fwhm_mm))
    snr0 = space.sample(run.paths.map(run.summary.lead_condition, "snr0"))
    return tsnr(snr0, usual_lam(run.main_roi, run.summary.phantom))


def _median_tsnr(run: RunRecord, roi: str, fwhm_mm: float) -> float:
    """The median of :func:`_tsnr_map` in the run's own region."""
    row = run.by_fwhm(roi)[fwhm_mm]
    return row["tsnr_median"] or float(tsnr(row["snr0"], usual_lam(roi, run.summary.phantom)))


def ranked_rows(effects: dict[str, Effect], shared: Row, extra: dict[str, Row]) -> Iterator[Row]:
    order = sorted(effects, key=lambda name: effects[name].value)
    beaten = [effects[order[0]].beats(effects[name]) for name in order[1:]]
    for rank, (name, standing) in enumerate(
        zip(order, standings(all(beaten[:1]), beaten), strict=True), 1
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


def _in_common_tissue(
    run: RunRecord, roi: str, effects: dict[float, Effect], fwhm: float, tsnrs: Array
) -> Effect | None:
    """The effect in a run's own region, carried to the voxels that all runs cover."""
    if fwhm not in effects or not (known := tsnrs[tsnrs > 0]).size:
        return None
    factor = _median_tsnr(run, roi, fwhm) / float(np.median(known))
    return replace(effects[fwhm], value=factor * effects[fwhm].value)


def _winners(
    groups: dict[str, list[RunRecord]], maps: dict[str, Array], fwhm: float, space: CommonSpace
) -> Winners:
    """Each voxel has its own tSNR, and the autocorrelation of the brain."""
    brain = space.masks["brain"]
    sd = MAP_BLUR_MM / np.linalg.norm(space.affine[:3, :3], axis=0)

    def log_effect(run: RunRecord) -> Array:
        known = brain & (maps[run.name] > 0)
        blurred = smooth_within(np.log(np.where(known, maps[run.name], 1)), known, sd)
        effect = smallest_effects(run, "brain", with_intervals=False)[fwhm].value
        return math.log(effect * _median_tsnr(run, "brain", fwhm)) - blurred

    logs = [np.mean([log_effect(run) for run in runs], axis=0) for runs in groups.values()]
    first, second = np.sort(logs, axis=0)[:2]
    labels = np.where(second - first > math.log(LEAD), np.argmin(logs, axis=0), len(groups)) + 1
    names = dict(enumerate([*groups, "no clear difference"], 1))
    return Winners(
        (labels * brain).astype(np.int16), space.affine, names, space.reference.name, fwhm
    )


def _rank(
    groups: dict[str, list[RunRecord]],
    effects: Mapping[str, Effect | None],
    shared: Row,
    extra: dict[str, Row],
) -> list[Row]:
    """``effects`` are by run. A protocol that has none leaves all unranked."""
    found = {
        name: [effect for run in runs if (effect := effects[run.name])]
        for name, runs in groups.items()
    }
    if not (found and all(found.values())):
        return []
    return [*ranked_rows({name: Effect.pooled(own) for name, own in found.items()}, shared, extra)]


def _named_rows(groups: dict[str, list[RunRecord]], widths: Sequence[float]) -> Iterator[Row]:
    """The regions that only the regions tables have. No common space is used: it would leave out the signal voids."""
    runs = [run for own in groups.values() for run in own]
    taken = {roi for run in runs for roi in run.rois}
    for roi in dict.fromkeys(roi for run in runs for roi in run.lead_regions if roi not in taken):
        unfit = left_out(groups, roi)
        notes = [WITH_VOIDS, *(f"not ranked: {name}, which {why}" for name, why in unfit.items())]
        fit = {name: own for name, own in groups.items() if name not in unfit}
        extra: dict[str, Row] = {
            name: {
                "runs": ",".join(run.name for run in own),
                "note": "; ".join(filter(None, [_note(own, True), *notes])),
            }
            for name, own in fit.items()
        }
        effects = {run.name: smallest_effects(run, roi) for own in fit.values() for run in own}
        for fwhm in widths if len(fit) > 1 else ():
            at_width = {name: own.get(fwhm) for name, own in effects.items()}
            yield from _rank(fit, at_width, {"roi": roi, "fwhm_mm": fwhm}, extra)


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
    rois = [
        roi for roi in (space.masks if space.in_place else space.reference.rois) if roi != "active"
    ]
    # In the common space, a run that lacks a region takes the spectrum of its brain.
    measured = {
        (run.name, roi): (own, smallest_effects(run, own))
        for run in runs
        for roi in rois
        for own in ["brain" if space.in_place and roi not in run.all_rois else roi]
    }
    rows: list[Row] = []
    winners = None
    for fwhm in widths:
        maps = {run.name: _tsnr_map(run, fwhm, space) for run in runs if space.in_place}
        for roi in rois:
            effects = {
                run.name: _in_common_tissue(
                    run, *measured[run.name, roi], fwhm, maps[run.name][space.masks[roi]]
                )
                if maps
                else measured[run.name, roi][1].get(fwhm)
                for run in runs
            }
            rows += _rank(groups, effects, {"roi": roi, "fwhm_mm": fwhm}, extra)
        if maps and fwhm in (0, space.reference.fwhm_mm):
            winners = _winners(groups, maps, fwhm, space)
    rows.sort(key=lambda row: rois.index(row["roi"]))
    return [*rows, *_named_rows(groups, widths)], winners
