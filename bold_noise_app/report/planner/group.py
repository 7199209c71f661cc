"""The steps from one person's standard error to a group's power and size."""

import math
from functools import cache

import numpy as np

from ...designs.group import LEAST_PARTICIPANTS, MOST_PARTICIPANTS, group_power
from ...planning.plan import Plan
from ...planning.study.group_plan import GroupPlan
from .tables import Axis, Steps, Table, Term, ln

USUAL_PARTICIPANTS = 20
"""Where the number starts, if the plan has none."""
SPREADS = Axis("spread", (0.01, 0.03, *np.geomspace(0.1, 10, 15), 30, 100, 1e3, 1e5, 1e9))
"""The SD between people over the standard error within one."""
COUNTS = (2, 3, 4, 5, 6, 8, 10, 13, 17, 24, 36, 60, 150, 1000, MOST_PARTICIPANTS)
SHIFTS = (0.01, 0.1, 0.3, 0.5, 0.75, *np.geomspace(1, 12, 19), 15, 20, 30, 50, 100, 300, 1000)
"""The standardised effect times the root of the participants. Power rises between 1 and 12."""
HALVINGS = 17
"""They narrow the range of ``SHIFTS`` to a hundredth of a percent."""


@cache
def _power(p_value: float) -> Table:
    return Table.of(
        lambda count, shift: ln(group_power(shift / count**0.5, 1, count, p_value)),
        Axis("participants", COUNTS),
        Axis("shift", SHIFTS),
    )


@cache
def _needed(p_value: float, power: float) -> Table:
    """Participants over the standardised effect. The script rounds them up."""

    def just_enough(count: int) -> float:
        low, high = SHIFTS[0] / count**0.5, SHIFTS[-1] / count**0.5
        for _ in range(HALVINGS):
            middle = math.sqrt(low * high)
            enough = group_power(middle, 1, count, p_value) >= power
            low, high = (low, middle) if enough else (middle, high)
        return high

    # The last lies beyond any study, so that too small an effect reads as "over".
    counts = [2 * MOST_PARTICIPANTS, *(n for n in COUNTS[::-1] if n >= LEAST_PARTICIPANTS)]
    by_effect = {just_enough(count): ln(count) for count in counts}
    return Table.of(by_effect.__getitem__, Axis("standardised", tuple(by_effect)))


def between_steps(plan: Plan) -> Steps:
    """A guess follows the effect, and what pilots showed follows the TE."""
    between = GroupPlan(plan).between
    follows: list[Term] = []
    if between.source == "literature":
        follows = [(1, "effect_percent"), -ln(100 * plan.effect)]
    elif between.source == "pilots":
        follows = [(1, "echo_time"), -ln(plan.te)]
    sds = {
        "between_sd_percent": between.sd,
        "between_low": between.low,
        "between_high": between.high,
    }
    return {name: [*follows, ln(100 * sd)] for name, sd in sds.items()}


def group_steps(plan: Plan) -> Steps:
    """They hold for any region and design."""
    in_quadrature = Table.of(
        lambda spread: -ln(math.hypot(1, spread or 0)), Axis("spread", (0, *SPREADS.nodes))
    )
    return {
        "spread": [(1, "between_sd_percent"), (-1, "within")],
        "standardised": [(1, "effect_percent"), (-1, "within"), in_quadrature],
        "shift": [(1, "standardised"), (0.5, "participants")],
        "group_power": [_power(plan.test.p_value)],
        "participants_needed": [_needed(plan.test.p_value, plan.test.power)],
    }
