"""The linear model of a voxel's time series, and the statistics of its residuals."""

from .regression import Design, drift_regressors, regress
from .task import task_regressors

__all__ = ["Design", "drift_regressors", "regress", "task_regressors"]
