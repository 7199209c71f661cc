"""The region ``active``, and its contrast in each condition."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...glm.activation import NULLS, Activation, TaskProbes, find_active
from ...products.acquired import Condition
from ...products.measured import MeasuredRun
from ...products.pool import RunPool
from ...products.task import Response, Task
from ...smoothing import unmask

LEAST_SIGNAL = 0.5
"""Of the mean magnitude. A choice: it caps the correction for the noise floor at fourfold."""


@dataclass(frozen=True, eq=False)
class _Probed:
    """A condition of a run whose regression measured the task."""

    run: MeasuredRun
    condition: Condition
    probes: TaskProbes


def _conditions(run: MeasuredRun) -> list[_Probed]:
    return [
        _Probed(run, c, probes)
        for c in run.acquired.conditions
        if "probes" in run.regressions[c.group].voxelwise
        and (probes := run.regressors.probes[c.group])
    ]


def _voxels(probed: _Probed, where: Array) -> dict[str, Array]:
    """The probes, and the noise at rest, in some voxels."""
    fit, echo = probed.run.regressions[probed.condition.group], probed.condition.echo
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
    error = probed.probes.standard_error(variance, own["autocorrelation"])
    return {
        "probes": own["probes"],
        "error": np.where(error > 0, error, np.inf),
        "sd": np.where(at_rest > 0, np.sqrt(at_rest), np.inf),
    }


def _response(pool: RunPool, probed: _Probed, activation: Activation) -> Response | None:
    run, condition = probed.run, probed.condition
    brain, own = pool.brain, _voxels(probed, pool.brain)
    group = pool.groups[pool.runs.index(run)][condition.group]
    mean = run.regressions[condition.group].mean[condition.echo][brain]
    # Near the floor the magnitude follows only part of a change in the signal.
    signal = np.maximum(
        group.signal[condition.echo][brain[group.support]], LEAST_SIGNAL * mean + 1e-12
    )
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


def find_tasks(pool: RunPool) -> list[Task]:
    """Select one region for all conditions of a task, and add it to its runs' masks."""
    by_task = defaultdict(list)
    for run in filter(_conditions, pool.runs):
        by_task[next((p for p in run.name.split("_") if p.startswith("task-")), "")].append(run)
    tasks = []
    for runs in by_task.values():
        conditions = [probed for run in runs for probed in _conditions(run)]
        voxels = (_voxels(probed, pool.brain) for probed in conditions)
        activation = find_active(
            np.array([(v["probes"] / v["error"])[: 1 + NULLS] for v in voxels]), pool.brain
        )
        tasks.append(task := Task(runs, activation.mask))
        for run in runs:
            pool.masks[pool.runs.index(run)]["active"] = activation.mask
            if not activation.mask.any():
                run.regressors.notes.append(
                    "No voxel responds clearly to the task, so its contrast was not measured."
                )
        if activation.mask.any():
            task.responses = [r for c in conditions if (r := _response(pool, c, activation))]
    return tasks


def cnr_maps(run: MeasuredRun) -> list[tuple[str, str, Array]]:
    support, maps = run.regions.support, []
    for probed in _conditions(run):
        own = _voxels(probed, support)
        maps.append(
            (probed.condition.entities, "cnr", unmask(own["probes"][0] / own["sd"], support))
        )
    return maps
