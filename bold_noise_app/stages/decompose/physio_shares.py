"""Heart and breath in a row of the noise table, and in the maps."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array, Row
from ...products.acquired import Condition
from ...products.measured import MeasuredRun
from ...smoothing import unmask

RATES = {"cardiac": "heart_rate", "respiratory": "breathing_rate"}


def physio_columns(run: MeasuredRun) -> Row:
    """Where each rhythm came from, and its rate."""
    physio, columns = run.regressors.physio, Row()
    for cause, rate in RATES.items():
        if known := physio.summary.get(cause) or physio.seen.get(cause):
            source = "recording" if cause in physio.summary else "images"
            columns |= {f"{cause}_source": source, rate: known.per_minute}
    return columns


def with_seen_shares(run: MeasuredRun, condition: Condition, roi: Array, row: Row) -> Row:
    """What the images show of heart and breath comes out of physiology's share, and out of motion's.

    tSNR, σ0 and λ stay. ``correction_gain`` is what regressing them out would do to tSNR.
    """
    if not (run.locked and row.get("share_residual")):
        return row
    fit, echo = run.regressions[condition.group], condition.echo
    live = (roi & np.isfinite(fit.tsnr[echo]))[fit.support]
    shares = {
        f"share_{c}": max(float(own[echo, live].mean()), 0) for c, own in run.locked.shares.items()
    }
    taken = run.locked.of_residual[echo, live]
    of_residual = float(np.clip(taken.mean(), 0, min(sum(shares.values()), row["share_residual"])))
    of_motion = min(sum(shares.values()) - of_residual, row["share_motion"])
    scale = (of_residual + of_motion) / (sum(shares.values()) or 1)
    left = 1 - taken / np.maximum(fit.voxelwise["share_residual"][echo, live], 1e-6)
    gain = np.average(left.clip(0.05) ** -0.5, weights=fit.tsnr[echo][fit.support][live].clip(1e-9))
    row = row | {name: scale * share for name, share in shares.items()}
    row |= {"share_motion": row["share_motion"] - of_motion, "correction_gain": max(float(gain), 1)}
    row["share_residual"] -= of_residual
    if "share_thermal" in row:
        row["share_thermal"] = min(row["share_thermal"], row["share_residual"])
        row["share_physiological"] = row["share_residual"] - row["share_thermal"]
    return row


def physio_maps(run: MeasuredRun, condition: Condition) -> Iterator[tuple[str, Array]]:
    """The SD of what is locked to each rhythm."""
    fit, echo = run.regressions[condition.group], condition.echo
    for cause in RATES:
        share = fit.voxelwise.get(
            f"share_{cause}", run.locked.shares.get(cause) if run.locked else None
        )
        if share is not None:
            total = fit.variance[echo][fit.support] / np.maximum(
                fit.voxelwise["share_residual"][echo], 1e-9
            )
            yield cause, unmask(np.sqrt(share[echo].clip(0) * total), fit.support)
