"""From the console's settings to what they cost in noise, and to the TE and TR that they allow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from .encoding import DEAD_TIME, Console, Encoding
from .pilot import Pilot

LITERATURE_DOUBT = 0.6
"""Of a change in ln g that was not measured, at 95%: coils and reconstructions differ so much."""
PLACE_DOUBT = 0.15
"""The most that it adds in one region, whose aliases depend on more than its depth. Set on one real pair."""
OTHER_SCAN_DOUBT = 0.08
"""Of SNR0 with another readout, at 95%: ramp sampling, filters and the head's place in the coil."""
SAME_SLAB = 1.25
"""Multiband costs the same in slabs whose thicknesses lie within this factor."""
ACCELERATIONS = (1, 2, 3, 4)
"""In plane, that scanners offer."""
TE_SLACK = 5e-4
"""Seconds. The sums for the shortest TE are no better than this."""


@dataclass(frozen=True)
class Planned:
    """The ratio and the g-factor are over the pilot's. Times are zero where they are unknown."""

    encoding: Encoding | None = None
    readout_ratio: float = 1.0
    g_factor: float = 1.0
    g_measured: bool = False
    g_doubt: float = 0.0
    readout_doubt: float = 0.0
    """Each of the two is in ln SNR0, at 95%."""
    follows_matrix: bool = False
    """Whether a finer voxel lengthens the readout."""
    shortest_te: float = 0.0
    shots: float = 0.0
    after_te: float = 0.0
    """What each shot needs besides its TE."""
    echo_gap: float = 0.0
    """The least time between two echoes."""

    @property
    def doubt(self) -> float:
        return math.hypot(self.g_doubt, self.readout_doubt)

    def shortest_tr(self, te: float) -> float:
        """``te`` is that of the last echo."""
        return self.shots * (te + self.after_te)

    def reaches(self, echo_times: Sequence[float]) -> bool:
        """Whether the lines fit before the first echo, and between all."""
        gaps = (later - earlier for earlier, later in pairwise(echo_times))
        first_fits = echo_times[0] >= self.shortest_te - TE_SLACK
        return first_fits and all(gap >= self.echo_gap - TE_SLACK for gap in gaps)


def accelerated_alike(one: Encoding, other: Encoding) -> bool:
    same_slab = (
        one.multiband == 1 or 1 / SAME_SLAB < one.coverage_mm / other.coverage_mm < SAME_SLAB
    )
    return same_slab and (one.acceleration, one.multiband) == (other.acceleration, other.multiband)


def _g_factor(pilot: Pilot, own: Encoding, new: Encoding) -> tuple[float, float, bool]:
    """The factor in the pilot's region, its doubt, and whether the pilot was told it."""
    for other, measured in pilot.measured_g:
        if accelerated_alike(other, new) and not accelerated_alike(own, new):
            return measured, OTHER_SCAN_DOUBT, True
    own = replace(own, channels=own.channels or new.channels)
    pairs = zip(own.g_costs, new.g_costs, strict=True)
    changes = [after - before for before, after in pairs]
    of_the_coil = LITERATURE_DOUBT * math.hypot(*changes)
    doubt = math.hypot(
        of_the_coil * pilot.depth**0.5, min(of_the_coil, PLACE_DOUBT) * (pilot.depth != 1)
    )
    return math.exp(pilot.depth * sum(changes)), doubt, False


def plan_scan(pilot: Pilot, console: Console, voxel_mm: tuple[float, ...] | None) -> Planned:
    """A pilot whose readout is not told keeps its sampling time, but for what the console changes."""
    own = pilot.encoding
    if own is None or voxel_mm is None:
        return Planned(None, console.readout_ratio or 1.0, console.g_factor or 1.0)
    new, known = own.changed(voxel_mm, console), own.is_told or console.like is not None
    ratio = new.sampling_over(own if known else own.changed(voxel_mm, Console()))
    g_factor, g_doubt, measured = _g_factor(pilot, own, new)
    # The scan that the settings come from did reach its own TE and TR, whatever these sums say.
    real = console.like or own
    te, tr = console.like_times or (pilot.protocol.te or 0, pilot.protocol.tr or 0)
    train = pilot.echo_train if pilot.echo_train and not console.like else (te,)
    timed = real.timed and te > 0 and tr > 0
    tightest = min((later - earlier for earlier, later in pairwise(train)), default=math.inf)
    dead_time = DEAD_TIME if real.usual_timing else real.dead_time(train[-1], tr)
    return Planned(
        new,
        console.readout_ratio or ratio,
        console.g_factor or g_factor,
        g_measured=measured and not console.g_factor,
        g_doubt=0 if console.g_factor else g_doubt,
        readout_doubt=0
        if console.readout_ratio
        else min(OTHER_SCAN_DOUBT, abs(math.log(ratio)) / 2),
        follows_matrix=known and not (console.readout_ratio or console.matrix),
        shortest_te=max(new.shortest_te - max(real.shortest_te - train[0], 0) * timed, 0),
        shots=new.shots * (timed or real.usual_timing),
        after_te=new.busy_time(0) + dead_time,
        echo_gap=max(new.echo_gap - max(real.echo_gap - tightest, 0), 0),
    )


def plan_echo_train(
    pilot: Pilot, console: Console, voxel_mm: tuple[float, ...] | None, echo_times: Sequence[float]
) -> Planned:
    """Unless the console fixes it, in-plane acceleration rises until several echoes fit."""
    scan = plan_scan(pilot, console, voxel_mm)
    if len(echo_times) < 2 or console.acceleration or not scan.encoding or scan.reaches(echo_times):
        return scan
    faster = (
        plan_scan(pilot, replace(console, acceleration=factor), voxel_mm)
        for factor in ACCELERATIONS
        if factor > scan.encoding.acceleration
    )
    return next((own for own in faster if own.reaches(echo_times)), scan)
