"""A plan as the JSON that scripts read."""

import math
from dataclasses import asdict
from typing import Any

from ..derivatives.files import plain
from ..planning import advice
from ..planning.plan import Plan
from ..planning.search.changes import Change, best_change
from ..planning.search.multi_echo import best_echo_train
from ..planning.study.group_plan import GroupPlan
from ..planning.study.paragraph import paragraph
from ..planning.study.region_mean import smallest_in_the_mean
from ..planning.study.rest_plan import plan_rest


def _protocol(plan: Plan) -> dict[str, Any]:
    """``te_ms`` is a list if there are several echoes."""
    times, encoding = [1000 * te for te in plan.echo_times], plan.scan.encoding
    return {
        "te_ms": times if times[1:] else times[0],
        "voxel_mm": plan.protocol.voxel_mm,
        "flip_deg": plan.protocol.flip,
        "tr_s": plan.protocol.tr,
        "multiband": encoding and encoding.multiband,
        "acceleration": encoding and encoding.acceleration,
        "slice_tilt_deg": encoding and encoding.tilt,
        "phase_direction": encoding and encoding.bids_direction,
    }


def _change(change: Change | None) -> dict[str, Any] | None:
    if change is None:
        return None
    return _protocol(change.plan) | {
        "gain": change.gain,
        "gain_interval": [change.low, change.high],
        "signal_kept": change.plan.series.kept if change.plan.pilot.field else None,
        "smoothing_mm": change.plan.protocol.fwhm_mm,
        "gain_elsewhere": change.elsewhere,
    }


def _count(number: float) -> int | None:
    return None if math.isnan(number) else int(number)


def _study(plan: Plan) -> dict[str, Any]:
    """The design, and a group in the typical voxel and in the region's mean."""
    task, voxel, mean = plan.task, GroupPlan(plan), GroupPlan(plan, in_the_mean=True)
    rest = plan_rest(plan)
    return {
        "volumes": round(task.seconds / plan.tr),
        "volumes_needed": _count(plan.values["volumes_needed"]),
        "design": {
            "source": task.origin,
            "minutes": task.seconds / 60,
            "runs": len(task.runs),
            "contrast": task.weights,
            "high_pass_s": task.high_pass_s,
        },
        "region_effect_se_percent": 100 * mean.within,
        "region_smallest_effect_percent": 100 * smallest_in_the_mean(plan),
        "between_sd_percent": 100 * voxel.between.sd,
        "between_sd_source": voxel.between.source,
        "participants_needed": _count(voxel.needed()),
        "participants_range": [_count(end) for end in voxel.needed_range],
        "group_power": voxel.power(),
        "region_participants_needed": _count(mean.needed()),
        "region_group_power": mean.power(),
        "enough_minutes": voxel.enough_minutes,
        "rest": rest and asdict(rest),
        "paragraph": paragraph(plan),
    }


def as_json(plan: Plan) -> dict[str, Any]:
    _, low, high = plan.best_te
    content = plain(plan.values) | {
        "roi": plan.pilot.roi,
        "t2star_ms": 1000 * plan.model.t2star,
        "effective_te_ms": 1000 * plan.te,
        "te_range_ms": None if math.isnan(low) else [1000 * low, 1000 * high],
        "earliest_te_ms": 1000 * plan.timing.earliest if plan.readout else None,
        "effect_percent": 100 * plan.effect,
        "partial_volume": plan.partial_volume,
        "readout_ratio": plan.protocol.readout_ratio,
        "g_factor": plan.protocol.g_factor,
        "smoothing_mm": plan.protocol.fwhm_mm,
        "shortest_te_ms": 1000 * plan.scan.shortest_te or None,
        "shortest_tr_s": plan.scan.shortest_tr(plan.echo_times[-1]) or None,
        "protocol": _protocol(plan),
        "suggestion": _change(best_change(plan)),
        "multi_echo": _change(best_echo_train(plan)),
        "intervals": plan.intervals,
        "advice": advice.sentences(plan),
        "warnings": advice.warnings(plan),
        "assumptions": advice.assumptions(plan) + advice.warnings(plan),
    }
    return plain(content | _study(plan))
