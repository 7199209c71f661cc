"""Statistics that a few wild values do not move."""

import numpy as np
from scipy import fft

from ..arrays import Array

MAD_TO_SD = 1.4826


def robust_sd(values: Array, axis: int = -1) -> Array:
    """The SD of a normal sample, from its median absolute deviation."""
    middle = np.median(values, axis=axis, keepdims=True)
    return MAD_TO_SD * np.median(np.abs(values - middle), axis=axis)


def jitter_sd(courses: Array) -> Array:
    """The SD of the part of each time series (last axis) that is new in every volume."""
    return robust_sd(np.diff(courses)) / np.sqrt(2)


def residual(courses: Array, regressors: Array, kept: Array | None = None) -> Array:
    """Time series (volume, ...) minus their mean and regressors, as fitted in the ``kept`` volumes."""
    kept = np.ones(len(courses), bool) if kept is None else kept
    columns = np.column_stack([np.ones(len(courses)), regressors])
    solver = np.linalg.pinv(columns * kept[:, None], 1e-8).astype(courses.dtype)
    return courses - columns.astype(courses.dtype) @ (solver @ courses)


def white_sd(course: Array) -> float:
    """The SD of a time series' white floor, which neither slow changes nor a rhythm's peak raise."""
    return float(MAD_TO_SD * np.median(np.abs(fft.dct(course, norm="ortho")[course.size // 4 :])))
