"""Means over participants, and values that lie far from the rest."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..models.moments import Estimate, student

MIN_PEERS = 4
FAR = 3.5
"""In robust SDs (Iglewicz & Hoaglin 1993)."""


@dataclass(frozen=True)
class Spread:
    """A measure across participants.

    Attributes
    ----------
    n, mean, sd
        Their number, their mean, and their SD, which one alone does not have.
    """

    n: int
    mean: float
    sd: float | None

    @classmethod
    def of(cls, participants: Iterable[Sequence[float]]) -> "Spread":
        """Each participant counts once, however many values they have."""
        means = np.array([sum(participant) / len(participant) for participant in participants])
        return cls(
            means.size, float(means.mean()), float(means.std(ddof=1)) if means.size > 1 else None
        )

    def estimate(self) -> Estimate:
        """The mean, with its 95% interval."""
        note = f"the mean of {self.n} participant{'s' * (self.n > 1)}"
        if self.sd is None:
            return Estimate(self.mean, note=note)
        half = student(self.n - 1) * self.sd / math.sqrt(self.n)
        return Estimate(self.mean, self.mean - half, self.mean + half, note)


def far_out(values: Array, least: float) -> Array:
    """-1 or 1 where a positive value is far below or above the rest, and by the factor ``least``."""
    if values.size < MIN_PEERS:
        return np.zeros(values.size, int)
    logs = np.log(np.maximum(values, 1e-9))
    logs -= np.median(logs)
    limit = max(FAR * 1.4826 * float(np.median(np.abs(logs))), math.log(least))
    return np.sign(logs).astype(int) * (np.abs(logs) > limit)
