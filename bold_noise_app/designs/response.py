"""The regressors of a run: nilearn's ``spm`` response, in closed form.

Importing nilearn's GLM takes longer than a whole plan, and a search needs hundreds of matrices. A
test holds these to its ``make_first_level_design_matrix``.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import gammainc

from ..arrays import Array
from .task_design import INSTANT_S, Events

PEAK, UNDERSHOOT, UNDERSHOOT_RATIO, LENGTH_S = 6, 16, 0.167, 32.0
"""The shapes of the two gamma functions of SPM's canonical response, their ratio, and its length."""


@cache
def step_response() -> tuple[Array, Array]:
    """The seconds, and the response to a stimulus that begins and stays. Its plateau is one."""
    seconds = np.linspace(0, LENGTH_S, 641)
    rise = gammainc(PEAK, seconds) - UNDERSHOOT_RATIO * gammainc(UNDERSHOOT, seconds)
    return seconds, rise / rise[-1]


def _steps_at(moments: Array, heights: Array, times: Array) -> Array:
    """The sum of the responses to steps at ``moments``. ``times`` rise."""
    first, last = np.searchsorted(times, moments), np.searchsorted(times, moments + LENGTH_S)
    reached = first[:, None] + np.arange((last - first).max(initial=0))
    rising = reached < last[:, None]
    step = rising.nonzero()[0]
    values = heights[step] * np.interp(times[reached[rising]] - moments[step], *step_response())
    settled = np.bincount(last, heights, times.size + 1).cumsum()[:-1]
    return np.bincount(reached[rising], values, times.size) + settled


def regressors(events: Events, kinds: Sequence[str], times: Array) -> Array:
    """(time, trial type). A long block reaches one."""
    ends = events.onsets + np.where(events.durations > 0, events.durations, INSTANT_S)
    own, heights = (events.kinds == kind for kind in kinds), events.amplitudes
    return np.transpose(
        [
            _steps_at(events.onsets[i], heights[i], times) - _steps_at(ends[i], heights[i], times)
            for i in own
        ]
    )
