"""The regions table: each named region and each of the user's, with its signal voids counted."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...arrays import Array, Row
from ...comparison.effects import smallest_effects
from ...derivatives import columns
from ...derivatives.run import RunPaths, RunRecord
from ...derivatives.summary import RunSummary
from ...dropout.signal import LOST, SERIOUS_DROPOUT
from ...glm.spectra import RegionSpectrum
from ...products.acquired import Condition
from ...products.measured import MeasuredRun
from .noise_table import condition_rows, protocol_columns
from .smoothing_table import smoothing_rows_of

_WITH_LOST = (
    "signal", "tsnr", "tsnr_median", "tsnr_clean", "tsnr_se", "tsnr_unbiased",
    "tsnr_uncorrected", "tsnr_mriqc", "snr0", "snr0_unbiased",
)  # fmt: skip
"""The columns in which a lost voxel counts as zero."""


@dataclass(frozen=True)
class RegionTables:
    rows: list[Row]
    smoothed: list[Row]


def _with_lost(row: Row, region: Row) -> Row:
    """A row of the voxels that have signal, as one of the whole ``region``."""
    left = 1 - (region["share_lost"] or 0)
    row = row | {name: left * row[name] for name in _WITH_LOST if row.get(name)}
    by_fault = row.get("limited_by") in ("motion", "artefact")
    if (
        region["signal_kept"] is not None
        and region["signal_kept"] < SERIOUS_DROPOUT
        and not by_fault
    ):
        row["limited_by"] = "dropout"
    return row


def _extent(run: MeasuredRun, roi: str, mask: Array | None, kept: Array, lost: Array) -> Row:
    """How much of a region is seen."""
    told = np.zeros(0) if mask is None else kept[mask][np.isfinite(kept[mask])]
    return {
        "roi": roi,
        "n_voxels": 0 if mask is None else int(mask.sum()),
        "coverage": run.regions.coverage[roi],
        "signal_kept": float(told.mean()) if told.size else None,
        "share_lost": None if mask is None else float(lost[mask].mean()),
        "dropout_source": run.dropout.source if told.size else None,
    }


def _condition_tables(run: MeasuredRun, index: int, masks: dict[str, Array]) -> RegionTables:
    condition: Condition = run.acquired.conditions[index]
    fit = run.regressions[condition.group]
    kept = run.dropout.kept[index] if run.dropout.source else np.full(fit.support.shape, np.nan)
    lost = (kept < LOST) | (fit.variance[condition.echo] == 0) | (fit.mean[condition.echo] <= 0)
    if run.acquired.at_ceiling is not None:  # They never change, but have not lost their signal.
        lost &= ~run.acquired.at_ceiling
    extents = {roi: _extent(run, roi, masks.get(roi), kept, lost) for roi in run.regions.coverage}
    live = {roi: own for roi, mask in masks.items() if (own := mask & ~lost).any()}
    measured = condition_rows(run, condition, live)
    shared = protocol_columns(run.acquired) | {
        "condition": condition.entities or None,
        "echo_time": condition.echo_time,
        "flip_angle": condition.flip_angle,
    }
    rows = [_with_lost(shared | measured.get(roi, {}), own) | own for roi, own in extents.items()]
    smoothed = smoothing_rows_of(run, index, live, measured)
    return RegionTables(rows, [_with_lost(row, extents[row["roi"]]) for row in smoothed])


def _filled(rows: list[Row], names: Iterable[str]) -> list[Row]:
    return [dict.fromkeys(names) | row for row in rows]


def _with_effects(
    tables: RegionTables, summary: RunSummary, noise: list[Row], spectra: dict[str, RegionSpectrum]
) -> RegionTables:
    """With the smallest effect, as the ranking of protocols measures it."""
    rows, smoothed = (
        _filled(tables.rows, columns.REGIONS),
        _filled(tables.smoothed, columns.SMOOTHED_REGIONS),
    )
    record = RunRecord(
        RunPaths(Path(), ""), summary, _filled(noise, columns.NOISE), rows, smoothed, spectra
    )
    effects = {
        row["roi"]: smallest_effects(record, row["roi"], with_intervals=False)
        for row in rows
        if not summary.tr_assumed
    }
    for row in smoothed:
        effect = effects.get(row["roi"], {}).get(row["fwhm_mm"])
        row["smallest_effect_percent"] = effect and effect.value
    unsmoothed = {
        row["roi"]: row["smallest_effect_percent"] for row in smoothed if not row["fwhm_mm"]
    }
    return RegionTables(
        [row | {"smallest_effect_percent": unsmoothed.get(row["roi"])} for row in rows], smoothed
    )


def region_tables(run: MeasuredRun, summary: RunSummary, noise: list[Row]) -> RegionTables:
    """A row for each region and condition, and the same at each width of smoothing."""
    masks, order = run.regions.whole_masks(), list(run.regions.coverage)
    rows, smoothed = [], []
    for index, condition in enumerate(run.acquired.conditions if order else []):
        as_lead = replace(summary, lead_condition=condition.entities or None)
        own = _with_effects(
            _condition_tables(run, index, masks),
            as_lead,
            noise,
            run.spectra if condition is run.acquired.lead else {},
        )
        rows += own.rows
        smoothed += own.smoothed
    place = {roi: number for number, roi in enumerate(order)}
    return RegionTables(
        *(sorted(own, key=lambda row: place[row["roi"]]) for own in (rows, smoothed))
    )
