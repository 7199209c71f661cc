"""A one-sample test across participants (Mumford & Nichols 2008)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from .search import least_enough

MOST_PARTICIPANTS = 100000
LEAST_PARTICIPANTS = 3
"""Fewer give no SD between people worth the name."""


def group_power(effect: float, sd: float, participants: int, p_value: float) -> float:
    """Of a two-sided t test. ``sd`` is that of the participants' estimates: between and within, in quadrature."""
    if participants < 2 or not sd > 0:
        return math.nan
    dof, shift = participants - 1, abs(effect) / sd * math.sqrt(participants)
    critical = -special.stdtrit(dof, p_value / 2)
    # Far in a tail SciPy gives NaN for what is zero.
    missed, other_side = np.nan_to_num(special.nctdtr(dof, shift, [critical, -critical]))
    return float(1 - missed + other_side) if math.isfinite(shift) else math.nan


def participants_needed(effect: float, sd: float, p_value: float, power: float) -> float:
    """The least number that has this power; NaN if no study could."""
    return least_enough(
        lambda count: group_power(effect, sd, count, p_value) >= power,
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
