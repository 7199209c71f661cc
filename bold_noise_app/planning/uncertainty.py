"""The one propagation of uncertainty: for tSNR, gains, the ranking and sample sizes.

Each uncertain input is tried at the two ends of its 95% interval, and the effects are added in
quadrature, on a logarithmic scale. An input acts on all that a figure is made of, so a gain does
not inherit what its two protocols share.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from .calibration import CALIBRATION, RANGES, SHARED, Calibration
from .pilot import PilotNoise

Interval = tuple[float, float]
Inputs = tuple[PilotNoise, Calibration]
Name = TypeVar("Name")


def with_range(pilot: PilotNoise, **ends: tuple[Any, Any]) -> PilotNoise:
    """The pilot, with a 95% interval for some more of its fields."""
    plain = replace(pilot, alternatives=())
    more = [(replace(plain, **{k: a}), replace(plain, **{k: b})) for k, (a, b) in ends.items()]
    return replace(pilot, alternatives=(*pilot.alternatives, *more))


def throughout(pilot: PilotNoise, change: Callable[[PilotNoise], PilotNoise]) -> PilotNoise:
    """One change, made to the pilot and to each of its alternatives."""
    ends = tuple((change(low), change(high)) for low, high in pilot.alternatives)
    return replace(change(pilot), alternatives=ends)


def uncertain_inputs(pilot: PilotNoise, same_protocol: bool = False) -> list[list[Inputs]]:
    """Each input at the two ends of its range. The pilot's own protocol needs few of them."""
    names = set(SHARED if same_protocol else RANGES)
    if not pilot.voxels:
        names -= {"slice_gradient", "plane_gradient", "template_gradient"}
    names -= {"template_gradient" if pilot.field_measured else "plane_gradient"}
    names -= {"t1_factor"} if "t1_ms" in pilot.source.given else set()
    names -= SHARED if pilot.source.kind == "given" else set()
    return [
        *([(end, CALIBRATION) for end in pair] for pair in pilot.alternatives),
        *(
            [(pilot, replace(CALIBRATION, **{name: end})) for end in RANGES[name]]
            for name in RANGES
            if name in names
        ),
    ]


def in_quadrature(value: float, ends: Iterable[Iterable[float]]) -> Interval:
    """The interval of a positive figure, from what it becomes at the ends of each input's range."""
    shifts = [[math.log(end / value) for end in pair if 0 < end < math.inf] for pair in ends]
    down, up = (math.hypot(*(extreme([0, *pair]) for pair in shifts)) for extreme in (min, max))
    return value * math.exp(-down), value * math.exp(up)


def intervals(
    figures: Callable[[PilotNoise, Calibration], Mapping[Name, float]],
    pilot: PilotNoise,
    same_protocol: bool = False,
) -> dict[Name, Interval]:
    """The 95% interval of each positive figure that is worked out from a pilot and the constants."""
    ends = [[figures(*end) for end in pair] for pair in uncertain_inputs(pilot, same_protocol)]
    return {
        name: in_quadrature(value, ([end[name] for end in pair] for pair in ends))
        for name, value in figures(pilot, CALIBRATION).items()
        if 0 < value < math.inf
    }
