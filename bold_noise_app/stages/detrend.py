"""The regressors of slow drift."""

from ..arrays import Array
from ..glm.regression import drift_regressors
from ..products.acquired import AcquiredRun


def drift_terms(acquired: AcquiredRun, order: int) -> list[Array]:
    """Polynomials (volume, degree) for each group of volumes, since each drifts in its own way."""
    groups = range(acquired.groups.max() + 1)
    return [drift_regressors(acquired.times[acquired.groups == group], order) for group in groups]
