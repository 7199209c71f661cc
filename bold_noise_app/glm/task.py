"""The regressors that keep a task from counting as noise."""

import numpy as np

from ..arrays import Array

_STEP = 0.25
SHORTEST_EVENT = 0.25


def response(
    onsets: Array,
    durations: Array,
    times: Array,
    model: str = "spm",
    amplitudes: Array | None = None,
) -> Array:
    """The haemodynamic response to events at ``times``, (volume, column), by nilearn."""
    from nilearn.glm.first_level import compute_regressor

    start = min(onsets.min(), times.min()) - 1
    clock = np.arange(0, times.max() - start + 2, _STEP)
    heights = np.ones(onsets.size) if amplitudes is None else amplitudes
    events = np.array([onsets - start, np.maximum(durations, SHORTEST_EVENT), heights])
    columns, _ = compute_regressor(events, model, clock, oversampling=5, min_onset=0)
    return np.transpose([np.interp(times - start, clock, column) for column in columns.T])


def task_regressors(
    onsets: Array,
    durations: Array,
    kinds: Array,
    times: Array,
    room: int,
    modulation: Array | None = None,
) -> Array:
    """The regressors of a task, shaped (volume, column).

    Parameters
    ----------
    onsets, durations, kinds
        Each trial's times in seconds, and its type.
    times
        When each volume was read, in seconds.
    room
        The most columns that the run can afford.
    modulation
        What scales each trial's response.

    Returns
    -------
    ndarray
        The response to all events with its two derivatives; then, if there is room, each trial
        type's own response and its derivative.
    """
    columns = [response(onsets, durations, times, "spm + derivative + dispersion")]
    names, heights = np.unique(kinds), np.ones(onsets.size) if modulation is None else modulation
    if (names.size > 1 or modulation is not None) and names.size <= room - 3:
        model = "spm + derivative" if 2 * names.size <= room - 3 else "spm"
        trials = (kinds == name for name in names)
        columns += [
            response(onsets[i], durations[i], times, model, heights[i])
            for i in trials
            if heights[i].any()
        ]
    return np.hstack(columns)
