"""Which settings of a plan can be moved, and how far."""

import math
from dataclasses import dataclass

from ...planning.plan import Plan

MOST_MULTIBAND = 8
SHORTEST_TE_MS = 5


@dataclass(frozen=True)
class Slider:
    """Until it is moved, the plan keeps its own value, which ``value`` only rounds."""

    name: str
    label: str
    min: float
    max: float
    step: float
    value: float

    @classmethod
    def around(
        cls, name: str, label: str, limits: tuple[float, float], step: float, value: float
    ) -> "Slider":
        start = round(max(round(value / step), limits[0] > 0) * step, 2)
        return cls(name, label, min(limits[0], start), max(limits[1], start), step, start)

    @property
    def stops(self) -> list[float]:
        count = round((self.max - self.min) / self.step)
        return [round(self.min + i * self.step, 2) for i in range(count + 1)]


def sliders_of(plan: Plan) -> dict[str, Slider]:
    """Those of the protocol. A slider that nothing can be scaled from is left out, as is the TE of several echoes."""
    protocol, own, encoding = plan.protocol, plan.pilot.protocol, plan.scan.encoding
    earliest = max(math.ceil(1000 * plan.timing.earliest - 1e-6), SHORTEST_TE_MS)
    sliders = []
    if not protocol.echo_times:
        limits = earliest, max(120, earliest + 80)
        sliders.append(Slider.around("te", "Echo time, ms", limits, 1, 1000 * plan.te))
    if own.voxel_mm:
        sliders.append(
            Slider.around(
                "voxel", "Side of a cubic voxel, mm", (0.5, 8), 0.1, protocol.volume ** (1 / 3)
            )
        )
    if own.tr and protocol.tr:
        flip = protocol.flip or plan.pilot.ernst_angle(protocol.pulse_interval or 1)
        sliders.append(Slider.around("flip", "Flip angle, degrees", (1, 90), 1, flip))
        sliders.append(Slider.around("tr", "TR, s", (0.2, 5), 0.05, protocol.tr))
    if encoding and encoding.excitations == 1:
        sliders.append(
            Slider.around(
                "multiband", "Multiband factor", (1, MOST_MULTIBAND), 1, encoding.multiband
            )
        )
    if own.voxel_mm:
        sliders.append(
            Slider.around("smoothing", "Smoothing, FWHM in mm", (0, 12), 0.5, protocol.fwhm_mm)
        )
    return {slider.name: slider for slider in sliders}
