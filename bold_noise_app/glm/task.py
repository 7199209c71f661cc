"""The regressors that keep a task from counting as noise."""

import numpy as np

from ..arrays import Array

_STEP = 0.25
SHORTEST_EVENT = 0.25


def response(onsets: Array, durations: Array, times: Array, model: str = "spm") -> Array:
    """The haemodynamic response to events at ``times``, (volume, column), by nilearn."""
    from nilearn.glm.first_level import compute_regressor

    start = min(onsets.min(), times.min()) - 1
    clock = np.arange(0, times.max() - start + 2, _STEP)
    events = np.array([onsets - start, np.maximum(durations, SHORTEST_EVENT), np.ones(onsets.size)])
    columns, _ = compute_regressor(events, model, clock, oversampling=5, min_onset=0)
    return np.transpose([np.interp(times - start, clock, column) for column in columns.T])


def task_regressors(
    onsets: Array, durations: Array, kinds: Array, times: Array, room: int
) -> Array:
    """The response to all events with its two derivatives, then, if ``room`` columns allow,
    each trial type's own response and its derivative."""
    columns = [response(onsets, durations, times, "spm + derivative + dispersion")]
    names = np.unique(kinds)
    if 1 < names.size <= room - 3:
        model = "spm + derivative" if 2 * names.size <= room - 3 else "spm"
        columns += [
            response(onsets[kinds == k], durations[kinds == k], times, model) for k in names
        ]
    return np.hstack(columns)
