"""The steps from the sliders to the predictions.

The settings act as separate factors, but for the ratio of physiological to thermal noise. So each
is probed in thermal noise alone, and that ratio is swept apart, by the g-factor.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from ...planning.pilot import Pilot
from ...planning.plan import Plan
from ...planning.planned import Planned
from .grid import REACH, Grid
from .probes import Probes, Reading, read
from .tables import Axis, Steps, Table, Term, ln

RATIOS = (0.02, 0.05, 0.12, 0.25, 0.45, 0.7, 1, 1.4, 2.2, 4, 8, 20, 60, 300, 3e3, 1e5, 1e7)
"""Of physiological to thermal noise, at which tSNR is probed."""
FEW_RATIOS = (0.02, 0.07, 0.18, 0.35, 0.65, 1.2, 2.6, 9)
"""The same for detection, which levels off at both ends."""
MOST_WIDTHS = 5
"""Of smoothing, at which detection is probed for each TR and ratio."""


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

    def value(side: float | None, te_ms: float | None = None, fwhm_mm: float = 0) -> float:
        return float(getattr(probes.drowned(side, te_ms, fwhm_mm), name))

    return [
        Table.of(value, grid.voxel_with_jumps),
        Table.of(lambda side, te: value(side, te) - value(side), grid.voxel, grid.te),
        Table.of(
            lambda side, reach: value(side, None, _width(probes, side, reach)) - value(side),
            grid.voxel,
            _reach(grid),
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


def _by_memory(probes: Probes, grid: Grid) -> Table:
    """What the noise's memory costs detection, over its cost in thermal noise at the plan's TR."""
    widths, own = _widths(probes, grid), probes.plan.pilot.protocol
    side = own.volume ** (1 / 3) if own.voxel_mm else None
    plain = cache(lambda width, tr: probes.at(side, fwhm_mm=width, tr=tr))

    def value(averaged: float | None, tr: float | None, ratio: float | None) -> float:
        width = widths[averaged]
        probe = probes.at(side, None, width, tr, g_factor=_g_factor(plain(width, tr), ratio))
        return read(probe).detection - probes.drowned(side, None, width).detection

    axes = Axis("averaged", tuple(widths)), grid.axis("tr", 5), _ratios(probes, FEW_RATIOS)
    return Table.of(value, *axes)


def _by_length(probes: Probes, grid: Grid) -> Table:
    """What detection does besides following the root of the length."""
    detection = cache(lambda tr, volumes: read(probes.at(tr=tr, volumes=volumes)).detection)
    lengths = grid.axis("volumes", 6, -0.3)
    table = Table.of(
        lambda tr, n: detection(tr, n) - detection(tr, None), grid.axis("tr", 3), lengths
    )
    for row in table.values:  # A length that is too short to tell must not spoil its neighbours.
        if (known := np.flatnonzero(np.isfinite(row))).size:
            row[: known[0]] = row[known[0]]
    return table


def _by_readout(probes: Probes, grid: Grid) -> tuple[list[Term], list[Term]]:
    """Averaging a readout's echoes helps by the kind of noise: terms of contrast, and of detection."""
    if len(probes.plan.timing.echoes) < 2:
        return [], []

    @cache
    def gain(te: float | None, ratio: float | None) -> float:
        probe = probes.at(te_ms=te, g_factor=_g_factor(probes.at(te_ms=te), ratio))
        return read(probe).contrast - probes.drowned(None, te).contrast

    axes = grid.te, _ratios(probes, RATIOS)
    # At the plan's own TE, the table of memory holds it already.
    return [Table.of(gain, *axes)], [Table.of(lambda te, r: gain(None, r) - gain(te, r), *axes)]


def predictions(probes: Probes, grid: Grid, lambda_over_lam: float) -> Steps:
    """A step that has the name of an output is shown in it."""
    plan, field = probes.plan, probes.plan.pilot.field
    factors = {name: _factors(probes, grid, name) for name in Reading._fields}
    contrast, detection = _by_readout(probes, grid)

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
        "cnr": [(1, "tsnr"), *factors["contrast"], *contrast],
        "effect_percent": factors["effect"],
        "smallest_effect_percent": [
            (-1, "tsnr"),
            (-0.5, "volumes"),
            *factors["detection"],
            *detection,
            _by_memory(probes, grid),
            _by_length(probes, grid),
        ],
        "sensitivity": [*factors["echo_time"], (-1, "smallest_effect_percent")],
        "signal_kept": factors["kept"] if field else [math.nan],
        "distortion_mm": [Table.of(distortion, grid.voxel_with_jumps)],
        "minutes": [(1, "volumes"), (1, "tr"), -ln(60)],
    }
