"""The noise of a region's mean time series, at the planned protocol."""

import math
from dataclasses import dataclass, replace
from functools import partial

from ...designs.colour import Colour, Mixture
from ...designs.efficiency import Precision, precision
from ...designs.task_design import TaskDesign
from ...models.noise import tsnr
from ..pilot import SLOW
from ..plan import Plan


@dataclass(frozen=True)
class MeanNoise:
    """``share`` is that of the variance which is not thermal."""

    tsnr: float
    share: float
    colour: Colour
    tr: float
    share_censored: float

    def precision_of(self, design: TaskDesign) -> Precision:
        """As a fraction of the signal."""
        own = precision(design, self.tr, partial(self.colour.power, tr=self.tr)).censored(
            self.share_censored
        )
        return replace(own, error=own.error / self.tsnr)


def mean_noise(plan: Plan) -> MeanNoise | None:
    """Unsmoothed. Larger voxels are fewer, so the mean gains only the root of their volume."""
    if not (mean := plan.pilot.region_mean):
        return None
    pilot, own = plan.pilot, Plan(plan.pilot).series
    planned = replace(plan, wanted=replace(plan.wanted, fwhm_mm=0))
    snr0 = mean.snr0 * planned.series.snr0 / own.snr0 / pilot.size(plan.protocol) ** 0.5
    own_lam = float(pilot.model.lam(own.te))
    by_te = float(pilot.model.lam(planned.series.te)) / own_lam if own_lam else 1.0
    lam = mean.lam * by_te / (1 - pilot.slow_share) ** 0.5
    if not 0 < snr0 < math.inf:
        return None
    share = 1 - 1 / (1 + (lam * snr0) ** 2)
    colour = Mixture(
        ((share * (1 - pilot.slow_share), mean.colour), (share * pilot.slow_share, SLOW))
    )
    return MeanNoise(float(tsnr(snr0, lam)), share, colour, plan.tr, pilot.share_censored)


def smallest_in_the_mean(plan: Plan) -> float:
    """The least change of the whole region's mean that the design detects; NaN if that cannot be told."""
    noise = mean_noise(plan)
    return (
        noise.precision_of(plan.task).smallest(plan.test.p_value, plan.test.power)
        if noise
        else math.nan
    )
