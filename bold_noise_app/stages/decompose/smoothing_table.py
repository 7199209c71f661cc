"""tSNR and SNR0 against the width of smoothing: their table, and their maps."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array, Row
from ...derivatives.run import smoothed_entities
from ...glm.smoothed_noise import thermal_of_mean
from ...models.noise import lam_between
from ...products.acquired import Condition
from ...products.measured import MeasuredRun
from ...smoothing import unmask
from ...uncertainty.short_runs import is_short
from .fault_costs import is_unmeasurable, sound_voxels
from .noise_table import snr0_map

CLIPPED_WEIGHT = 0.1
"""Of a kernel. Clipped voxels add signal and no noise, and so raise tSNR by up to about this."""
LEAST_CLEAR = 0.2
"""A fraction of a region's voxels that do not clip. A choice: so many must be clear of those that do."""


def _clear_of_clipping(run: MeasuredRun, fwhm: float) -> Array:
    """Which voxels of the support take next to nothing from clipped ones in smoothing."""
    if (clipped := run.acquired.at_ceiling) is None:
        return np.ones(int(run.regions.support.sum()), bool)
    return (run.smoother(fwhm).image(clipped) < CLIPPED_WEIGHT) & ~clipped[run.regions.support]


def _is_short(run: MeasuredRun) -> bool:
    return is_short(run.acquired.times.size, run.acquired.times.size * run.acquired.tr)


def _split(run: MeasuredRun, tsnr: float, clean: float, snr0: float | None) -> Row:
    """λ, the ratio and the largest noise. A short run cannot rule out physiology."""
    if not snr0 or not np.isfinite(snr0 * clean):
        return {}
    if run.acquired.clipped and clean > snr0:
        return {}
    lam = float(lam_between(clean, snr0))
    limit = "physiological" if lam * snr0 > 1 else "thermal"
    if (
        run.inspection
        and run.inspection.findings
        and tsnr**-2 - clean**-2 > max(lam, 1 / snr0) ** 2
    ):
        costliest = max(run.inspection.findings, key=lambda finding: finding.tsnr_loss)
        limit = "motion" if costliest.kind == "motion" else "artefact"
    told = None if _is_short(run) and limit == "thermal" else limit
    return {"snr0": snr0, "lambda": lam, "physio_ratio": lam * snr0, "limited_by": told}


def _thermal(run: MeasuredRun, condition: Condition) -> tuple[Array, Array] | None:
    """The signal and σ0 of every voxel. One that never changes has no noise to share out."""
    snr0, sigma0 = snr0_map(run, condition), run.thermal.sigma0(condition.echo)
    if snr0 is None or sigma0 is None:
        return None
    noisy = run.regressions[condition.group].variance[condition.echo] > 0
    if run.acquired.at_ceiling is not None:
        noisy &= ~run.acquired.at_ceiling
    return snr0 * sigma0, sigma0 * noisy


def _region_mean(run: MeasuredRun, index: int, roi: str, mask: Array, thermal: tuple | None) -> Row:
    if not run.smoothing or not (tsnr := run.smoothing.clean[index].region_tsnr.get(roi)):
        return {}
    noise = thermal and thermal_of_mean(thermal[1], mask, run.thermal.lags)
    snr0 = float(np.nanmean(thermal[0][mask])) / noise if thermal and noise else None
    found = {"tsnr": tsnr} | _split(run, tsnr, tsnr, snr0)
    return {f"region_{name}": value for name, value in found.items()}


def smoothing_rows_of(
    run: MeasuredRun, index: int, masks: dict[str, Array], plain: dict[str, Row]
) -> Iterator[Row]:
    """Of one condition, whose unsmoothed rows are ``plain``."""
    condition, support = run.acquired.conditions[index], run.regions.support
    measured = bool(run.smoothing and run.smoothing.clean) and not is_unmeasurable(run)
    thermal = _thermal(run, condition)
    masks = {roi: run.acquired.unclipped(mask) for roi, mask in masks.items()}
    unsmoothed = run.regressions[condition.group].tsnr[condition.echo]
    for roi, row in plain.items():
        yield (
            row
            | {"fwhm_mm": 0.0}
            | (
                {"tsnr_median": np.nanmedian(unsmoothed[sound_voxels(run, masks[roi])])}
                | _region_mean(run, index, roi, masks[roi], thermal)
                if measured and "tsnr" in row
                else {}
            )
        )
    if not (run.smoothing and measured):
        return
    for fwhm, clean in run.smoothing.clean[index].by_fwhm.items():
        as_acquired, smoother = run.smoothing.as_acquired[index].by_fwhm[fwhm], run.smoother(fwhm)
        with np.errstate(divide="ignore", invalid="ignore"):
            snr0 = thermal and smoother.image(thermal[0]) / smoother.thermal(
                thermal[1], run.thermal.lags
            )
        clear = _clear_of_clipping(run, fwhm)
        for roi, row in plain.items():
            live = (masks[roi] & np.isfinite(unsmoothed))[support] & np.isfinite(
                clean.tsnr * as_acquired.tsnr
            )
            if not live.any() or clear[live].mean() < LEAST_CLEAR:
                continue
            live &= clear
            tsnr, tsnr_clean = (float(own.tsnr[live].mean()) for own in (as_acquired, clean))
            tsnr_clean = max(tsnr, tsnr_clean)
            found = {
                name: row[name] for name in ("roi", "condition", "echo_time", "flip_angle")
            } | {
                "fwhm_mm": fwhm,
                "tsnr": tsnr,
                "tsnr_clean": tsnr_clean,
                "tsnr_median": np.median(clean.tsnr[live]),
                "autocorrelation": clean.autocorrelation[live].mean(),
            }
            found |= _split(
                run, tsnr, tsnr_clean, None if snr0 is None else float(snr0[live].mean())
            )
            by_fault = row.get("limited_by") in ("motion", "artefact")
            untold = _is_short(run) and not row.get("limited_by")
            yield found | ({"limited_by": row.get("limited_by")} if by_fault or untold else {})


def smoothing_rows(run: MeasuredRun, masks: dict[str, Array], noise: list[Row]) -> list[Row]:
    """A row for each region, condition and FWHM. The unsmoothed ones repeat the ``noise`` table."""
    rows: list[Row] = []
    for index, condition in enumerate(run.acquired.conditions):
        plain = {
            row["roi"]: row for row in noise if row["condition"] == (condition.entities or None)
        }
        rows += smoothing_rows_of(run, index, masks, plain)
    order = {roi: place for place, roi in enumerate(masks)}
    return sorted(rows, key=lambda row: order[row["roi"]])


def smoothed_maps(run: MeasuredRun) -> Iterator[tuple[str, str, Array]]:
    """The entities, the name and the values of the lead condition's tSNR at each FWHM."""
    if run.smoothing and run.smoothing.clean:
        lead = run.smoothing.clean[run.acquired.conditions.index(run.acquired.lead)]
        for fwhm, noise in lead.by_fwhm.items():
            tsnr = np.where(_clear_of_clipping(run, fwhm), noise.tsnr, np.nan)
            yield smoothed_entities(fwhm), "smoothed", unmask(tsnr, run.regions.support, 0)
