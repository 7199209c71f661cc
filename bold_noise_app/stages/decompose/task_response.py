"""The region ``active``, its contrast in each condition, and the models that are fitted to that."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...derivatives.files import Row
from ...derivatives.model_rows import model_rows
from ...glm.activation import NULLS, Activation, find_active
from ...models.contrast import fit_delta_r2star, score_models
from ...models.echo import noise_model
from ...products.acquired import Condition
from ...products.measured import Measured
from ...products.pool import Pool
from ...smoothing import unmask


@dataclass(frozen=True, eq=False)
class Response:
    """The task's effect in one condition of one run."""

    run: Measured
    condition: Condition
    contrast: float
    cnr: float
    errors: Array
    amplitude: float | None
    """Of the sinusoid at the stimulus frequency, in image units."""


@dataclass(eq=False)
class Task:
    """The runs of a pool that share a task."""

    runs: list[Measured]
    active: Array
    responses: list[Response] = field(default_factory=list)


def _conditions(run: Measured) -> list[Condition]:
    return [c for c in run.acquired.conditions if "probes" in run.regressions[c.group].voxelwise]


def _voxels(run: Measured, condition: Condition, where: Array) -> dict[str, Array]:
    """The probes, and the noise at rest, in some voxels."""
    fit, echo = run.regressions[condition.group], condition.echo
    own = {
        name: fit.voxelwise[name][echo][..., where[fit.support]]
        for name in ("probes", "autocorrelation")
    }
    variance = fit.variance[echo][where]
    at_rest = (
        fit.voxelwise["variance_rest"][echo][where[fit.support]]
        if "variance_rest" in fit.voxelwise
        else variance
    )
    probes = run.regressors.probes[condition.group]
    assert probes
    error = probes.standard_error(variance, own["autocorrelation"])
    return {
        "probes": own["probes"],
        "error": np.where(error > 0, error, np.inf),
        "sd": np.where(at_rest > 0, np.sqrt(at_rest), np.inf),
    }


def _response(
    pool: Pool, run: Measured, condition: Condition, activation: Activation
) -> Response | None:
    brain, own = pool.brain, _voxels(run, condition, pool.brain)
    group = pool.groups[pool.runs.index(run)][condition.group]
    mean = run.regressions[condition.group].mean[condition.echo][brain]
    # Near the floor the magnitude follows only part of a change in the signal.
    signal = np.maximum(group.signal[condition.echo][brain[group.support]], 0.5 * mean + 1e-12)
    relative = own["probes"] * mean / signal**2
    contrast, cnr = activation.mean(relative), activation.mean(own["probes"] / own["sd"])
    if contrast is None or cnr is None:
        return None
    wave = own["probes"][1 + NULLS :] @ activation.weights[0]
    return Response(
        run,
        condition,
        contrast,
        cnr,
        activation.errors(relative),
        float(np.hypot(*wave)) if wave.size else None,
    )


def find_tasks(pool: Pool) -> list[Task]:
    """Select one region for all conditions of a task, and add it to its runs' masks."""
    by_task = defaultdict(list)
    for run in filter(_conditions, pool.runs):
        by_task[next((p for p in run.name.split("_") if p.startswith("task-")), "")].append(run)
    tasks = []
    for runs in by_task.values():
        pairs = [(run, condition) for run in runs for condition in _conditions(run)]
        voxels = (_voxels(run, condition, pool.brain) for run, condition in pairs)
        activation = find_active(
            np.array([(v["probes"] / v["error"])[: 1 + NULLS] for v in voxels]), pool.brain
        )
        tasks.append(task := Task(runs, activation.mask))
        for run in runs:
            pool.masks[pool.runs.index(run)]["active"] = activation.mask
            if not activation.mask.any():
                run.regressors.notes.append(
                    "No voxel answers the task clearly, so its contrast was not measured."
                )
        if activation.mask.any():
            task.responses = [r for run, c in pairs if (r := _response(pool, run, c, activation))]
    return tasks


def cnr_maps(run: Measured) -> list[tuple[str, str, Array]]:
    support, maps = run.regions.support, []
    for condition in _conditions(run):
        own = _voxels(run, condition, support)
        maps.append((condition.entities, "cnr", unmask(own["probes"][0] / own["sd"], support)))
    return maps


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
