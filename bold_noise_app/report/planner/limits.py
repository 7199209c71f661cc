"""Where the sliders warn: each limit is a range of one step. A test holds them to the command's."""

import math
from dataclasses import replace
from typing import NamedTuple

from ...planning.advice import FAR_READOUT, FAR_SIGNAL, FAR_SIZE, FAR_TE, NOISE_FLOOR
from ...planning.plan import TR_SLACK
from ...planning.planned import TE_SLACK
from .grid import Grid
from .predictions import accelerated
from .probes import Probes
from .tables import Steps, Table, ln


class Limit(NamedTuple):
    """``text`` is shown outside the range. A step's name in braces becomes its value."""

    step: str
    low: float
    high: float | None
    text: str


def limit_steps(probes: Probes, grid: Grid) -> Steps:
    plan, sides, factors = probes.plan, grid.stops("voxel"), grid.stops("multiband")
    echoes = plan.protocol.echo_times

    def shots(side: float | None, factor: float | None) -> float:
        scan = probes.scan(side)
        if not (scan.encoding and scan.shots and factor):
            return ln(scan.shots)
        return ln(replace(scan.encoding, multiband=int(factor)).shots)

    def each_shot(side: float | None, te_ms: float | None) -> float:
        last = te_ms / 1000 if te_ms else plan.echo_times[-1]
        return ln(replace(probes.scan(side), shots=1).shortest_tr(last))

    def beyond_the_coil(side: float | None, factor: float | None) -> float:
        scan = accelerated(probes, grid, side, factor)
        return bool(scan.encoding and scan.encoding.beyond_the_coil and scan.g_factor > 1)

    def te_needed(side: float | None) -> float:
        return math.nan if echoes else ln(1000 * (probes.scan(side).shortest_te - TE_SLACK))

    return {
        "te_needed": [Table.of(te_needed, sides)],
        "te_spare": [(1, "te"), (-1, "te_needed")],
        "echoes_clash": [
            Table.of(lambda side: bool(echoes) and not probes.scan(side).reaches(echoes), sides)
        ],
        "readout_spare": [
            (1, "te"),
            Table.of(lambda side: -ln(1000 * probes.timing(side).earliest), sides),
        ],
        "shortest_tr": [
            Table.of(shots, sides, factors),
            Table.of(each_shot, grid.voxel_with_jumps, grid.te),
        ],
        "tr_spare": [(1, "tr"), (-1, "shortest_tr")],
        "beyond_the_coil": [Table.of(beyond_the_coil, grid.voxel_with_jumps, factors)],
        "size": [(3, "side"), -ln(plan.pilot.protocol.volume)],
        "readout_ratio": [Table.of(lambda side: ln(probes.scan(side).readout_ratio), sides)],
    }


def limits(probes: Probes) -> list[Limit]:
    plan, inf = probes.plan, math.inf
    times = [1000 * te for te in plan.pilot.echo_times] or [math.nan]
    far = {
        "the TE": ("te", min(times) / FAR_TE, max(times) * FAR_TE),
        "the voxel size": ("size", 1 / FAR_SIZE, FAR_SIZE),
        "the signal of this flip angle and TR": ("excitation", 1 / FAR_SIGNAL, FAR_SIGNAL),
        "the readout's length": ("readout_ratio", 1 / FAR_READOUT, FAR_READOUT),
    }
    return [
        Limit("readout_spare", 1, inf, "This readout cannot reach this TE."),
        Limit(
            "te_spare", 1, inf, "This TE cannot be reached: the lines need about {te_needed} ms."
        ),
        Limit("echoes_clash", 0, 2, "These echoes cannot be reached with voxels of this size."),
        Limit(
            "tr_spare",
            1 / TR_SLACK,
            inf,
            "This TR cannot be reached: slices that cover the same slab need about {shortest_tr} s.",
        ),
        Limit("beyond_the_coil", 0, 2, "This much acceleration is beyond a coil like the pilot's."),
        *(
            Limit(*limit, f"This is an extrapolation: {what} is far outside what was measured.")
            for what, limit in far.items()
        ),
        Limit(
            "snr0",
            NOISE_FLOOR,
            inf,
            f"At an SNR0 below {NOISE_FLOOR}, magnitude images sink into the noise floor, and the model fails.",
        ),
    ]
