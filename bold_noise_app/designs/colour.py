"""How noise is spread over frequency, carried from one TR to another."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array


class Colour(Protocol):
    """The spectrum of a noise of unit variance."""

    def power(self, hertz: Array, tr: float) -> Array: ...


@dataclass(frozen=True)
class Autoregressive:
    """Noise that correlates by ``memory`` after ``interval`` seconds, or else after one volume."""

    memory: float
    interval: float | None = None

    def power(self, hertz: Array, tr: float) -> Array:
        memory = self.memory ** (tr / (self.interval or tr))
        return (1 - memory**2) / (1 - 2 * memory * np.cos(2 * np.pi * hertz * tr) + memory**2)


@dataclass(frozen=True, eq=False)
class MeasuredColour:
    """``levels`` at rising ``hertz``, in a pilot sampled every ``interval`` seconds."""

    hertz: Array
    levels: Array
    interval: float
    aliased: float = 1.0
    """The share of its floor that is faster than the pilot could follow."""

    def power(self, hertz: Array, tr: float) -> Array:
        """Its floor is aliased pulse and breath, and stays white. The slow rest keeps its density in hertz."""
        floor = self.aliased * self.levels.min()
        folds = np.arange(math.ceil(tr / self.interval / 2) + 1)[:, None] / tr
        aliases = np.vstack([folds + hertz, folds[1:] - hertz])
        slow = np.interp(aliases, self.hertz, self.levels - floor) * (aliases < 0.5 / self.interval)
        return floor + slow.sum(axis=0) * self.interval / tr


@dataclass(frozen=True, eq=False)
class Mixture:
    """White noise, and coloured kinds with their shares of the variance."""

    parts: tuple[tuple[float, Colour], ...]

    def power(self, hertz: Array, tr: float) -> Array:
        white = 1 - sum(share for share, _ in self.parts)
        return sum(
            (share * own.power(hertz, tr) for share, own in self.parts if share),
            np.full(hertz.shape, max(white, 1e-9)),
        )


def beyond_white(levels: Array, share: float) -> tuple[Array, float]:
    """The levels of what is not thermal, which is ``share`` of the variance; and its least share.

    The second is zero, unless the spectrum dips below the thermal noise that was measured.
    """
    coloured = max(share, 1 - float(levels.min()), 1e-6)
    return (levels - (1 - coloured)).clip(0) / coloured, coloured if coloured > share else 0.0
