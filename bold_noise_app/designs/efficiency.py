"""The standard error of a contrast: the root of cᵀ(XᵀΣ⁻¹X)⁻¹c.

It is worked out among the cosines of the discrete cosine transform. There the noise of a run is
nearly independent, and the high-pass filter of SPM and nilearn drops the first few.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special
from scipy.fft import dct

from ..arrays import Array
from .response import regressors
from .task_design import TaskDesign

NUISANCE = 6
"""Regressors of a run besides its task and its drift: those of motion."""
LEAST_DOF = 10
"""With fewer left, the noise itself is too unsure for a test."""
MOST_VOLUMES = 20000
"""Of a run. One with more is sampled less often, and its error scaled."""
FAINTEST = 1e-9
"""Of the variance of a regressor of ones. What the filter leaves of a regressor below this is rounding."""

Spectrum = Callable[[Array], Array]
"""From hertz to the noise's power there. White noise of unit variance has one."""


@dataclass(frozen=True, eq=False)
class Filtered:
    """The regressors of all runs, (cosine, trial type), as far as the high-pass filter leaves them."""

    hertz: Array
    columns: Array
    contrast: Array
    dof: float
    copies: float
    """How many times the data hold these."""

    def solution(self, power: Array) -> Array | None:
        """(XᵀΣ⁻¹X)⁻¹c, or ``None`` if the contrast cannot be estimated."""
        values, vectors = np.linalg.eigh(self.columns.T @ (self.columns / power[:, None]))
        seen, along = values * power.mean() > FAINTEST * max(len(power), 1), self.contrast @ vectors
        if np.linalg.norm(along[~seen]) > 1e-4 * np.linalg.norm(along) or not seen.any():
            return None
        return vectors[:, seen] @ (along[seen] / values[seen])


@dataclass(frozen=True)
class Precision:
    """How precisely a design estimates its contrast.

    Attributes
    ----------
    error
        The standard error in units of the noise's SD; NaN if the contrast cannot be estimated.
    dof
        The residual degrees of freedom.
    """

    error: float
    dof: float

    def censored(self, share: float) -> "Precision":
        """With this share of the volumes lost."""
        return Precision(self.error / (1 - share) ** 0.5, self.dof * (1 - share))

    def smallest(self, p_value: float, power: float) -> float:
        """The effect that a two-sided t test finds with this power."""
        return self.error * _noncentrality(round(min(self.dof, 1e6)), p_value, power)


@lru_cache(4096)
def _noncentrality(dof: int, p_value: float, power: float) -> float:
    """By the normal approximation of the noncentral t (Johnson & Welch 1940)."""
    if dof < 1:
        return math.nan
    critical = -float(special.stdtrit(dof, p_value / 2))
    spread = math.hypot(1, critical / math.sqrt(2 * dof))
    return critical * (1 - 1 / (4 * dof)) + float(special.ndtri(power)) * spread


def drift_order(seconds: float, high_pass_s: float) -> int:
    """The cosines that the filter takes, besides the mean."""
    return math.floor(2 * seconds / high_pass_s + 1e-9)


@lru_cache(512)
def filtered(design: TaskDesign, tr: float) -> Filtered:
    step = max(tr, max(design.run_seconds) / MOST_VOLUMES)
    hertz, columns, kinds, dof = [], [], design.kinds, 0.0
    for events, seconds in zip(design.runs, design.run_seconds, strict=True):
        n = max(round(seconds / step), 1)
        first = drift_order(n * step, design.high_pass_s) + 1
        columns.append(
            dct(regressors(events, kinds, step * np.arange(n)), axis=0, norm="ortho")[first:]
        )
        hertz.append(np.arange(first, n) / (2 * n * step))
        dof += n * step / tr - first - NUISANCE
    contrast = np.array([design.weights.get(kind, 0.0) for kind in kinds])
    dof = design.repeats * dof - len(kinds)
    return Filtered(
        np.concatenate(hertz), np.vstack(columns), contrast, dof, design.repeats * step / tr
    )


def precision(design: TaskDesign, tr: float, spectrum: Spectrum = np.ones_like) -> Precision:
    """Work out a contrast's standard error in a GLM that whitens the noise, over all runs.

    Parameters
    ----------
    design, tr, spectrum
        The task, the TR in seconds, and the noise spectrum, which is white by default.

    Returns
    -------
    Precision
        In units of the noise's SD.
    """
    own = filtered(design, tr)
    power = spectrum(own.hertz)
    if not (power.size and np.isfinite(power).all()) or (solution := own.solution(power)) is None:
        return Precision(math.nan, own.dof)
    return Precision(math.sqrt(own.contrast @ solution / own.copies), own.dof)


def fit_contrast(
    design: TaskDesign, tr: float, series: Array, spectrum: Spectrum
) -> tuple[float, float] | None:
    """The contrast in the time series of a design's one run, and its standard error."""
    own = filtered(design, tr)
    power = spectrum(own.hertz)
    if own.dof < LEAST_DOF or (solution := own.solution(power)) is None:
        return None
    scale = power**-0.5
    columns, data = own.columns * scale[:, None], dct(series, norm="ortho")[-len(power) :] * scale
    residual = data - columns @ np.linalg.lstsq(columns, data)[0]
    return float(solution @ columns.T @ data), math.sqrt(
        own.contrast @ solution * (residual @ residual) / own.dof
    )


def contrast_spectrum(design: TaskDesign, tr: float) -> tuple[Array, Array]:
    """Hertz, and the share that lies there of the one regressor that estimates the contrast."""
    own = filtered(design, tr)
    solution = own.solution(np.ones(own.hertz.size)) if own.hertz.size else None
    power = (own.columns @ (own.contrast if solution is None else solution)) ** 2
    return own.hertz, power / max(power.sum(), 1e-300)


def least_volumes(design: TaskDesign, tr: float) -> int:
    """That hold the design, and leave its regressors enough degrees of freedom."""
    runs = 1 if design.block_s else len(design.runs)
    taken = LEAST_DOF + len(design.kinds) + runs * (NUISANCE + 1)
    left = max(1 - 2 * tr / design.high_pass_s, 0.01)
    return max(round(design.least_seconds / tr), math.ceil(taken / left))
