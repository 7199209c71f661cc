"""Charts of HTML and SVG, for the figures that every run has.

They need no plotting library, whose start-up would be a quarter of a run's time, and their text
stays legible at a phone's width. The papers' figures are drawn by ``plots``.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ..page import Widget

MOST_POINTS = 1200


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    label: str = ""
    n_ticks: int = 5
    """At most."""

    @classmethod
    def around(cls, values: ArrayLike, least: float, label: str = "") -> "Axis":
        """From zero or below, to at least ``least``."""
        known = np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0)
        return cls(1.08 * known.min(initial=0), max(1.08 * known.max(initial=0), least), label, 4)

    def place(self, values: ArrayLike) -> Array:
        """In percent of the axis' length."""
        return (100 * np.subtract(values, self.low) / ((self.high - self.low) or 1)).clip(0, 100)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        if not self.n_ticks or self.high <= self.low:
            return []
        rough = (self.high - self.low) / self.n_ticks
        decade = 10 ** math.floor(math.log10(rough))
        step = decade * next(factor for factor in (1, 2, 5, 10) if factor * decade >= rough)
        counts = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [(round(float(self.place(k * step)), 1), f"{k * step:g}") for k in counts]


@dataclass(frozen=True, eq=False)
class Curve:
    """``style`` is ``line``, ``dotted``, ``points`` or ``marks``."""

    x: ArrayLike
    y: ArrayLike
    colour: str
    label: str = ""
    style: str = "line"


@dataclass(frozen=True)
class Band:
    """A named stretch of an axis."""

    low: float
    high: float
    colour: str
    label: str


@dataclass(frozen=True, eq=False)
class Chart:
    """``picture`` is a data URI that fills it. ``bands`` lie along x, and ``rows`` beside y."""

    title: str
    x: Axis
    y: Axis
    curves: list[Curve] = field(default_factory=list)
    height_rem: float = 10
    picture: str = ""
    bands: list[Band] = field(default_factory=list)
    rows: list[Band] = field(default_factory=list)

    def path(self, curve: Curve) -> str:
        """Of a long curve, the highest point of each few is kept."""
        x, y = (np.atleast_1d(np.asarray(values, float)) for values in (curve.x, curve.y))
        known = np.flatnonzero(np.isfinite(x + y))
        if known.size > MOST_POINTS:
            parts = np.array_split(known, MOST_POINTS)
            known = np.array([part[y[part].argmax()] for part in parts])
        places = zip(self.x.place(x[known]), 100 - self.y.place(y[known]), strict=True)
        points = [f"{a:.2f} {b:.1f}" for a, b in places]
        if curve.style in ("points", "marks"):
            return "".join(f"M{point}h.001" for point in points)
        return "M" + "L".join(points) if points else ""


def charts(drawn: list[Chart], caption: str, stacked: bool = False) -> Widget:
    """One figure: side by side, or ``stacked`` over one x axis."""
    return Widget("charts", {"charts": drawn, "caption": caption, "stacked": stacked})


@dataclass(frozen=True)
class Tile:
    """A picture of a slice. ``aspect`` is its width over its height."""

    source: str
    title: str
    aspect: float


def tiles(drawn: list[Tile], caption: str) -> Widget:
    return Widget("tiles", {"tiles": drawn, "caption": caption})
