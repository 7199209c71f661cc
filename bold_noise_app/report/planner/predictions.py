"""The steps from the sliders to the predictions.

The settings act as separate factors, but for the ratio of physiological to thermal noise. So each
is probed in thermal noise alone, and that ratio is swept apart, by the g-factor.
"""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...designs.colour import Colour
from ...designs.efficiency import precision
from ...designs.task_design import TaskDesign
from ...planning.pilot import Pilot
from ...planning.plan import Plan
from ...planning.planned import Planned
from .grid import REACH, Grid
from .probes import Probes, Reading, read
from .tables import Axis, Steps, Table, Term, ln

RATIOS = (0.02, 0.05, 0.12, 0.25, 0.45, 0.7, 1, 1.4, 2.2, 4, 8, 20, 60, 300, 3e3, 1e5, 1e7)
"""Of physiological to thermal noise, at which tSNR is probed."""
FEW_RATIOS = (0.04, 0.15, 0.33, 0.62, 1.15, 2.5, 9)
"""The same for the noise's colour, which levels off at both ends."""
MOST_WIDTHS = 5
"""Of smoothing, at which the colour is probed for each TR and ratio."""


def accelerated(probes: Probes, grid: Grid, side: float | None, factor: float | None) -> Planned:
    """A scan with this g-factor, which follows the voxel only where echoes force acceleration."""
    return probes.scan(side if grid.plan.protocol.echo_times else None, factor)


def excitation(pilot: Pilot, plan: Plan, flips: Axis, trs: Axis) -> Table:
    """The signal of a flip angle and a TR, over the pilot's."""
    own = plan.protocol
    return Table.of(
        lambda flip, tr: ln(pilot.excitation(replace(own, flip=flip or own.flip, tr=tr or own.tr))),
        flips,
        trs,
    )


def _width(probes: Probes, side: float | None, reach: float) -> float:
    return reach and reach * (side or probes.side)


def _reach(grid: Grid) -> Axis:
    return REACH if "smoothing" in grid.sliders else Axis("reach", (0,))


def _factors(probes: Probes, grid: Grid, name: str) -> list[Term]:
    """One field of a reading: by the voxel, and what TE and smoothing change in that voxel."""

    def value(side: float | None, te_ms: float | None = None) -> float:
        return float(getattr(probes.drowned(side, te_ms), name))

    def smoothed(side: float | None, reach: float) -> float:
        """Without dropout, which is slow to work out and which smoothing does not change."""
        return float(getattr(probes.drowned(side, None, _width(probes, side, reach), False), name))

    sides = grid.axis("voxel", 6, 0.4)
    return [
        Table.of(value, grid.voxel_with_jumps),
        Table.of(lambda side, te: value(side, te) - value(side), grid.voxel, grid.te),
        Table.of(
            lambda side, reach: smoothed(side, reach) - smoothed(side, 0), sides, _reach(grid)
        ),
    ]


def _averaged(probes: Probes, side: float | None, fwhm_mm: float) -> float:
    """How much tissue a smoothing averages; NaN without one."""
    own = probes.plan.protocol
    protocol = replace(own, voxel_mm=(side,) * 3 if side else own.voxel_mm, fwhm_mm=fwhm_mm)
    return probes.plan.pilot.averaged(protocol) if fwhm_mm else math.nan


def _widths(probes: Probes, grid: Grid) -> dict[float | None, float]:
    """Smoothings of the pilot's voxel that span those measured in it, by the tissue that they average."""
    if "smoothing" not in grid.sliders:
        return {None: 0}
    pilot = probes.plan.pilot
    side = pilot.protocol.volume ** (1 / 3)
    tried = side * np.geomspace(0.2, 12, 40)
    averaged = [_averaged(probes, side, width) for width in tried]
    measured = pilot.smoothing.white
    if len(measured) > MOST_WIDTHS:
        measured = tuple(np.linspace(0, measured[-1], MOST_WIDTHS))
    return {None: 0} | {math.exp(w): float(np.interp(w, averaged, tried)) for w in measured}


def _ratios(probes: Probes, nodes: tuple[float, ...]) -> Axis:
    return Axis("ratio", nodes if probes.plan.physio_ratio else (None,))


def _g_factor(probe: Plan, ratio: float | None) -> float | None:
    """That which gives the probe this ratio."""
    return ratio and probe.scan.g_factor * probe.physio_ratio / ratio


