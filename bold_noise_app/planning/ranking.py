"""Protocols on equal terms: the smallest effect that each detects in five minutes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..arrays import Array
from ..designs.colour import Autoregressive, Colour, Mixture
from ..designs.efficiency import precision
from ..designs.task_design import block_design
from ..models.published import USUAL_TE
from .pilot import SLOW
from .power import FIVE_MINUTES, Test, persistence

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


def typical_tsnr(median: float, dof: float) -> float:
    """A few volumes make the median SD too small."""
    return median * (1 - 2 / (9 * dof)) ** 1.5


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
    measured: tuple[Colour, float] | None = None
    """The spectrum of what is not thermal, and its least share. Without it, the autocorrelation stands in."""
    share_censored: float = 0.0

    @property
    def _share(self) -> float:
        return 1 - 1 / (1 + self.physio_ratio**2)

    def _by_autocorrelation(self, correlation: float) -> Colour:
        memory, least = persistence(correlation, self.physio_ratio)
        return Mixture(((max(self._share, least), Autoregressive(memory)),))

    def _smallest(self, colour: Colour, unseen_share: float = 0) -> float:
        """Over the noise's SD."""

        def spectrum(hertz: Array) -> Array:
            return colour.power(hertz, self.interval) + unseen_share * SLOW.power(
                hertz, self.interval
            )

        blocks = block_design(Test.block, FIVE_MINUTES)
        return (
            precision(blocks, self.interval, spectrum)
            .censored(self.share_censored)
            .smallest(Test.p_value, Test.power)
        )

    def effect(self, tsnr: float) -> Effect:
        """Of a voxel whose measured tSNR is the median of many."""
        tsnr, share = typical_tsnr(tsnr, self.dof), self._share
        colour = plain = self._by_autocorrelation(self.autocorrelation)
        if self.measured:
            colour = Mixture(((max(share, self.measured[1]), self.measured[0]),))
        slower = self._by_autocorrelation(self.autocorrelation + 0.5 * share / math.sqrt(self.dof))
        of_colour = math.log(self._smallest(slower) / self._smallest(plain))
        chance = 1.96 * math.hypot(self.tsnr_error, of_colour, REPEAT_DOUBT * share, LEAST_DOUBT)
        smallest = self._smallest(colour)
        unseen = math.log(self._smallest(colour, (self.unseen * tsnr) ** 2) / smallest)
        return Effect(
            100 * smallest / tsnr * USUAL_TE / self.te, chance, math.hypot(chance, unseen)
        )


def standings(beats_second: bool, beaten_by_first: Sequence[bool]) -> list[str]:
    """For protocols in the order of their rank."""
    unclear = "no clear difference"
    return [
        "best" if beats_second else unclear,
        *("worse" if beaten else unclear for beaten in beaten_by_first),
    ]
