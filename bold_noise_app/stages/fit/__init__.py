"""Fit the papers' models to the regions of each pool."""

import numpy as np

from ...arrays import Row
from ...derivatives.model_rows import model_rows
from ...models.moments import Estimate
from ...models.readout import Readout
from ...products.decomposed import Decomposed
from ...products.pool import RunPool
from ...products.results import Fitted
from .readout_fit import fit_trajectory
from .task_fit import fit_task

NEAR_FLOOR = 55
"""Below this SNR0, 32 channels lift a magnitude by over 1%."""


def note_floor(pool: RunPool, rows: list[Row]) -> None:
    """Say so where fits reach down to the noise floor, and nothing told the channel count."""
    if not rows or any(run.thermal.channels for run in pool.runs):
        return
    lowest = min(
        np.median(g.snr0[:, pool.brain[g.support]], axis=1).min()
        for group in pool.groups
        for g in group
    )
    if lowest < NEAR_FLOOR:
        note = (
            f"one channel is assumed: if the images are a root sum of squares of many, the floor lifts the "
            f"weakest signal (SNR0 {lowest:.0f}) and biases this fit by more than its intervals; a noise scan would tell"
        )
        for row in rows:
            if (row["model"], row["parameter"]) in (("echo", "t2star"), ("flip", "sigma0")):
                row["note"] = "; ".join(filter(None, (row["note"], note)))


def phantom_rows(pool: RunPool) -> list[Row]:
    rows = []
    for run in pool.runs:
        if run.stability:
            estimates = {name: Estimate(value) for name, value in run.stability.measures.items()}
            rows += model_rows(
                "phantom", "brain", [run.name], estimates, run.acquired.lead.echo_time
            )
    return rows


def fit_models(decomposed: Decomposed, readout: Readout | None = None) -> Fitted:
    """The summary of each pool's first run keeps the pool's fits."""
    for split in decomposed.pools:
        models = split.flip_rows + split.echo_rows + phantom_rows(split.pool)
        note_floor(split.pool, models)
        for task in split.tasks:
            models += fit_task(task, split.echo_rows) + fit_trajectory(
                task, split.echo_rows, readout
            )
        split.results[0].summary.models = models
    return Fitted(decomposed.runs, decomposed.failures)
