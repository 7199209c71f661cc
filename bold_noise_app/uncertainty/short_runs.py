"""What a run that is short cannot tell: slow noise has had no time to show in it."""

import math

from ..models.moments import SIGMA0_DOUBT
from ..models.noise import lam_between
from ..models.published import usual_lam

FEW_VOLUMES = 0.3
"""Over the volumes minus two: the further error of MP-PCA, as short parts of real runs showed it."""

HALF_SEEN_S, WHOLE_S = 65.0, 300.0
"""A run of the first length may miss half of the variance of physiology; of the second, none."""

SHORT_S, SHORT_VOLUMES = 75.0, 30
"""Below either, a run names its largest noise only if its whole interval agrees."""

MOST_MISSED = 0.8
LEAST_IN_A_HEAD = 0.008
"""Real white matter gains more λ with time than the literature's 0.006 allows for."""


def is_short(n_volumes: float, seconds: float) -> bool:
    return n_volumes < SHORT_VOLUMES or seconds < SHORT_S


def sigma0_doubt(source: str, n_volumes: float) -> float:
    """The standard error of σ0, as a fraction."""
    few = FEW_VOLUMES / max(n_volumes - 2, 1) if source == "mppca" else 0
    return math.hypot(SIGMA0_DOUBT[source], few)


def expected_lam(roi: str, phantom: bool) -> float:
    """The λ that a short run may have missed a part of."""
    return max(usual_lam(roi, phantom), 0 if phantom else LEAST_IN_A_HEAD)


def unseen_noise(lam: float, usual: float, seconds: float) -> float:
    """The most that a five-minute run would add to λ, in quadrature.

    ``usual`` is the tissue's λ in the literature, since a short run may have seen none of its own.
    """
    missed = 1 / (1 + (seconds / HALF_SEEN_S) ** 1.5) - 1 / (1 + (WHOLE_S / HALF_SEEN_S) ** 1.5)
    missed = max(missed, 0)
    return math.sqrt(missed * max(usual**2, lam**2 / (1 - min(missed, MOST_MISSED))))


def tsnr_doubt(tsnr: float, error: float | None) -> float:
    """The factor that spans a tSNR's 95% interval, given its standard error."""
    return math.exp(2.26 * (error or 0.03 * tsnr) / tsnr)


def lam_interval(
    tsnr: float, snr0: float, doubts: tuple[float, float], usual: float, seconds: float
) -> tuple[float, float]:
    """Work out the 95% interval of the λ that a five-minute run would have.

    Parameters
    ----------
    tsnr, snr0, doubts
        The two ratios, and the factors that span their intervals.
    usual, seconds
        A usual λ for the tissue, and the run's length.

    Returns
    -------
    low, high
        The interval.
    """
    lam = float(lam_between(tsnr, snr0))
    spread = 2 * math.hypot(math.log(doubts[0]) / tsnr**2, math.log(doubts[1]) / snr0**2)
    unseen = unseen_noise(lam, usual, seconds)
    return math.sqrt(max(lam**2 - spread, 0)), math.sqrt(lam**2 + spread + unseen**2)
