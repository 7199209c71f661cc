"""From the console's settings to what they cost in noise, and to the TE and TR that they allow."""

import math
from dataclasses import dataclass

from .encoding import Console, Encoding
from .pilot import Pilot

LITERATURE_DOUBT = 0.6
"""Of a change in ln g that was not measured, at 95%: coils and reconstructions differ so much."""
OTHER_SCAN_DOUBT = 0.08
"""Of SNR0 with another readout, at 95%: ramp sampling, filters and the head's place in the coil."""
SAME_SLAB = 1.25
"""Multiband costs the same in slabs whose thicknesses lie within this factor."""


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

    @property
    def doubt(self) -> float:
        return math.hypot(self.g_doubt, self.readout_doubt)

    def shortest_tr(self, te: float) -> float:
        return self.shots * (te + self.after_te)


def accelerated_alike(one: Encoding, other: Encoding) -> bool:
    same_slab = (
        one.multiband == 1 or 1 / SAME_SLAB < one.coverage_mm / other.coverage_mm < SAME_SLAB
    )
    return same_slab and (one.acceleration, one.multiband) == (other.acceleration, other.multiband)


def _g_factor(pilot: Pilot, own: Encoding, new: Encoding) -> tuple[float, float, bool]:
    """The factor, its doubt, and whether it was measured."""
    for other, measured in pilot.measured_g:
        if accelerated_alike(other, new) and not accelerated_alike(own, new):
            return measured, OTHER_SCAN_DOUBT, True
    changes = [after - before for before, after in zip(own.g_costs, new.g_costs, strict=True)]
    return math.exp(sum(changes)), LITERATURE_DOUBT * math.hypot(*changes), False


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
    timed = real.timed and te > 0 and tr > 0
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
        shortest_te=max(new.shortest_te - max(real.shortest_te - te, 0) * timed, 0),
        shots=new.shots * timed,
        after_te=new.busy_time(0) + real.dead_time(te, tr),
    )
