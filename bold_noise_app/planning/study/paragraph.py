"""The sample size and all that it rests on, for a grant or a preregistration."""

import math

from ... import __version__
from ...formatting import figure
from .. import advice
from ..plan import Plan
from .group_plan import GroupPlan
from .study_words import describe_design, minutes, on_between, participants, place, shown


def paragraph(plan: Plan) -> str | None:
    """``None`` if the plan has no standard error."""
    group, test, task = GroupPlan(plan), plan.test, plan.task
    if math.isnan(group.within):
        return None
    encoding = plan.scan.encoding
    accelerated = (
        f", multiband {encoding.multiband}, in-plane acceleration {encoding.acceleration:g}"
        if encoding
        else ""
    )
    said = [
        f"The sample size was planned with bold-noise {__version__}.",
        f"Each participant is scanned for {minutes(task.seconds)} ({advice.describe(plan.protocol)}{accelerated}), with {describe_design(plan)}.",
        f"In the median voxel of {place(plan)} we expect a temporal SNR of {figure(plan.typical_tsnr)} (the mean over voxels is {figure(plan.values['tsnr'])}), and a standard error of the contrast of "
        f"{shown(plan, 'effect_se_percent', '%', 2)} of the signal within a participant.",
        on_between(group),
        f"A two-sided one-sample t test at p < {test.p_value:g} then needs {participants(group)} to detect a mean effect of "
        f"{figure(100 * plan.effect, 2)}% with a power of {test.power:.0%} (noncentral t; Mumford & Nichols 2008).",
    ]
    if count := plan.group.participants:
        said.append(f"The planned {count} participants give a power of {group.power():.0%}.")
    said += [
        "The threshold is that of one test, and nobody is assumed to drop out or to be excluded.",
        *advice.assumptions(plan),
        *advice.warnings(plan),
    ]
    return " ".join(said)