def _by_ratio(probes: Probes) -> Table:
    """tSNR over SNR0."""
    own = probes.at()

    def value(ratio: float | None) -> float:
        series = probes.at(g_factor=_g_factor(own, ratio)).series
        return ln(series.tsnr / series.snr0)

    return Table.of(value, _ratios(probes, RATIOS))


def by_colour(probes: Probes, grid: Grid, designs: list[TaskDesign]) -> list[Table]:
    """For each design, its standard error in the region's noise over that in white noise."""
    plan, widths, own = probes.plan, _widths(probes, grid), probes.plan.pilot.protocol
    cube = own.voxel_mm and (own.volume ** (1 / 3),) * 3
    axes = (
        Axis("averaged", tuple(widths)),
        grid.axis("tr", 3 if grid.coarse else 4),
        _ratios(probes, FEW_RATIOS),
    )

    @cache
    def colour(averaged: float | None, ratio: float | None) -> Colour:
        protocol = replace(plan.protocol, voxel_mm=cube, fwhm_mm=widths[averaged])
        return plan.pilot.colour(protocol, ratio or 0)

    def table(design: TaskDesign) -> Table:
        white = cache(lambda tr: precision(design, tr).error)

        def value(averaged: float | None, tr: float | None, ratio: float | None) -> float:
            tr = tr or plan.tr
            spectrum = partial(colour(averaged, ratio).power, tr=tr)
            return ln(precision(design, tr, spectrum).error / white(tr))

        return Table.of(value, *axes)

    return [table(design) for design in designs]


def _by_readout(probes: Probes, grid: Grid) -> list[Term]:
    """What averaging a readout's echoes gains, which depends on the kind of noise."""
    if len(probes.plan.timing.echoes) < 2:
        return []

    def gain(te: float | None, ratio: float | None) -> float:
        probe = probes.at(te_ms=te, g_factor=_g_factor(probes.at(te_ms=te), ratio))
        return read(probe).contrast - probes.drowned(None, te).contrast

    return [Table.of(gain, grid.te, _ratios(probes, RATIOS))]


def predictions(probes: Probes, grid: Grid, lambda_over_lam: float) -> Steps:
    """A step that has the name of an output is shown in it."""
    plan, field = probes.plan, probes.plan.pilot.field
    factors = {name: _factors(probes, grid, name) for name in Reading._fields}
    # A typed effect replaces the step "effect_percent". The CNR of a measured response stays.
    typed: list[Term] = [] if plan.pilot.delta_r2star else [(1, "effect_percent"), (-1, "effect")]

    def distortion(side: float | None) -> float:
        if field is None:
            return math.nan
        return ln(field.distortion_mm(probes.scan(side).encoding or field.encoding))

    return {
        "side": [Table.of(lambda side: ln(side or probes.side), grid.voxel)],
        "reach": [(1, "smoothing"), (-1, "side")],
        "averaged": [
            Table.of(
                lambda side, reach: _averaged(probes, side, _width(probes, side, reach)),
                grid.voxel,
                _reach(grid),
            )
        ],
        "excitation": [
            excitation(plan.pilot, plan, grid.axis("flip", 14, 0.3), grid.axis("tr", 8))
        ],
        "snr0": [
            *factors["snr0"],
            (1, "excitation"),
            -ln(plan.pilot.excitation(plan.protocol)),
            Table.of(
                lambda side, factor: -ln(accelerated(probes, grid, side, factor).g_factor),
                grid.voxel_with_jumps,
                grid.stops("multiband"),
            ),
        ],
        "lam": factors["lam"],
        "lambda": [(1, "lam"), ln(lambda_over_lam)],
        "filled": factors["filled"],
        "ratio": [(1, "lam"), (1, "snr0"), (-1, "filled")],
        "tsnr": [(1, "snr0"), _by_ratio(probes)],
        "echo_time": factors["echo_time"],
        "effect": factors["effect"],
        "effect_percent": [(1, "effect")],
        "by_readout": _by_readout(probes, grid),
        "cnr": [(1, "tsnr"), *factors["contrast"], (1, "by_readout"), *typed],
        "noise": [(-1, "tsnr"), *factors["noise"], (-1, "by_readout")],
        "signal_kept": factors["kept"] if field else [math.nan],
        "distortion_mm": [Table.of(distortion, grid.voxel_with_jumps)],
    }
