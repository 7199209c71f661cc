"""The one or two changes of a protocol that detect the smallest effect in the same time."""

import math
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any

import numpy as np

from .plan import Plan
from .power import FIVE_MINUTES

WORTH_IT, SECOND_WORTH_IT = 1.1, 1.05
"""The least gain of a piece of advice, and the least that a second change must add."""
LARGEST_VOXEL_MM, SHORTEST_TR, FARTHEST_TE = 4.0, 0.4, 1.7
"""Larger voxels outgrow the cortex, and a TE farther than this factor is an extrapolation."""
TR_FACTORS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.1, 1.2, 1.35)
BEST_FLIP = "ernst"


@dataclass(frozen=True)
class Change:
    """``gain`` is today's smallest effect over that of ``plan``, with its 95% interval."""

    plan: Plan
    settings: tuple[str, ...]
    """The fields of the protocol that change."""
    gain: float
    low: float
    high: float


def sensitivity(plan: Plan) -> float:
    """One over the smallest ΔR2* that five minutes detect in the typical voxel."""
    volumes = FIVE_MINUTES / (plan.protocol.tr or 2.0)
    with np.errstate(all="ignore"):
        return plan.typical_cnr / plan.test.smallest_cnr(volumes, plan.inflation)


def _choices(plan: Plan) -> dict[str, list[Any]]:
    """A TE beyond T2* is not offered: what it gains in theory is lost to dropout."""
    protocol, pilot, choices = plan.protocol, plan.pilot, {}
    if times := pilot.echo_times:
        longest = min(max(times) * FARTHEST_TE, max(pilot.model.t2star, plan.te))
        grid = np.arange(math.ceil(1000 * min(times) / FARTHEST_TE), 1000 * longest)
        choices["te"] = (grid[:: -1 - grid.size // 12] / 1000).tolist()
    if protocol.voxel_mm:
        side = protocol.volume ** (1 / 3)
        sides = {round(side * factor, 1) for factor in (1.1, 1.2, 1.35, 1.5)}
        choices["voxel_mm"] = [(s,) * 3 for s in sorted(sides) if side < s <= LARGEST_VOXEL_MM]
    if protocol.flip and protocol.tr and not pilot.spin_echo:
        choices["flip"] = [BEST_FLIP]
    if protocol.tr and plan.scan.shots:
        times_tried = (round(protocol.tr * factor / 0.05) * 0.05 for factor in TR_FACTORS)
        choices["tr"] = [round(tr, 2) for tr in times_tried if tr >= SHORTEST_TR]
    return choices


def _changed(plan: Plan, settings: dict[str, Any]) -> Plan:
    wanted = replace(plan.protocol, **settings)
    if settings.get("flip") == BEST_FLIP:
        wanted = replace(
            wanted, flip=max(round(plan.pilot.ernst_angle(wanted.pulse_interval or 1)), 1)
        )
    return replace(plan, wanted=wanted)


def _best(plan: Plan, count: int) -> Change | None:
    """Of all ways to change ``count`` settings that the scanner can run."""
    choices, now, found = _choices(plan), sensitivity(plan), []
    for names in combinations(choices, count):
        for values in product(*(choices[name] for name in names)):
            other = _changed(plan, dict(zip(names, values, strict=True)))
            if all(other.reachable) and (gain := sensitivity(other) / now) > 0:
                found.append(Change(other, names, gain, gain, gain))
    return max(found, key=lambda change: change.gain, default=None)


def best_change(plan: Plan) -> Change | None:
    """``None`` if no change of one or two settings gains a tenth."""
    if not 0 < sensitivity(plan) < math.inf:
        return None
    one, two = _best(plan, 1), _best(plan, 2)
    enough = one and one.gain >= WORTH_IT
    best = one if one and enough and not (two and two.gain > SECOND_WORTH_IT * one.gain) else two
    if best is None or best.gain < WORTH_IT:
        return None
    shifts = [
        [
            math.log(sensitivity(end) / sensitivity(replace(plan, pilot=end.pilot)) / best.gain)
            for end in pair
        ]
        for pair in best.plan.variants
    ]
    down, up = (math.hypot(*(extreme(0, *pair) for pair in shifts)) for extreme in (min, max))
    return replace(best, low=best.gain * math.exp(-down), high=best.gain * math.exp(up))
