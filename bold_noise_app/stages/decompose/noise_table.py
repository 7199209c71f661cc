"""The rows of a run's noise table, and its maps."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...arrays import Array, Row
from ...glm.budget import temporal_noise, without_floor
from ...models.moments import DIRECT_SOURCES
from ...models.noise import lam_between
from ...products.acquired import AcquiredRun, Condition
from ...products.measured import MeasuredRun
from ...thermal.magnitude import true_signal
from ...uncertainty.short_runs import expected_lam, is_short, lam_interval, sigma0_doubt, tsnr_doubt
from .fault_costs import is_unmeasurable, sound_voxels, with_faults
from .physio_shares import physio_columns, physio_maps, with_seen_shares

FLOOR_LIFTS = 0.02
"""Channels over SNR0². A choice: above it, the noise floor lifts tSNR by over 2%."""


def protocol_columns(acquired: AcquiredRun) -> dict[str, Any]:
    """What the group level and the planner need to know of the acquisition."""
    protocol = acquired.protocol
    return {
        "repetition_time": acquired.tr,
        **{
            f"voxel_{axis}": round(float(v), 4)
            for axis, v in zip("xyz", acquired.grid.voxel_mm, strict=True)
        },
        "field_strength": protocol.field_strength,
        "coil": protocol.coil,
        "sequence": protocol.sequence,
    }


def snr0_map(run: MeasuredRun, condition: Condition) -> Array | None:
    """A noise scan tells the channel count, so with one the magnitude's bias is removed."""
    fit, sigma0 = run.regressions[condition.group], run.thermal.sigma0(condition.echo)
    if sigma0 is None:
        return None
    signal = fit.mean[condition.echo]
    if run.thermal.source(condition.echo) in DIRECT_SOURCES:
        signal = true_signal(
            signal, fit.variance[condition.echo], sigma0, run.thermal.channels or 1
        )
    return signal / sigma0


def condition_rows(
    run: MeasuredRun, condition: Condition, masks: dict[str, Array]
) -> dict[str, Row]:
    """By region."""
    snr0 = snr0_map(run, condition)
    return {
        name: {"roi": name} | _bounded(run, name, _whole_row(run, condition, mask, snr0))
        for name, mask in masks.items()
        if mask.any()
    }


def noise_rows(run: MeasuredRun, masks: dict[str, Array]) -> list[Row]:
    """A row for each region and condition."""
    by_condition = [condition_rows(run, condition, masks) for condition in run.acquired.conditions]
    return [own[name] for name in masks for own in by_condition if name in own]


def _bounded(run: MeasuredRun, roi: str, row: dict[str, Any]) -> dict[str, Any]:
    """With λ's interval. A short run keeps its verdict only if all of that interval agrees."""
    if "lambda" not in row:
        return row
    tsnr, snr0, seconds = row["tsnr_clean"], row["snr0"], run.acquired.times.size * run.acquired.tr
    uncertainties = (
        tsnr_doubt(tsnr, row.get("tsnr_se")),
        1 + 1.96 * row["sigma0_se"] / row["sigma0"],
    )
    low, high = lam_interval(tsnr, snr0, uncertainties, expected_lam(roi, run.phantom), seconds)
    row |= {"lambda_low": min(low, row["lambda"]), "lambda_high": max(high, row["lambda"])}
    if is_short(run.acquired.times.size, seconds):
        if low * snr0 < 1 < high * snr0 and row["limited_by"] in ("thermal", "physiological"):
            row["limited_by"] = None
        if low == 0:
            row |= {"lambda": None, "physio_ratio": None}
    return row


def _whole_row(
    run: MeasuredRun, condition: Condition, roi: Array, snr0: Array | None
) -> dict[str, Any]:
    if is_unmeasurable(run):
        return _acquisition(run, condition, roi) | {"limited_by": "artefact"}
    if not (left := run.acquired.unclipped(roi)).any():
        return _acquisition(run, condition, roi)
    roi, sound = left, sound_voxels(run, left)
    row = with_seen_shares(run, condition, sound, _row(run, condition, sound, snr0))
    return with_faults(run, condition, roi, row) if "tsnr" in row else row


