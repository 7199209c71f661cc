"""The changes of a protocol that a physicist would try, within what a scanner can do."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from ..encoding import Console, Encoding
from ..g_factor import USUAL_CHANNELS
from ..plan import Plan, whole_tr

LARGEST_VOXEL_MM, SMALLEST_VOXEL_MM, MOST_OBLONG = 4.0, 1.5, 1.5
"""Larger voxels outgrow the cortex, smaller ones strain the gradients, and oblong ones blur one way."""
SHORTEST_TR, LONGEST_TR = 0.4, 3.0
"""Seconds. Below the first, little signal recovers; above the second, the response is sampled too seldom."""
FARTHEST_TE, TE_STEP = 1.7, 0.002
"""A TE farther than this factor from those measured is an extrapolation."""
DIMMED = 0.85
"""A region that keeps less has dropout enough for a shorter TE to rest on that, and not on T2*."""
SIZE_FACTORS = (0.67, 0.8, 0.9, 1.1, 1.2, 1.35)
MULTIBANDS, ACCELERATIONS = (1, 2, 3, 4, 6, 8), (1, 2, 3)
FIRST_MULTIBAND = 4
"""The most that is advised from a single-band pilot, which shows nothing of how slices leak.
Risk et al. (2021) advise it for studies that include subcortical regions."""
CHANNELS_A_FOLD = 4
"""Multiband times acceleration stays below the channels over this, or slices leak into each other."""
BETTER_FLIP = 1.005
"""A flip angle that gives no more signal than this is not worth a word."""
LONGEST_READOUT = 0.035
"""Seconds, as for 64 lines without acceleration. No advice lengthens a readout, and its distortion, beyond that."""
TILTS = (-30, -20, -10, 10, 20, 30)
"""In degrees. The slab of steeper slices would miss parts of the brain."""


@dataclass(frozen=True)
class Move:
    """New values of fields of the protocol and of the console."""

    protocol: dict[str, Any] = field(default_factory=dict)
    console: dict[str, Any] = field(default_factory=dict)

    def applied(self, plan: Plan) -> Plan:
        console = (
            replace(plan.console or Console(), **self.console) if self.console else plan.console
        )
        return replace(plan, wanted=replace(plan.protocol, **self.protocol), console=console)


def _echo_times(plan: Plan, targets: list[Plan]) -> Iterator[Move]:
    """A longer TE needs a T2* and a dropout that were measured; a shorter one, either."""
    pilot = plan.pilot
    dimmed = any(own.pilot.field and own.series.kept < DIMMED for own in targets)
    if plan.protocol.echo_times or not pilot.echo_times or not (pilot.own_t2star or dimmed):
        return
    longest = plan.te
    if pilot.own_t2star and pilot.field:
        longest = max(min(max(pilot.echo_times) * FARTHEST_TE, pilot.model.t2star), plan.te)
    first = math.ceil(min(pilot.echo_times) / FARTHEST_TE / TE_STEP)
    for step in range(first, math.floor(longest / TE_STEP) + 1):
        yield Move({"te": round(step * TE_STEP, 4)})


def _voxels(plan: Plan) -> Iterator[tuple[float, ...]]:
    """In the plane, across it, and both. Without known dropout, slices get no thicker."""
    if not plan.protocol.voxel_mm:
        return
    x, y, z = now = plan.protocol.voxel_mm
    side = math.sqrt(x * y)
    for factor in SIZE_FACTORS:
        across, thick = round(side * factor, 1), round(z * factor, 1)
        for voxel in ((across, across, z), (x, y, thick), (across,) * 3):
            changed = [new for new, old in zip(voxel, now, strict=True) if new != old]
            in_range = all(SMALLEST_VOXEL_MM <= new <= LARGEST_VOXEL_MM for new in changed)
            in_shape = max(voxel) / min(voxel) <= max(MOST_OBLONG, max(now) / min(now))
            if in_range and in_shape and (plan.pilot.field or voxel[2] <= z):
                yield voxel


def _can_unfold(own: Encoding, multiband: int, acceleration: float) -> bool:
    most = max((own.channels or USUAL_CHANNELS) / CHANNELS_A_FOLD, own.multiband * own.acceleration)
    return multiband * acceleration <= min(
        most, max(max(MULTIBANDS), own.multiband * own.acceleration)
    )


def _encodings(plan: Plan, own: Encoding) -> Iterator[Move]:
    """Multiband, alone and with the thinner slices that it pays for; acceleration; and, in a measured field, tilt and direction."""
    thinner = [voxel for voxel in _voxels(plan) if voxel[2] < own.voxel_mm[2]]
    if own.excitations == 1 and plan.scan.shots:
        tried = plan.pilot.encoding and plan.pilot.encoding.multiband > 1
        for factor in (f for f in MULTIBANDS if tried or f <= FIRST_MULTIBAND):
            if factor != own.multiband and _can_unfold(own, factor, own.acceleration):
                yield Move(console={"multiband": factor})
                for voxel in thinner if factor > own.multiband else ():
                    yield Move({"voxel_mm": voxel}, {"multiband": factor})
    for factor in ACCELERATIONS if own.line_time else ():
        if factor != own.acceleration and _can_unfold(own, own.multiband, factor):
            yield Move(console={"acceleration": factor})
    if plan.pilot.field and plan.pilot.field.measured and own.axial and own.line_time:
        yield from (Move(console={"tilt": tilt}) for tilt in TILTS)
        if opposite := replace(own, phase_direction=-own.phase_direction).bids_direction:
            yield Move(console={"phase_direction": opposite})


def moves(plan: Plan, targets: list[Plan]) -> Iterator[Move]:
    """The first changes nothing, and leaves the TR and the flip angle to :func:`retimed`."""
    yield Move()
    yield from _echo_times(plan, targets)
    yield from (Move({"voxel_mm": voxel}) for voxel in _voxels(plan))
    console = plan.console
    if plan.scan.encoding and console and not (console.g_factor or console.readout_ratio):
        yield from _encodings(plan, plan.scan.encoding)


def at_best_flip(plan: Plan, tr: float | None) -> Plan:
    """A spin echo keeps its flip angle, as does a pilot that does not tell its own."""
    wanted = replace(plan.protocol, tr=tr)
    if wanted.flip and wanted.pulse_interval and not plan.pilot.spin_echo:
        best = replace(wanted, flip=max(round(plan.pilot.ernst_angle(wanted.pulse_interval)), 1))
        if plan.pilot.excitation(best) > BETTER_FLIP * plan.pilot.excitation(wanted):
            wanted = best
    return replace(plan, wanted=wanted)


def readout_time(plan: Plan) -> float:
    """What distortion grows with; zero if it is unknown."""
    return plan.scan.encoding.epi(0).readout if plan.scan.encoding else 0.0


def retimed(plan: Plan, now: Plan) -> Iterator[Plan]:
    """As it is, and at the shortest TR that holds its slices, if the scanner can run that."""
    options = (
        [plan, at_best_flip(plan, plan.protocol.tr)] if plan.wanted == now.protocol else [plan]
    )
    if plan.scan.shots and plan.protocol.tr:
        tr = whole_tr(max(plan.scan.shortest_tr(plan.echo_times[-1]), SHORTEST_TR))
        if tr <= max(LONGEST_TR, now.protocol.tr or 0):
            options.append(at_best_flip(plan, tr))
    for option in options:
        encoding = option.scan.encoding
        distorts = readout_time(option) > max(LONGEST_READOUT, readout_time(now))
        if all(option.reachable) and not (distorts or (encoding and encoding.beyond_the_coil)):
            yield option
