"""Join drift, task, heart, breath and motion into the design of one regression."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..dataset.events import Events, read_events
from ..dataset.sidecars import parse_name
from ..errors import InputError
from ..glm.activation import TaskProbes, task_probes
from ..glm.regression import MIN_DOF, Design
from ..glm.task import task_regressors
from ..motion.estimation import motion_regressors
from ..products.acquired import AcquiredRun
from ..products.measured import Head, PhysioRegressors, Regressors
from ..products.options import RegressionOptions
from .detrend import drift_terms
from .retroicor import physio_regressors

_CAUSES_BY_NAME = {
    "cardiac": "cardiac",
    "interaction": "cardiac",
    "respiratory": "respiratory",
    "trans_": "motion",
    "rot_": "motion",
}
STILL_MM = 0.04
"""A move with a smaller SD may be the activation itself, and is not kept out of its contrast."""
VOLUMES_A_TASK_REGRESSOR = 5
"""A choice: the task may take a fifth of the degrees of freedom of the smallest group."""
VOLUMES_A_DOF = 3
"""A choice: regressors must leave a third of the degrees of freedom, to measure the noise in."""


@dataclass(frozen=True, eq=False)
class _Task:
    events: Events | None
    columns: dict[str, Array]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class _Afforded:
    """The design of one group of volumes, and notes on what it is too short for."""

    design: Design
    notes: list[str]


def _task(acquired: AcquiredRun) -> _Task:
    events: Events | None = None
    warnings: list[str] = []
    if acquired.run.events:
        try:
            label = parse_name(Path(f"{acquired.run.name}_bold"))[0].get("run")
            events = read_events(
                acquired.run.events, acquired.times[-1] + acquired.tr, warnings, label
            )
        except InputError as error:
            warnings.append(f"{error} The task is not modelled, and counts as noise.")
    if not events:
        return _Task(events, {}, warnings)
    room = int(np.bincount(acquired.groups).min()) // VOLUMES_A_TASK_REGRESSOR
    columns = task_regressors(
        events.onsets,
        events.durations,
        events.kinds,
        acquired.times + acquired.middle,
        room,
        events.modulation,
    )
    return _Task(events, {"task": columns}, warnings)


def _motion_columns(head: Head, options: RegressionOptions) -> dict[str, Array]:
    if head.poses is None or options.motion != "regress":
        return {}
    columns = motion_regressors(head.poses, head.scale)
    return {"motion": columns} if columns.size else {}


def _physio_columns(physio: PhysioRegressors) -> dict[str, Array]:
    return {cause: np.stack(list(terms.values()), axis=-1) for cause, terms in physio.terms.items()}


def _afford(drift: Array, optional: dict[str, Array], own: Array, detrend: int) -> _Afforded:
    n, columns, notes = int(own.sum()), {"drift": drift}, []
    for cause, block in optional.items():
        if Design(n, columns | {cause: block[..., own, :]}).dof >= max(MIN_DOF, n // VOLUMES_A_DOF):
            columns[cause] = block[..., own, :]
        elif Design(n, columns).dof >= MIN_DOF:
            notes.append(f"{n} volumes are too few to regress out the {cause} terms.")
    design = Design(n, columns)
    if design.dof < MIN_DOF:
        notes.append(
            f"{n} volumes are too few to measure noise: tSNR needs at least "
            f"{MIN_DOF + detrend + 1}. The signal is still given."
        )
    return _Afforded(design, notes)


def _probes(
    acquired: AcquiredRun, events: Events | None, own: Array, columns: Mapping[str, Array]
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
    """In a short run, the regressors that it cannot afford are dropped, the last first.

    ``drift`` and ``body``, the physiological regressors, are the products of their stages, and
    are made here if not given.
    """
    task = _task(acquired)
    physio = body or physio_regressors(acquired, options)
    optional = task.columns | _motion_columns(head, options) | _physio_columns(physio)
    groups = [
        _afford(polynomials, optional, acquired.groups == group, options.detrend)
        for group, polynomials in enumerate(drift or drift_terms(acquired, options.detrend))
    ]
    return Regressors(
        designs=[own.design for own in groups],
        confounds=head.motion_columns(acquired.grid) | physio.at_middle_slice(acquired),
        events=task.events,
        probes=[
            _probes(acquired, task.events, acquired.groups == group, own.design.regressors)
            for group, own in enumerate(groups)
        ],
        recordings=physio.summary,
        by_slice=physio.by_slice(acquired),
        notes=[*physio.notes, *(note for own in groups for note in own.notes)],
        warnings=task.warnings + physio.warnings,
        physio=physio,
    )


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
