"""How long a block design must be scanned to detect an effect in one voxel.

Murphy, Bodurka & Bandettini (2007) give N = 8 · (erfcinv(P) / (tSNR · effect))², which is
4 · (z / CNR)²: the length at which the effect is found half of the time, in white noise. Here
the power is chosen, and autocorrelation and the t distribution are paid for.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

LAGS = 2000
FIVE_MINUTES = 300.0
"""The length at which protocols are compared."""


@dataclass(frozen=True)
class Test:
    """A two-sided test of equal blocks of task and rest. ``effect`` is ON minus OFF, over the signal."""

    __test__ = False

    effect: float | None = None
    p_value: float = 0.001
    power: float = 0.8
    block: float = 20.0

    @property
    def quantiles(self) -> tuple[float, float]:
        return -NormalDist().inv_cdf(self.p_value / 2), NormalDist().inv_cdf(self.power)

    def volumes_needed(self, cnr: float, inflation: float = 1.0) -> float:
        alpha, beta = self.quantiles
        return 4 * inflation * ((alpha + beta) / cnr) ** 2 + alpha**2 / 2

    def smallest_cnr(self, volumes: float, inflation: float = 1.0) -> float:
        """The inverse of :meth:`volumes_needed`."""
        alpha, beta = self.quantiles
        left = volumes - alpha**2 / 2
        return 2 * (alpha + beta) * (inflation / left) ** 0.5 if left > 0 else float("nan")


def inflation(share: float, memory: float, block_volumes: float) -> float:
    """The variance of ON minus OFF over that in white noise, if lag k correlates by share · memoryᵏ."""
    lags = np.arange(1, LAGS + 1)
    overlap = 2 * np.abs(lags / max(block_volumes, 1) % 2 - 1) - 1
    return max(1.0, float(1 + 2 * share * memory**lags @ overlap))


MOST_MEMORY = 0.7


def persistence(correlation: float, physio_ratio: float) -> tuple[float, float]:
    """The memory of physiology, and the least share that has it, to match an autocorrelation."""
    correlation, share = min(max(correlation, 0), 0.99), 1 - 1 / (1 + physio_ratio**2)
    if correlation <= MOST_MEMORY * share:
        return correlation / max(share, 1e-9), 0.0
    # Physiology cannot account for it, so more of the noise must share the memory.
    memory = max(MOST_MEMORY, correlation) if correlation < share else correlation
    return memory, correlation / memory
