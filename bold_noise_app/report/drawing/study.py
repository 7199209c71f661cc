"""A planned study in two charts: its contrast over the noise, and participants against minutes."""

import math

import numpy as np

from ...designs.efficiency import contrast_spectrum
from ...formatting import figure
from ...planning.plan import Plan
from ...planning.study.group_plan import GroupPlan
from .charts import Axis, Band, Chart, Curve
from .colours import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY

HIGHEST_HZ = 0.25
"""The haemodynamic response passes next to nothing that is faster."""
MOST_BINS = 80
"""Of the contrast's spectrum. A bin holds at least one cosine of the shortest run."""
LENGTHS = 12
"""At which a curve of participants is worked out."""
LONGEST_MINUTES = 120
"""The axis is not stretched beyond this to show where more minutes stop helping."""


def spectrum_chart(plan: Plan) -> Chart | None:
    """Each curve over its own peak. ``None`` if the noise is unknown."""
    task, top = plan.task, min(0.5 / plan.tr, HIGHEST_HZ)
    width = max(0.5 / min(task.run_seconds), top / MOST_BINS)
    hertz = width * np.arange(math.floor(top / width) + 1)
    noise, passed = plan.colour.power(hertz, plan.tr), hertz >= 1 / task.high_pass_s
    if not (passed.any() and np.isfinite(noise).all()):
        return None
    at, shares = contrast_spectrum(task, plan.tr)
    binned = np.bincount(np.rint(at / width).astype(int), shares, hertz.size)[: hertz.size]
    return Chart(
        "Spectra, each over its peak",
        Axis(0, top, "Frequency, Hz", 6),
        Axis(0, 1.05, n_ticks=3),
        [
            Curve(hertz[passed], noise[passed] / noise[passed].max(), ORANGE, "noise"),
            Curve(hertz, binned / (binned.max() or 1), GREEN, "contrast"),
        ],
        bands=[Band(0, 1 / task.high_pass_s, GREY, f"high-pass filter, {task.high_pass_s:g} s")],
    )


def participants_chart(plan: Plan, small: bool = False) -> Chart | None:
    """From the least length that holds the design. ``None`` if no group would find the effect."""
    group, planned = GroupPlan(plan), plan.task.seconds / 60
    if math.isnan(group.within) or math.isnan(needed := group.needed()):
        return None
    between, enough = group.between, group.enough_minutes
    guessed = between.source == "literature"
    marked = enough <= LONGEST_MINUTES and not guessed
    longest = max(3 * planned, 1.25 * enough if marked else 0)
    minutes = np.geomspace(min(plan.task.least_seconds / 60, planned), longest, LENGTHS)
    minutes = np.union1d(minutes, [planned])
    spreads = {between.high: PURPLE, between.low: SKY} | {between.sd: BLUE}
    curves = [
        Curve(
            minutes,
            np.array([group.needed(sd, length) for length in minutes]),
            spreads[sd],
            f"d = {plan.effect / sd:.2g}" if guessed else f"SD {figure(100 * sd, 2)}%",
        )
        for sd in sorted(spreads, reverse=True)
    ]
    top = 1.4 * float(np.fmax(needed, group.needed(between.high)))
    # What lies above the chart is left out, or it would run along the edge as if it were flat.
    curves = [
        Curve(minutes, np.where(np.less_equal(c.y, top), c.y, np.nan), c.colour, c.label)
        for c in curves
    ]
    if marked:
        curves.append(Curve([enough] * 2, [0, top], GREY, "enough minutes" * (not small), "dotted"))
    return Chart(
        "Participants" if small else "Participants needed",
        Axis(0, longest, "Minutes a person", 6),
        Axis(0, top, n_ticks=4 if small else 6),
        [*curves, Curve([planned], [needed], INK, "planned" * (not small), "points")],
        height_rem=4.5 if small else 10,
    )
