"""Join drift, task, heart, breath and motion into the design of one regression."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..dataset.events import Events, read_events
from ..errors import InputError
from ..glm.activation import TaskProbes, task_probes
from ..glm.regression import MIN_DOF, Design
from ..glm.task import task_regressors
from ..motion.estimation import motion_regressors
from ..products.acquired import AcquiredRun
from ..products.measured import Head, PhysioRegressors, Regressors
from ..products.options import RegressionOptions
from .detrend import drift_terms

_CAUSES_BY_NAME = {
    "cardiac": "cardiac",
    "interaction": "cardiac",
    "respiratory": "respiratory",
    "trans_": "motion",
    "rot_": "motion",
}
STILL_MM = 0.04
"""A move with a smaller SD may be the activation itself, and is not kept out of its contrast."""


def _task(acquired: AcquiredRun, result: Regressors) -> dict[str, Array]:
    if acquired.run.events:
        try:
            result.events = read_events(
                acquired.run.events, acquired.times[-1] + acquired.tr, result.warnings
            )
        except InputError as error:
            result.warnings.append(f"{error} The task is not modelled, and counts as noise.")
    if not (events := result.events):
        return {}
    room = int(np.bincount(acquired.groups).min()) // 5
    return {
        "task": task_regressors(
            events.onsets, events.durations, events.kinds, acquired.times + acquired.middle, room
        )
    }


def _motion(
    acquired: AcquiredRun, head: Head, options: RegressionOptions, result: Regressors
) -> dict[str, Array]:
    if head.poses is None:
        return {}
    result.confounds |= head.motion_columns(acquired.grid)
    if options.motion != "regress":
        return {}
    courses = motion_regressors(head.poses)
    return {"motion": courses} if courses.size else {}


def _body(acquired: AcquiredRun, body: PhysioRegressors, result: Regressors) -> dict[str, Array]:
    result.recordings = body.summary
    result.notes += body.notes
    result.warnings += body.warnings
    result.confounds |= body.at_middle_slice(acquired)
    result.by_slice = body.by_slice(acquired)
    return {cause: np.stack(list(terms.values()), axis=-1) for cause, terms in body.terms.items()}


def _recorded(acquired: AcquiredRun, options: RegressionOptions) -> PhysioRegressors:
    if not acquired.run.recordings:
        return PhysioRegressors()
    from .retroicor import physio_regressors  # Its filters are slow to import.

    return physio_regressors(acquired, options)


def _probes(
    acquired: AcquiredRun, events: Events | None, own: Array, columns: dict[str, Array]
) -> TaskProbes | None:
    if events is None or "task" not in columns:
        return None
    nuisance = columns["drift"]
    if (motion := columns.get("motion")) is not None:
        # In a still head, the estimates follow the activation itself, and would regress it away.
        moving = motion.std(axis=0) > STILL_MM
        nuisance = np.hstack([nuisance, motion[:, moving]])
    return task_probes(
        events.onsets, events.durations, acquired.times[own] + acquired.middle, nuisance
    )


def build_regressors(
    acquired: AcquiredRun,
    head: Head,
    options: RegressionOptions,
    drift: list[Array] | None = None,
    body: PhysioRegressors | None = None,
) -> Regressors:
    """In a short run, the regressors that it cannot afford are left out, the last first.

    ``drift`` and ``body`` are the products of their stages, and are made here if not given.
    """
    result = Regressors()
    optional = _task(acquired, result) | _motion(acquired, head, options, result)
    optional |= _body(acquired, body or _recorded(acquired, options), result)
    for group, polynomials in enumerate(drift or drift_terms(acquired, options.detrend)):
        own = acquired.groups == group
        n = int(own.sum())
        columns = {"drift": polynomials}
        for cause, block in optional.items():
            if Design(n, columns | {cause: block[..., own, :]}).dof >= max(MIN_DOF, n // 3):
                columns[cause] = block[..., own, :]
            elif Design(n, columns).dof >= MIN_DOF:
                result.notes.append(f"{n} volumes are too few to regress out the {cause} terms.")
        result.designs.append(Design(n, columns))
        result.probes.append(_probes(acquired, result.events, own, columns))
        if result.designs[-1].dof < MIN_DOF:
            result.notes.append(
                f"{n} volumes are too few to measure noise: tSNR needs at least "
                f"{MIN_DOF + options.detrend + 1}. The signal is still given."
            )
    return result


def with_columns(regressors: Regressors, columns: Mapping[str, Array], groups: Array) -> Regressors:
    """With more regressors, each (slice, volume). Those of drift replace the design's own.

    A name tells the cause to which a regressor's variance is credited; an unknown one is drift's.
    """
    designs = []
    for group, design in enumerate(regressors.designs):
        blocks = dict(design.regressors)
        if any(name.startswith("drift") for name in columns):
            del blocks["drift"]
        for name, values in columns.items():
            cause = next(
                (c for start, c in _CAUSES_BY_NAME.items() if name.startswith(start)), "drift"
            )
            column = values[:, groups == group, None]
            known = blocks.get(cause, column[..., :0])
            known = np.broadcast_to(known, (*column.shape[:2], known.shape[-1]))
            blocks[cause] = np.concatenate([known, column], axis=-1)
        designs.append(Design(design.n_volumes, blocks))
    return replace(regressors, designs=designs)
