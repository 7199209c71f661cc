"""What a run tells the planner of a region's dropout, depth and decay."""

import math
from dataclasses import replace

import numpy as np

from ..dropout.signal import PLAIN_T2STAR
from ..models.published import usual_decay
from .pilot import Pilot
from .region_field import ACROSS_DOUBT, IN_PLANE_DOUBT, PRIOR_DOUBT, RegionField
from .results import AnalysedRun
from .scaling import acquired_protocol

LEAST_KEPT = 0.01
"""A region that keeps less has nothing to scale from."""
LONGEST_T2STAR = 0.1
"""Seconds. No tissue of the brain has more, whatever is taken out of its decay."""


def region_field(run: AnalysedRun, roi: str) -> RegionField | None:
    voxels, encoding, row = run.voxels.get(roi), run.summary.encoding, run.lead(roi)
    if not (voxels and encoding and voxels.kept.mean() > LEAST_KEPT):
        return None
    measured = run.summary.dropout_source in ("field map", "phase")
    te = acquired_protocol(run).te
    return (
        RegionField(voxels, encoding, te, row["sequence"] == "spin echo", measured) if te else None
    )


def plain_t2star(tesla: float | None) -> float:
    """The literature's T2* holds some dropout. This is without it, for a plan that counts dropout apart."""
    by_field = usual_decay("GM", tesla, False) / usual_decay("GM", 3, False)
    return PLAIN_T2STAR * by_field


def without_dropout_in_t2star(pilot: Pilot) -> Pilot:
    """A T2* that was fitted across echoes holds their dropout, which the plan counts apart."""
    times = tuple(sorted(set(pilot.echo_times)))
    if not (field := pilot.field) or len(times) < 2:
        return pilot
    kept = field.at(field.encoding, times)[0].mean(axis=1)
    dropout_rate = -np.polyfit(times, np.log(kept.clip(LEAST_KEPT)), 1)[0]

    def corrected(own: Pilot) -> Pilot:
        rate = 1 / own.model.t2star
        plain = max(rate - dropout_rate, min(rate, 1 / LONGEST_T2STAR))
        model = replace(own.model, t2star=1 / plain)
        return replace(own, model=model.scaled(1, math.exp((rate - plain) * field.te)))

    return pilot.changed(corrected)


def doubting_field(pilot: Pilot) -> Pilot:
    if not (field := pilot.field):
        return pilot
    across = [replace(field, across=factor) for factor in ACROSS_DOUBT]
    in_plane = [
        replace(field, in_plane=f) for f in (IN_PLANE_DOUBT if field.measured else PRIOR_DOUBT)
    ]
    return pilot.doubting(field=(across[0], across[1])).doubting(field=(in_plane[0], in_plane[1]))
