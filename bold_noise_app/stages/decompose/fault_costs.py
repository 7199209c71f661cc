"""What the findings cost: in the noise table, and each alone."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...derivatives.findings import Finding, lost_to_aliasing
from ...glm.regression import Regression
from ...products.acquired import Condition
from ...products.measured import MeasuredRun

_APART = ("wrapped", "clipped", "frozen", "aliasing", "unusual")
"""Faults that both regressions have or lack alike."""
LOUDEST_PHYSIOLOGY = 0.015
"""Of λ. In a head that is never still, what lies above this is put down to motion."""


def is_unmeasurable(run: MeasuredRun) -> bool:
    return bool(run.inspection and lost_to_aliasing(run.inspection.findings))


def sound_voxels(run: MeasuredRun, roi: Array) -> Array:
    """A region without lines of interference, a coil's weak side and patches that flicker."""
    lines = run.inspection.noisy_lines if run.inspection else None
    return roi if lines is None or not (roi & ~lines).any() else roi & ~lines


def _weights(run: MeasuredRun) -> Array:
    """Of each finding, in the loss that all of them make together."""
    findings = run.inspection.findings if run.inspection else []
    weights = np.array(
        [0 if f.kind in _APART else -np.log1p(-min(f.tsnr_loss, 0.999)) for f in findings]
    )
    return weights / weights.sum() if weights.any() else weights


def _total_variance(fit: Regression, echo: int, roi: Array) -> Array:
    """Of each voxel of a region, before the regression."""
    share = fit.voxelwise["share_residual"][echo][roi[fit.support]]
    return fit.variance[echo][roi] / np.maximum(share, 1e-9)


def with_faults(
    run: MeasuredRun, condition: Condition, roi: Array, clean: dict[str, Any]
) -> dict[str, Any]:
    """A row that was measured around the findings, with tSNR and the budget as the data have them."""
    row = {"share_artefact": 0.0} | clean | {"tsnr_clean": clean["tsnr"]}
    fit, echo = run.as_acquired[condition.group], condition.echo
    roi = roi & np.isfinite(fit.tsnr[echo])
    findings = run.inspection.findings if run.inspection else []
    if roi.any():
        undetrended = fit.mean[echo][roi] / np.sqrt(_total_variance(fit, echo, roi))
        row["tsnr_mriqc"] = float(np.median(undetrended))
    if not findings or not roi.any():
        return row
    row |= {
        "tsnr": float(fit.tsnr[echo][roi].mean()),
        "tsnr_median": float(np.median(fit.tsnr[echo][roi])),
        "sigma": float(np.sqrt(fit.variance[echo][roi]).mean()),
    }
    row["tsnr_clean"] = max(row["tsnr_clean"], row["tsnr"])
    of_motion = float(_weights(run) @ [f.kind == "motion" for f in findings])
    around = _total_variance(run.regressions[condition.group], echo, roi)
    kept = float(np.mean((around / _total_variance(fit, echo, roi)).clip(0, 1)))
    row |= {name: kept * share for name, share in row.items() if name.startswith("share_")}
    row["share_motion"] += (1 - kept) * of_motion
    row["share_artefact"] += (1 - kept) * (1 - of_motion)
    # Variances that the ordinary regression leaves, over that of a sound run.
    added, ratio = (row["tsnr_clean"] / row["tsnr"]) ** 2 - 1, row.get("physio_ratio")
    largest = 1.0 if ratio is None else max(1, ratio**2) / (1 + ratio**2)
    if any(finding.kind == "aliasing" for finding in findings):
        row["limited_by"] = "artefact"
    elif added * max(of_motion, 1 - of_motion) > largest:
        row["limited_by"] = "motion" if of_motion > 1 - of_motion else "artefact"
    elif run.inspection and run.inspection.restless and row.get("limited_by") != "thermal":
        row["limited_by"] = "motion"
        if row.get("lambda", 0) > LOUDEST_PHYSIOLOGY:
            moved = row["share_physiological"] * (1 - (LOUDEST_PHYSIOLOGY / row["lambda"]) ** 2)
            row["share_motion"] += moved
            row["share_physiological"] -= moved
    return row


def findings_with_costs(run: MeasuredRun) -> list[Finding]:
    """The costliest first, with costs that together make the loss that was measured in the brain.

    A coil's weak side keeps its own cost, since that is against the other side.
    """
    if not (run.inspection and run.inspection.findings):
        return []
    findings, lead, brain = run.inspection.findings, run.acquired.lead, run.regions.brain
    if run.with_faults and (weights := _weights(run)).any():
        have = np.nanmean(run.with_faults[lead.group].tsnr[lead.echo][brain])
        clean = np.nanmean(run.regressions[lead.group].tsnr[lead.echo][sound_voxels(run, brain)])
        losses = 1 - min(1.0, float(have / clean)) ** weights
        findings = [
            replace(f, tsnr_loss=float(loss)) if weight and f.kind != "coil" else f
            for f, weight, loss in zip(findings, weights, losses, strict=True)
        ]
    return sorted(findings, key=lambda finding: -finding.tsnr_loss)
