"""How each uncertain input shifts the steps, at both ends of its interval. These tables are coarse."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ...arrays import Array
from ...planning.pilot import Pilot
from ...planning.plan import Plan
from ...planning.resolution import CORTEX_DOUBT
from .grid import Grid
from .predictions import accelerated, excitation
from .probes import Probes, read
from .tables import Axis, Steps, Table, ln

TE_FACTORS, SIDE_FACTORS = (0.35, 1, 3), (0.25, 1, 2.5)
"""The doubts are probed at these multiples of the plan's settings, and are held beyond."""


def _noise(probe: Plan, pilot: Pilot) -> Array:
    series = replace(probe, pilot=pilot).series
    return np.array([ln(series.snr0), ln(series.lam), ln(series.filled)])


def _around(grid: Grid, name: str, own: float, factors: tuple[float, ...]) -> Axis:
    if name not in grid.sliders:
        return Axis(name, (None,))
    return Axis(name, tuple(own * factor for factor in factors))


def _pilots_doubts(probes: Probes, grid: Grid) -> list[list[Steps]]:
    plan, own_te = probes.plan, 1000 * probes.plan.te
    tes = _around(grid, "te", own_te, TE_FACTORS)
    sides = replace(_around(grid, "voxel", probes.side, SIDE_FACTORS), name="side")
    flips, trs = grid.axis("flip", 3, 1), grid.axis("tr", 3)

    @cache
    def probe(side: float | None, te: float | None) -> tuple[Plan, Array]:
        moved = probes.at(side, te, plan.protocol.fwhm_mm)
        return moved, _noise(moved, plan.pilot)

    start = probe(None, None)[0]
    own_noise, signal = read(start).noise, excitation(plan.pilot, plan, flips, trs).values

    def shifts(end: Pilot) -> Steps:
        @cache
        def shift(side: float | None, te: float | None) -> Array:
            moved, noise = probe(side, te)
            return np.nan_to_num(_noise(moved, end) - noise)

        def by(index: int) -> list[Table]:
            def of_side(side: float | None) -> float:
                moved = None if side == probes.side else side
                return float(shift(moved, None)[index] - shift(None, None)[index])

            return [
                Table.of(lambda te: shift(None, None if te == own_te else te)[index], tes),
                Table.of(of_side, sides),
            ]

        # At the plan's own ratio, since the steps follow a change in that by themselves.
        g_factor = start.scan.g_factor * float(np.exp(shift(None, None) @ [1, 1, -1]))
        level = replace(start, pilot=end, console=replace(probes.console, g_factor=g_factor))
        own = ln(end.excitation(plan.protocol) / plan.pilot.excitation(plan.protocol))
        excited = Table((flips, trs), excitation(end, plan, flips, trs).values - signal - own)
        return {
            "snr0": [*by(0), excited],
            "lam": [*by(1)],
            "filled": [*by(2)],
            "noise": [read(level).noise - own_noise],
            "colour": [ln(level.precision.error / start.precision.error)],
        }

    return [[shifts(end) for end in pair] for pair in plan.pilot.doubts]


def _activation(probes: Probes, grid: Grid) -> list[Steps]:
    widths = Axis("smoothing", (0, 1, 5, 12) if "smoothing" in grid.sliders else (0,))
    probe: Callable[..., Plan] = cache(lambda side, fwhm: probes.at(side, fwhm_mm=fwhm))

    def shifts(width: float) -> Steps:
        def loss(side: float | None, fwhm_mm: float) -> float:
            own = probe(side, fwhm_mm)
            return ln(own.partial_volume / replace(own, activation_mm=width).partial_volume)

        return {"noise": [Table.of(loss, grid.axis("voxel", 6, 0.4), widths)]}

    return [shifts(width) for width in CORTEX_DOUBT]


def doubts(probes: Probes, grid: Grid) -> list[list[Steps]]:
    """As ``Plan.variants``: for each input and each end, the terms that are added to the steps."""
    of_the_coil = Table.of(
        lambda side, factor: accelerated(probes, grid, side, factor).g_doubt,
        grid.voxel_with_jumps,
        grid.stops("multiband"),
    )
    of_the_readout = Table.of(lambda side: probes.scan(side).readout_doubt, grid.stops("voxel"))
    pairs = _pilots_doubts(probes, grid)
    pairs += [[{"snr0": [doubt]}, {"snr0": [-doubt]}] for doubt in (of_the_coil, of_the_readout)]
    return [*pairs, _activation(probes, grid)] if probes.plan.activation_mm is None else pairs
