"""The task's ΔR2*, and the CNR models of Wu & Li."""

import numpy as np

from ...arrays import Row
from ...derivatives.model_rows import model_rows
from ...models.contrast import fit_delta_r2star, score_models
from ...models.echo import noise_model
from ...products.task import Response, Task


def at_highest_flip(task: Task) -> list[Response]:
    """The responses with a known echo time, at the flip angle that S0 refers to."""
    timed = [r for r in task.responses if r.condition.echo_time]
    flip = max((r.condition.flip_angle or 0 for r in timed), default=0)
    return [r for r in timed if (r.condition.flip_angle or 0) == flip]


def fit_task(task: Task, echo_rows: list[Row]) -> list[Row]:
    """ΔR2*, and where the noise was split, the score of each CNR model."""
    responses = at_highest_flip(task)
    if not responses:
        return []
    te = np.array([r.condition.echo_time for r in responses])
    delta = fit_delta_r2star(
        te, np.array([r.contrast for r in responses]), np.array([r.errors for r in responses])
    )
    fitted = {"delta_r2star": delta}
    if model := noise_model(
        {row["parameter"]: row["value"] for row in echo_rows if row["roi"] == "active"}
    ):
        fitted |= score_models(model, delta.value or 0, te, np.array([r.cnr for r in responses]))
    return model_rows("task", "active", (run.name for run in task.runs), fitted)
