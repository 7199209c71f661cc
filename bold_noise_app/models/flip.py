"""Krüger & Glover's method: change the signal by the flip angle, and extrapolate the noise to none."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..errors import CannotTell
from .moments import Estimate, Moments, jackknife, solve

MIN_SIGNAL_RATIO = 1.3


def by_echo_time(samples: Sequence[Moments]) -> dict[float, list[Moments]]:
    """The single echoes that differ in flip angle alone, by echo time (zero if unknown)."""
    groups = defaultdict(list)
    for sample in samples:
        if sample.flip_angle is not None and sample.covariance is not None:
            for index, te in enumerate(sample.echo_times):
                groups[round(float(np.nan_to_num(te)), 6)].append(sample.echoes([index]))
    return {te: own for te, own in sorted(groups.items()) if len({s.flip_angle for s in own}) > 1}


def check_spread(samples: Sequence[Moments]) -> None:
    signals = [sample.signal.mean() for sample in samples]
    if max(signals) < MIN_SIGNAL_RATIO * min(signals):
        raise CannotTell(
            f"the flip angles change the signal by only {max(signals) / min(signals) - 1:.0%}, too little to extrapolate"
        )


def fit_flip(samples: Sequence[Moments]) -> dict[str, Estimate]:
    """Fit σ² = σ0² + λ² S² across flip angles, with the measured S, since T1 and B1 bend sin α.

    Parameters
    ----------
    samples
        A region's moments at each flip angle, at one echo time.

    Returns
    -------
    dict of Estimate
        ``sigma0`` in the image's units, and ``lambda``.
    """
    check_spread(samples)
    lam_squared, variance0 = solve([sample.jackknifed() for sample in samples], ["constant"])
    return {"sigma0": jackknife(variance0).root(), "lambda": jackknife(lam_squared).root()}
