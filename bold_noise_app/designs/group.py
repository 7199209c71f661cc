"""Tests across participants (Mumford & Nichols 2008)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from .search import least_enough

GroupTest = Literal["one-sample", "two-sample", "correlation"]

MOST_PARTICIPANTS = 100000
LEAST_PARTICIPANTS = 3
"""Fewer give no SD between people worth the name."""


def group_power(
    effect: float, sd: float, participants: int, p_value: float, test: GroupTest = "one-sample"
) -> float:
    """The power of a two-sided test across participants.

    Parameters
    ----------
    effect
        The mean, the difference between two groups, or a correlation.
    sd
        The SD of the participants' estimates: between and within people, in quadrature. For a
        correlation it is 1.
    participants
        Their number; for two samples, that of each group.
    p_value
        The threshold.
    test
        ``one-sample``, ``two-sample`` or ``correlation``.

    Returns
    -------
    float
        The power, or NaN if there are too few participants for the test.
    """
    if participants < 2 or not sd > 0 or not math.isfinite(size := abs(effect) / sd):
        return math.nan
    if test == "correlation":
        return _correlation_power(size, participants, p_value)
    groups = 2 if test == "two-sample" else 1
    dof, shift = groups * (participants - 1), size * math.sqrt(participants / groups)
    critical = -special.stdtrit(dof, p_value / 2)
    # Far in a tail SciPy gives NaN for what is zero.
    missed, other_side = np.nan_to_num(special.nctdtr(dof, shift, [critical, -critical]))
    return float(1 - missed + other_side)


def _correlation_power(correlation: float, participants: int, p_value: float) -> float:
    """By Fisher's z with its bias (Cohen 1988, chapter 3)."""
    if participants < 4:
        return math.nan
    t = -special.stdtrit(participants - 2, p_value / 2)
    critical = math.asinh(t / math.sqrt(participants - 2))
    expected = math.atanh(min(correlation, 1 - 1e-12)) + correlation / (2 * (participants - 1))
    tails = np.array([expected - critical, -expected - critical]) * math.sqrt(participants - 3)
    return float(special.ndtr(tails).sum())


def participants_needed(
    effect: float, sd: float, p_value: float, power: float, test: GroupTest = "one-sample"
) -> float:
    """Find the least number of participants that has a given power.

    Parameters
    ----------
    effect, sd, p_value, test
        As in :func:`group_power`.
    power
        A probability.

    Returns
    -------
    float
        The participants, of each group in a two-sample test; NaN if no study could.
    """
    return least_enough(
        lambda count: group_power(effect, sd, count, p_value, test) >= power,
        LEAST_PARTICIPANTS,
        MOST_PARTICIPANTS,
    )


@dataclass(frozen=True)
class BetweenPeople:
    """The SD of the true effect across people, as a fraction of the signal, with a range."""

    sd: float
    low: float
    high: float
    source: str
    """``given``, ``pilots`` or ``literature``."""
    mean: float | None = None
    n_pilots: int = 0


def between_pilots(estimates: Sequence[float], errors: Sequence[float]) -> BetweenPeople | None:
    """What the estimates' variance has beyond their errors, with its 95% interval."""
    if (n := len(estimates)) < LEAST_PARTICIPANTS:
        return None
    total, within = np.var(estimates, ddof=1), np.mean(np.square(errors))
    ends = (n - 1) * total / special.chdtri(n - 1, [0.025, 0.975])
    sd, low, high = (math.sqrt(max(variance - within, 0)) for variance in (total, *ends))
    return BetweenPeople(sd, low, high, "pilots", float(np.mean(estimates)), n)


USUAL_D, HIGH_D, LOW_D = 0.5, 0.65, 0.3
"""Cohen's d in the median voxel of regions that the HCP's tasks activate (Poldrack et al. 2017)."""


def between_in_literature(effect: float) -> BetweenPeople:
    """A guess. The HCP's d holds its scans' own noise too, so this errs towards more participants."""
    usual, low, high = (abs(effect) / d for d in (USUAL_D, HIGH_D, LOW_D))
    return BetweenPeople(usual, low, high, "literature")
