"""How tSNR levels off with SNR0: the three models in Triantafyllou, Keil, Polimeni & Wald."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Array
from ..errors import CannotTell
from .moments import DIRECT_SOURCES, Estimate, student

MODELS = ("krueger", "triantafyllou", "triantafyllou_quadrature")
MIN_LEVELS = 3
MIN_SPREAD = 1.5
PRECISION = 0.003
"""A tSNR is taken as no surer than this fraction when models are compared."""
MAX_LEVERAGE_POINTS = 200
"""A choice: with more points each has little leverage, and the square matrix is skipped."""
EXCESS_SCATTER_P = 0.02
"""Of the chi-squared test for extra scatter. A choice, strict so that chance seldom widens intervals."""
LEVEL_RATIO = 1.1
"""A choice: values of SNR0 that are closer count as repeats of one level."""
F_TEST_P = 0.05
"""The conventional significance level."""
MIN_SNR0 = 3
"""A choice, as in the fit across echo times: below it, the magnitude's noise floor rules."""


def saturation(model: str, snr0: ArrayLike, lam: float, k: float = 0.0) -> Array:
    """tSNR. The paper's printed tSNR and its printed variance are two models; k is σk / σ0."""
    physiological = np.multiply(lam, snr0)
    extra = (physiological + k) ** 2 if model == "triantafyllou" else physiological**2 + k**2
    return np.divide(snr0, np.sqrt(1 + extra))


@dataclass(frozen=True)
class SaturationFit:
    """The parameters of each model, and the model that the data support."""

    models: dict[str, dict[str, Estimate]]
    supported: str


def _fit(model: str, snr0: Array, tsnr: Array, errors: Array) -> dict[str, Estimate]:
    """Unweighted least squares, as in the paper. A parameter that is squared is fitted so."""
    from scipy import optimize  # Slow to import, and one run alone needs no fit.

    power = 1 if model == "triantafyllou" else 2
    scale = tsnr.max()

    def misfit(x: Array) -> Array:
        lam, k = (*(x ** (1 / power)), 0.0)[:2]
        return saturation(model, snr0, lam / scale, k) - tsnr

    start = [0.5] if model == "krueger" else [0.5, 0.5]
    result = optimize.least_squares(misfit, start, bounds=(0, np.inf), xtol=1e-12, ftol=1e-12)
    influence, dof = np.linalg.pinv(result.jac), snr0.size - len(start)
    half = 2.05 * np.sqrt(influence**2 @ errors**2)
    # Scatter beyond the points' own errors, as between participants, widens the intervals.
    left = np.eye(snr0.size) - result.jac @ influence if snr0.size < MAX_LEVERAGE_POINTS else None
    expected = errors**2 if left is None else left**2 @ errors**2
    excess = np.mean(result.fun**2 / expected.clip(1e-30))
    if special.chdtrc(dof, excess * dof) < EXCESS_SCATTER_P:
        half *= np.sqrt(excess) * student(dof) / 2.05
    fitted = {}
    for name, x, h, unit in zip(
        ("lambda", "sigma_k_ratio"), result.x, half, (scale, 1), strict=False
    ):
        value, low, high = (float(max(v, 0) ** (1 / power) / unit) for v in (x, x - h, x + h))
        fitted[name] = Estimate(value, low, high)
    return fitted | {"rmse": Estimate(float(np.sqrt(np.mean(result.fun**2))))}


def fit_saturation(
    snr0: ArrayLike, tsnr: ArrayLike, errors: ArrayLike | None = None
) -> SaturationFit:
    """Fit the three models of saturation. One with k is supported only if an F-test at 5% pays for it.

    Parameters
    ----------
    snr0, tsnr : shape (point,)
        At three or more levels of SNR0.
    errors : shape (point,)
        The standard errors of ``tsnr``; without them the scatter alone gives intervals.

    Returns
    -------
    SaturationFit
        Each model's ``lambda``, ``sigma_k_ratio`` and ``rmse``, and the supported model's name.
    """
    snr0, tsnr = np.asarray(snr0, float), np.asarray(tsnr, float)
    levels = [snr0.min()]
    for value in np.sort(snr0):
        levels += [value] if value > LEVEL_RATIO * levels[-1] else []
    if len(levels) < MIN_LEVELS or snr0.max() < MIN_SPREAD * snr0.min():
        raise CannotTell(
            f"the fit needs {MIN_LEVELS} or more values of SNR0 that span a factor of {MIN_SPREAD}"
        )
    errors = 1e-6 * tsnr if errors is None else np.asarray(errors, float)
    models = {model: _fit(model, snr0, tsnr, errors) for model in MODELS}
    squares = {model: snr0.size * (fit["rmse"].value or 0) ** 2 for model, fit in models.items()}
    better, dof = min(MODELS[1:], key=squares.__getitem__), snr0.size - 2
    noise = max(squares[better] / dof, float(np.mean((PRECISION * tsnr) ** 2)))
    paid = special.fdtrc(1, dof, max(squares["krueger"] - squares[better], 0) / noise) < F_TEST_P
    return SaturationFit(models, better if paid else "krueger")


def saturation_groups(rows: Iterable[Mapping[str, Any]]) -> dict[tuple, list[Mapping[str, Any]]]:
    """Rows of the noise table by region, field strength, coil, sequence type and echo time."""
    groups = defaultdict(list)
    for row in rows:
        if (
            row["tsnr_unbiased"]
            and (row["snr0_unbiased"] or 0) > MIN_SNR0
            and row["roi"] != "active"
        ):
            te = row["echo_time"] and round(row["echo_time"], 4)
            groups[row["roi"], row["field_strength"], row["coil"], row["sequence"], te].append(row)
    return dict(groups)


def fit_group(rows: list[Mapping[str, Any]]) -> SaturationFit:
    """:func:`fit_saturation` for one of :func:`saturation_groups`."""
    snr0, tsnr = ([row[name] for row in rows] for name in ("snr0_unbiased", "tsnr_unbiased"))
    # σ0 has an error too, which matters as far as thermal noise makes up the whole.
    uncertainty = [
        (0.003 if row["sigma0_source"] in DIRECT_SOURCES else 0.02)
        / (1 + (row["physio_ratio"] or 0) ** 2)
        for row in rows
    ]
    errors = [
        np.hypot(row["tsnr_se"] or 0.01 * t, d * t)
        for row, t, d in zip(rows, tsnr, uncertainty, strict=True)
    ]
    return fit_saturation(snr0, tsnr, errors)