def _acquisition(run: MeasuredRun, condition: Condition, roi: Array) -> dict[str, Any]:
    """The columns that need no measure of noise."""
    return {
        "n_voxels": int(roi.sum()),
        "echo_time": condition.echo_time,
        "flip_angle": condition.flip_angle,
        "n_volumes": int((run.acquired.groups == condition.group).sum()),
        "condition": condition.entities or None,
        **protocol_columns(run.acquired),
        **physio_columns(run),
        "signal": float(run.regressions[condition.group].mean[condition.echo][roi].mean()),
    }


def _row(run: MeasuredRun, condition: Condition, roi: Array, snr0: Array | None) -> dict[str, Any]:
    """Measured around the findings."""
    fit, echo, thermal = run.regressions[condition.group], condition.echo, run.thermal
    if (live := roi & np.isfinite(fit.tsnr[echo])).any():
        roi = live
    row: dict[str, Any] = {
        **_acquisition(run, condition, roi),
        **temporal_noise(fit, echo, roi),
        **{
            f"sigma0_{source}": float(values[roi].mean())
            for source, values in thermal.maps[echo].items()
        },
    }
    if "tsnr" in row:  # Only their phases can tell that heart and breath have no share.
        row = dict.fromkeys(("share_drift", "share_motion", "share_task"), 0.0) | row
    if snr0 is None or (sigma0 := thermal.sigma0(echo)) is None:
        return row
    if run.acquired.clipped and row.get("tsnr", 0) > snr0[roi].mean():
        return row  # Noise was cut off where no clipping was seen.
    source = thermal.source(echo) or ""
    uncertainty = max(sigma0_doubt(source, run.acquired.times.size), thermal.error)
    uncertainty = float(np.hypot(uncertainty, thermal.motion_error if source == "mppca" else 0))
    row |= {
        "sigma0": float(sigma0[roi].mean()),
        "sigma0_se": float(sigma0[roi].mean()) * uncertainty,
        "sigma0_source": thermal.source(echo),
        "snr0": float(snr0[roi].mean()),
        **without_floor(fit, echo, roi, sigma0, thermal.channels or 1),
    }
    if "tsnr" in row and row["snr0"] > 0:
        # Near the floor the magnitude's bias is gone from SNR0, but still lifts tSNR.
        lifted = (
            row["sigma0_source"] in DIRECT_SOURCES
            and (thermal.channels or 1) > FLOOR_LIFTS * row["snr0"] ** 2
        )
        row["lambda"] = float(lam_between(row["tsnr_unbiased" if lifted else "tsnr"], row["snr0"]))
        row["physio_ratio"] = ratio = row["lambda"] * row["snr0"]
        row["limited_by"] = "physiological" if ratio > 1 else "thermal"
        row["share_thermal"] = row["share_residual"] / (1 + ratio**2)
        row["share_physiological"] = row["share_residual"] - row["share_thermal"]
    return row


def noise_maps(run: MeasuredRun) -> Iterator[tuple[str, str, Array]]:
    """The entities, the name and the values of each map."""
    support = run.regions.support
    for index, condition in enumerate(run.acquired.conditions):
        fit, echo = run.regressions[condition.group], condition.echo
        maps = {"mean": fit.mean[echo]}
        if run.dropout.source:
            maps["signalkept"] = run.dropout.kept[index]
        if fit.voxelwise:
            as_it_is = run.as_acquired[condition.group]
            maps |= {"sd": np.sqrt(as_it_is.variance[echo]), "tsnr": as_it_is.tsnr[echo]}
            maps |= {"cleantsnr": fit.tsnr[echo]} if run.with_faults else {}
        maps |= physio_maps(run, condition)
        if (snr0 := snr0_map(run, condition)) is not None:
            maps |= {"sigma0": run.thermal.sigma0(echo) * support, "snr0": snr0 * support}
            if fit.voxelwise:
                maps["lambda"] = np.where(support, lam_between(fit.tsnr[echo], snr0), 0)
        for name, values in maps.items():
            if run.acquired.at_ceiling is not None and name not in ("mean", "signalkept", "sigma0"):
                values = np.where(run.acquired.at_ceiling, np.nan, values)
            yield condition.entities, name, np.where(run.acquired.finite, values, 0)
