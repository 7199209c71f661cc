"""An individuals control chart that starts from few sessions, and never revises a verdict."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from ..arrays import Array

State = Literal["baseline", "in", "out", "changed"]
LEAST_BASELINE, LEARNED_UNTIL = 3, 25
"""Sessions. By default the first three set the limits, and those in limits refine the centre until there are 25, the usual number."""
FALSE_ALARM = 0.0027
"""The chance that a steady measure is out of limits; that of Shewhart's three SDs."""
LARGEST_RANGE = 2.5
"""In SDs of a moving range. A larger one counts as this, so that a step does not widen the limits."""
DOF_A_RANGE = 0.62
"""Successive ranges overlap, and each gives so many degrees of freedom (Cryer & Ryan 1990)."""


@dataclass(frozen=True)
class Point:
    """A session, judged by those before it. The baseline has the limits that it set."""

    value: float
    state: State
    centre: float = math.nan
    low: float = math.nan
    high: float = math.nan

    @property
    def side(self) -> int:
        return (self.value > self.high) - (self.value < self.low)


def chart(
    values: Array,
    least_sd: float,
    baseline: int | None = None,
    leeway: Array | None = None,
    only_rises: bool = False,
) -> list[Point]:
    """Judge each value. A second one in a row beyond the same limit is a change.

    ``least_sd`` is the measure's own precision. ``baseline`` fixes the sessions that set the centre.
    ``leeway`` widens each session's limits to one side.
    """
    first = baseline or LEAST_BASELINE
    steady, ranges = list(values[:first]), list(np.diff(values[:first]))
    points = [Point(float(value), "baseline") for value in values[:first]]
    for t in range(first, len(values)):
        value, centre, before = float(values[t]), float(np.mean(steady)), points[-1]
        sd = max(math.sqrt(np.mean(np.square(ranges)) / 2), least_sd)
        sds = special.stdtrit(max(2, DOF_A_RANGE * (len(ranges) + 1)), 1 - FALSE_ALARM / 2)
        reach, shift = sds * sd * math.sqrt(1 + 1 / len(steady)), 0 if leeway is None else leeway[t]
        if before.state == "changed":  # It ends only with a return to near the centre.
            reach = min(reach, 2 * sd)
        low = -math.inf if only_rises else centre - reach + min(shift, 0)
        point = Point(value, "in", centre, float(low), float(centre + reach + max(shift, 0)))
        state: State = "in" if not point.side else "changed" if point.side == before.side else "out"
        points.append(Point(value, state, centre, point.low, point.high))
        ranges.append(min(abs(value - values[t - 1]), LARGEST_RANGE * math.sqrt(2) * sd))
        if (
            not baseline
            and len(steady) < LEARNED_UNTIL
            and abs(value - centre) < min(reach, 4 * sd)
        ):
            steady.append(value)
    return points


@dataclass(frozen=True)
class Change:
    """``since`` is an index, and ``size`` is in the units of the values."""

    kind: Literal["step", "drift"]
    since: int
    size: float


def describe_change(values: Array) -> Change:
    """The step, or the ramp from a steady start, that fits all the sessions best."""
    index, fits = np.arange(len(values)), []
    for since in range(1, len(values) - 1):
        shapes = {"step": 1.0 * (index >= since), "drift": np.maximum(index - since + 1, 0)}
        for kind, shape in shapes.items():
            slope, level = np.polyfit(shape, values, 1)
            misfit = float(np.abs(values - level - slope * shape).sum())
            fits.append((misfit, kind, since, float(slope * shape[-1])))
    _, kind, since, size = min(fits)
    if kind == "drift":
        return Change("drift", since, size)
    # Taken across the step alone, so that a drift around it does not count.
    return Change(
        "step", since, float(np.median(values[since:][:3]) - np.median(values[:since][-3:]))
    )
