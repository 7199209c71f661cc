"""What the page's script reads: named steps, each a sum of tables and of earlier steps.

Sliders and steps are natural logarithms, so that a sum is a product.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ...arrays import Array

DECIMALS = 4
"""Of a logarithm: a hundredth of a percent."""


def ln(value: float | None) -> float:
    """NaN for what has no logarithm."""
    return math.log(value) if value and 0 < value < math.inf else math.nan


def rounded(values: Sequence[float] | Array, decimals: int = DECIMALS) -> list[float | None]:
    return [round(float(v), decimals) or 0 if math.isfinite(v) else None for v in values]


@dataclass(frozen=True)
class Axis:
    """Rising values of a slider or a step.

    A first node of ``None`` or zero is not interpolated. It serves where there is no logarithm: for
    no smoothing, and for a setting that stays the plan's own, such as a voxel that is not a cube.
    """

    name: str
    nodes: tuple[float | None, ...]

    @classmethod
    def through(cls, name: str, nodes: Sequence[float] | Array, own: float | None) -> "Axis":
        """``own`` replaces the nearest inner node, so that a slider at rest adds no error."""
        values = [float(node) for node in nodes]
        if not own:
            return cls(name, (None, *values))
        nearest = min(range(len(values)), key=lambda i: abs(math.log(values[i] / own)))
        if 0 < nearest < len(values) - 1:
            values[nearest] = own
        elif abs(math.log(values[nearest] / own)) > 0.02:
            values.append(own)
        return cls(name, tuple(sorted(values)))


@dataclass(frozen=True)
class Table:
    axes: tuple[Axis, ...]
    values: Array

    @classmethod
    def of(cls, value: Callable[..., float], *axes: Axis) -> "Table":
        """``value`` at each combination of the nodes."""
        values = [value(*nodes) for nodes in product(*(axis.nodes for axis in axes))]
        return cls(axes, np.reshape(np.array(values, float), [len(axis.nodes) for axis in axes]))

    def __neg__(self) -> "Table":
        return Table(self.axes, -self.values)

    def without_idle_axes(self) -> "Table":
        values, axes = self.values, list(self.axes)
        for i in reversed(range(len(axes))):
            first = values.take([0], axis=i)
            if np.allclose(values, first, rtol=0, atol=10**-DECIMALS, equal_nan=True):
                values = first.squeeze(i)
                del axes[i]
        return Table(tuple(axes), values)


Term = Table | float | tuple[float, str]
"""The last is a multiple of a slider or of an earlier step."""
Steps = dict[str, list[Term]]


class Packer:
    """Turns steps into JSON's types. Their tables share one list of axes."""

    def __init__(self) -> None:
        self._axes: dict[Axis, int] = {}

    def steps(self, steps: Steps) -> list[tuple[str, list[Any]]]:
        return [
            (name, [t for t in map(self._term, terms) if t != 0]) for name, terms in steps.items()
        ]

    def _term(self, term: Term) -> Any:
        if isinstance(term, tuple):
            return term
        if not isinstance(term, Table):
            return rounded([term])[0]
        table = term.without_idle_axes()
        values = rounded(table.values.ravel())
        over = [self._axes.setdefault(axis, len(self._axes)) for axis in table.axes]
        return {"over": over, "values": values} if over else values[0]

    @property
    def axes(self) -> list[tuple[str, list[float | None]]]:
        return [(a.name, rounded([ln(n) for n in a.nodes], DECIMALS + 1)) for a in self._axes]
