"""Protocols on equal terms: the smallest effect that each detects in five minutes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..models.published import USUAL_TE
from ..uncertainty.short_runs import SLOW_S
from .power import FIVE_MINUTES, Test, inflation, persistence

REPEAT_DOUBT = 0.05
"""The SD of the effect between two runs of one protocol, if physiology is all of their noise."""
LEAST_DOUBT = 0.01
CLEAR = 1.05
"""A smaller factor between two protocols is no reason to choose, however sure it is."""


@dataclass(frozen=True)
class Effect:
    """In percent at a TE of 30 ms. The 95% interval reaches ``down`` and ``up`` in its logarithm."""

    value: float
    down: float
    up: float

    @property
    def interval(self) -> tuple[float, float]:
        return self.value * math.exp(-self.down), self.value * math.exp(self.up)

    def beats(self, other: "Effect") -> bool:
        gap = math.log(other.value / self.value)
        return gap > max(math.hypot(self.up, other.down), math.log(CLEAR))

    @classmethod
    def pooled(cls, runs: Sequence["Effect"]) -> "Effect":
        """Chance averages out over runs. What short runs cannot see does not."""
        n = len(runs)
        down = math.hypot(*(run.down for run in runs)) / n
        unseen = sum(math.sqrt(max(run.up**2 - run.down**2, 0)) for run in runs) / n
        return cls(math.prod(run.value ** (1 / n) for run in runs), down, math.hypot(down, unseen))


@dataclass(frozen=True)
class TemporalNoise:
    """How a run's noise behaves in time. ``interval`` is from one volume of the condition to the next."""

    te: float
    interval: float
    dof: float
    autocorrelation: float
    physio_ratio: float
    tsnr_error: float
    """The standard error, as a fraction."""
    unseen: float = 0.0
    """The λ that five minutes may add in quadrature."""

    def _inflation(self, correlation: float, unseen_share: float = 0) -> float:
        memory, least = persistence(correlation, self.physio_ratio)
        share = max(1 - 1 / (1 + self.physio_ratio**2), least)
        blocks = Test.block / self.interval
        slow = inflation(1, math.exp(-self.interval / SLOW_S), blocks)
        return inflation(share, memory, blocks) + unseen_share * slow

    def _smallest(self, tsnr: float, factor: float) -> float:
        volumes = FIVE_MINUTES / self.interval
        return 100 * Test().smallest_cnr(volumes, factor) / tsnr * USUAL_TE / self.te

    def effect(self, tsnr: float) -> Effect:
        """Of a voxel whose measured tSNR is the median of many."""
        tsnr *= (1 - 2 / (9 * self.dof)) ** 1.5  # A few volumes make the median SD too small.
        share = 1 - 1 / (1 + self.physio_ratio**2)
        factor = self._inflation(self.autocorrelation)
        slower = self._inflation(self.autocorrelation + 0.5 * share / math.sqrt(self.dof))
        errors = (self.tsnr_error, math.log(slower / factor) / 2, REPEAT_DOUBT * share, LEAST_DOUBT)
        chance = 1.96 * math.hypot(*errors)
        unseen = (
            math.log(self._inflation(self.autocorrelation, (self.unseen * tsnr) ** 2) / factor) / 2
        )
        return Effect(self._smallest(tsnr, factor), chance, math.hypot(chance, unseen))


def standings(beats_second: bool, beaten_by_first: Sequence[bool]) -> list[str]:
    """For protocols in the order of their rank."""
    unclear = "no clear difference"
    return [
        "best" if beats_second else unclear,
        *("worse" if beaten else unclear for beaten in beaten_by_first),
    ]
