"""How noise is spread over frequency, carried from one TR to another."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array

SLOW_S = 4.0
"""What a short run misses stays correlated for about so long, as BOLD's own fluctuations do."""
MOST_AR1 = 0.7
"""The largest AR(1) coefficient that is put down to physiology alone. A choice."""


class Colour(Protocol):
    """The spectrum of a noise of unit variance.

    ``aliased`` is the share of a measured spectrum's floor that was too fast for the pilot's TR.
    """

    def power(self, hertz: Array, tr: float, aliased: float = 1.0) -> Array: ...


@dataclass(frozen=True)
class Autoregressive:
    """AR(1) noise that correlates by ``coefficient`` after ``interval`` seconds, or else one volume."""

    coefficient: float
    interval: float | None = None

    def power(self, hertz: Array, tr: float, aliased: float = 1.0) -> Array:
        rho = self.coefficient ** (tr / (self.interval or tr))
        return (1 - rho**2) / (1 - 2 * rho * np.cos(2 * np.pi * hertz * tr) + rho**2)


WHITE, SLOW = Autoregressive(0), Autoregressive(math.exp(-1), SLOW_S)


@dataclass(frozen=True, eq=False)
class MeasuredColour:
    """``levels`` at rising ``hertz``, in a pilot sampled every ``interval`` seconds."""

    hertz: Array
    levels: Array
    interval: float

    def power(self, hertz: Array, tr: float, aliased: float = 1.0) -> Array:
        """Aliased pulse and breath stay white. The slow rest keeps its density in hertz."""
        floor = aliased * self.levels.min()
        folds = np.arange(math.ceil(tr / self.interval / 2) + 1)[:, None] / tr
        aliases = np.vstack([folds + hertz, folds[1:] - hertz])
        slow = np.interp(aliases, self.hertz, self.levels - floor) * (aliases < 0.5 / self.interval)
        return floor + slow.sum(axis=0) * self.interval / tr


@dataclass(frozen=True, eq=False)
class Mixture:
    """White noise, and coloured kinds with their shares of the variance."""

    parts: tuple[tuple[float, Colour], ...]

    def power(self, hertz: Array, tr: float, aliased: float = 1.0) -> Array:
        white = 1 - sum(share for share, _ in self.parts)
        return sum(
            (share * own.power(hertz, tr, aliased) for share, own in self.parts if share),
            np.full(hertz.shape, max(white, 1e-9)),
        )


def beyond_white(levels: Array, share: float) -> tuple[Array, float]:
    """The levels of what is not thermal, which is ``share`` of the variance; and its least share.

    The second is zero, unless the spectrum dips below the thermal noise that was measured.
    """
    coloured = max(share, 1 - float(levels.min()), 1e-6)
    return (levels - (1 - coloured)).clip(0) / coloured, coloured if coloured > share else 0.0


def autoregressive_part(correlation: float, share: float) -> tuple[float, float]:
    """The AR(1) coefficient of what is not thermal, and its least share, to match an autocorrelation."""
    correlation = min(max(correlation, 0), 0.99)
    if correlation <= MOST_AR1 * share:
        return correlation / max(share, 1e-9), 0.0
    # Physiology cannot account for it, so more of the noise must be autocorrelated.
    coefficient = max(MOST_AR1, correlation) if correlation < share else correlation
    return coefficient, correlation / coefficient
