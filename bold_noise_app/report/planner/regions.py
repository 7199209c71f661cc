"""The tables of one region, and the command's own figures for it."""

import math
from dataclasses import replace
from typing import Any

from ...derivatives.files import plain
from ...designs.group import MOST_PARTICIPANTS
from ...formatting import figure
from ...planning.plan import Plan
from ...planning.study.group_plan import GroupPlan
from .designs import Choice
from .doubts import doubts
from .grid import Grid
from .group import USUAL_PARTICIPANTS, between_steps
from .limits import limit_steps, limits
from .predictions import by_colour, predictions
from .probes import Probes
from .tables import Packer

WITH_INTERVALS = ("smallest_effect_percent", "tsnr", "snr0", "lambda")
ALSO_EXACT = ("signal_kept", "distortion_mm", "cnr")


def _count(number: float) -> str:
    return f"over {MOST_PARTICIPANTS}" if math.isnan(number) else f"{number:.0f}"


def _of_the_group(plan: Plan) -> dict[str, list[str]]:
    count = plan.group.participants or USUAL_PARTICIPANTS
    group = GroupPlan(replace(plan, group=replace(plan.group, participants=count)))
    between = group.between
    if math.isnan(group.within):
        return {}
    return {
        "participants_needed": [_count(n) for n in (group.needed(), *group.needed_range)],
        "group_power": [f"{power:.0%}" for power in (group.power(), *group.power_range)],
        "between_sd_percent": [figure(100 * sd) for sd in (between.sd, between.low, between.high)],
    }


def _exact(plan: Plan, with_intervals: bool) -> dict[str, list[str]]:
    """Each value with the ends of its range, as the command gives them."""
    intervals = plan.intervals if with_intervals else {}
    planned = {
        "minutes": [figure(plan.task.seconds / 60)],
        "effect_percent": [figure(100 * plan.effect)],
    }
    return (
        _of_the_group(plan)
        | planned
        | {
            name: [figure(v) for v in (plan.values[name], *intervals.get(name, ()))]
            for name in (*WITH_INTERVALS, *ALSO_EXACT)
            if math.isfinite(plan.values[name])
        }
    )


def region_tables(grid: Grid, choices: list[Choice], packer: Packer) -> dict[str, Any]:
    """``colours`` and ``exact`` are by design. ``exact`` is shown until a setting changes."""
    plan, probes, with_intervals = grid.plan, Probes(grid.plan), not grid.coarse
    # Their ratio is the same at any setting, and a readout may not reach the plan's own TE.
    bare = replace(plan, readout=None) if plan.readout else plan
    lambda_over_lam = bare.values["lambda"] / (bare.series.lam or math.nan)
    steps = predictions(probes, grid, lambda_over_lam) | limit_steps(probes, grid)
    ends = [
        [{name: terms for name, terms in packer.steps(end) if terms} for end in pair]
        for pair in (doubts(probes, grid) if with_intervals else [])
    ]
    colours = by_colour(probes, grid, [choice.task for choice in choices])
    return {
        "start": plain(grid.start),
        "exact": [_exact(choice.given_to(plan), with_intervals) for choice in choices],
        "steps": packer.steps(steps | between_steps(plan)),
        "colours": [packer.steps({"colour": [table]}) for table in colours],
        "doubts": [pair for pair in ends if any(pair)],
        "limits": plain(limits(probes)),
    }
