"""Where a plan is probed. The numbers of nodes keep the page within about 2% of the command."""

from dataclasses import dataclass

import numpy as np

from ...planning.plan import Plan
from .sliders import Slider
from .tables import Axis

REACH = Axis("reach", (0, 0.1, 0.2, 0.34, 0.48, 0.6, 0.73, 0.9, 1.15, 1.6, 2.4, 4, 7, 13, 24))
"""The smoothing's width over the voxel's side. Noise falls fastest where that is near one."""


@dataclass(frozen=True)
class Grid:
    plan: Plan
    sliders: dict[str, Slider]
    coarse: bool = False
    """For the many regions that a study is not about: fewer nodes, and no intervals."""

    @property
    def start(self) -> dict[str, float | None]:
        """The settings before a slider moves. ``None`` is the plan's own, which no stop equals."""
        protocol, encoding = self.plan.protocol, self.plan.scan.encoding
        return {
            "te": 1000 * self.plan.te,
            "voxel": None,
            "flip": protocol.flip,
            "tr": protocol.tr,
            "multiband": encoding.multiband if encoding else 1,
            "smoothing": protocol.fwhm_mm,
        }

    def axis(self, name: str, count: int, power: float = 0) -> Axis:
        """Nodes evenly spaced in that power of the setting, or by default in its logarithm."""
        if not (slider := self.sliders.get(name)):
            return Axis(name, (None,))
        if power:
            nodes = np.linspace(slider.min**power, slider.max**power, count) ** (1 / power)
        else:
            nodes = np.geomspace(slider.min, slider.max, count)
        return Axis.through(name, nodes, self.start[name])

    def stops(self, name: str) -> Axis:
        """Every stop of a slider, for what jumps."""
        if not (slider := self.sliders.get(name)):
            return Axis(name, (None,))
        return Axis(name, (*[None] * (self.start[name] is None), *slider.stops))

    @property
    def te(self) -> Axis:
        return self.axis("te", 7 if self.coarse else 9, 0.4)

    @property
    def voxel(self) -> Axis:
        return self.axis("voxel", 6 if self.coarse else 8, 0.4)

    @property
    def voxel_with_jumps(self) -> Axis:
        """Several echoes force more acceleration at some size."""
        return self.stops("voxel") if self.plan.protocol.echo_times else self.voxel
