"""A resting scan: how long a correlation between two regions takes, and how far thermal noise shrinks it."""

import math
from dataclasses import dataclass, replace
from functools import partial

from ...designs.rest import half_width, independent_share, samples_needed
from ..plan import Plan
from .region_mean import mean_noise


@dataclass(frozen=True)
class RestPlan:
    """Of the two regions' means. A precision is half of the 95% interval."""

    rois: tuple[str, str]
    minutes_needed: float
    precision: float
    """At the planned length."""
    volumes_a_sample: float
    """Autocorrelation makes so many volumes worth one independent sample."""
    attenuation: float
    voxel_attenuation: float
    """The factors by which thermal noise shrinks a correlation: of the means, and of single voxels."""


def plan_rest(plan: Plan) -> RestPlan | None:
    """``None`` if none was asked for, or if the pilot has no spectra."""
    if not (wish := plan.rest):
        return None
    plans = [replace(plan, pilot=pilot) for pilot in wish.pilots]
    one, other = map(mean_noise, plans)
    if not (one and other):
        return None
    spectra = [partial(noise.colour.power, tr=plan.tr) for noise in (one, other)]
    share = independent_share(spectra[0], spectra[1], plan.tr, plan.task.high_pass_s)
    share *= 1 - one.share_censored
    seconds = samples_needed(wish.correlation, wish.precision) / share * plan.tr
    return RestPlan(
        (str(wish.pilots[0].roi), str(wish.pilots[1].roi)),
        seconds / 60,
        half_width(wish.correlation, share * plan.task.seconds / plan.tr),
        1 / share,
        math.sqrt(one.share * other.share),
        math.sqrt(math.prod(1 - 1 / (1 + own.physio_ratio**2) for own in plans)),
    )
