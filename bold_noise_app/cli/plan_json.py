"""A plan as the JSON that scripts read."""

import math
from dataclasses import asdict
from typing import Any

from ..acquisition import Acquisition
from ..derivatives.files import plain
from ..planning import advice_text, explanation, text
from ..planning.search import Adviser, Change, advise
from ..planning.study import StudyPlan


def _protocol(scan: Acquisition) -> dict[str, Any]:
    """Under the names of the flags. ``te_ms`` is a list if there are several echoes."""
    times = [1000 * te for te in scan.echo_times]

    def known(name: str, value: Any) -> Any:
        return None if name in scan.assumed else value

    return {
        "te_ms": times if times[1:] else times[0],
        "voxel_mm": known("voxel_mm", scan.voxel_mm),
        "flip_deg": scan.flip,
        "tr_s": known("tr", scan.tr),
        "multiband": scan.multiband,
        "acceleration": scan.acceleration,
        "slice_tilt_deg": scan.tilt,
        "phase_direction": scan.bids_direction,
        "slices": known("n_slices", scan.n_slices),
        "coverage_mm": known("n_slices", scan.coverage_mm),
        "fov_mm": known("matrix", scan.fov_mm),
        "matrix": known("matrix", round(scan.matrix)),
        "partial_fourier": scan.partial_fourier,
        "bandwidth_hz": scan.bandwidth,
        "echo_spacing_ms": known("echo_spacing", 1000 * scan.line_time or None),
    }


def _change(adviser: Adviser, change: Change | None) -> dict[str, Any] | None:
    if change is None:
        return None
    kept = adviser.predicted(adviser.pilot, change.acquisition).voxel.echoes.kept
    return _protocol(change.acquisition) | {
        "gain": change.gain,
        "gain_interval": [change.low, change.high],
        "signal_kept": kept if adviser.pilot.voxels else None,
        "smoothing_mm": adviser.analysis.fwhm_mm,
        "gain_elsewhere": change.elsewhere,
    }


def _advice(adviser: Adviser) -> dict[str, Any]:
    return {
        "suggestion": _change(adviser, adviser.best),
        "matters_little": adviser.matters_little,
        "alternatives": [_change(adviser, own) for own in adviser.close],
        "rejected": [
            (_change(adviser, own) or {}) | {"reason": advice_text.why_rejected(adviser, own)}
            for own in advice_text.rejected(adviser)
        ],
        "coarser_voxels": _change(adviser, adviser.coarser),
        "multi_echo": _change(adviser, adviser.multi_echo),
    }


def _count(number: float) -> int | None:
    return None if math.isnan(number) else int(number)


def _group(plan: StudyPlan) -> dict[str, Any]:
    size, in_percent = plan.sample_size, plan.noise_counts
    mean = plan if plan.analysis.unit == "region" else plan.in_other_unit
    return {
        "unit": plan.analysis.unit,
        "group_test": plan.group.test,
        "cohens_d": plan.group.cohens_d,
        "between_sd_percent": 100 * plan.between.sd if in_percent else None,
        "between_sd_source": plan.between.source if in_percent else None,
        "participants_needed": size and _count(size.needed),
        "participants_range": [_count(end) for end in size.needed_range] if size else [None] * 2,
        "group_power": size and size.power,
        "region_effect_se_percent": 100 * mean.prediction.effect_se,
        "region_smallest_effect_percent": 100 * mean.prediction.smallest_effect,
        "region_participants_needed": mean.sample_size and _count(mean.sample_size.needed),
        "region_group_power": mean.sample_size and mean.sample_size.power,
        "enough_minutes": plan.enough_minutes,
        "rest": plan.at_rest and asdict(plan.at_rest),
        "paragraph": text.paragraph(plan),
    }


def _intervals(plan: StudyPlan) -> dict[str, Any]:
    found: dict[str, Any] = plan.intervals | explanation.side_figures(plan)[1]
    found["tsnr_mriqc"] = plan.mriqc[1]
    if math.isfinite(plan.volumes_needed[0]):
        found["volumes_needed"] = [_count(end) for end in plan.volumes_needed[1]]
    mean = plan if plan.analysis.unit == "region" else plan.in_other_unit
    for prefix, own in (("", plan), ("region_", mean)):
        found |= {
            prefix + n: own.intervals.get(n)
            for n in ("effect_se_percent", "smallest_effect_percent")
        }
        if size := own.sample_size:
            found[f"{prefix}participants_needed"] = [_count(end) for end in size.needed_range]
            found[f"{prefix}group_power"] = math.isfinite(size.power) and size.power_range
    return {name: ends for name, ends in found.items() if ends and name not in _INTERNAL}


_INTERNAL = ("within_sd_percent", "lowest_te_ms", "highest_te_ms")


def as_json(plan: StudyPlan) -> dict[str, Any]:
    scan, own, task = plan.acquisition, plan.prediction, plan.analysis.task
    figures, warnings = plan.values | explanation.side_figures(plan)[0], explanation.warnings(plan)
    te_range = [figures["lowest_te_ms"], figures["highest_te_ms"]]
    content = {name: value for name, value in figures.items() if name not in _INTERNAL} | {
        "tsnr_mriqc": plan.mriqc[0],
        "roi": plan.pilot.roi,
        "t2star_ms": 1000 * plan.pilot.model.t2star,
        "effective_te_ms": 1000 * own.te,
        "te_range_ms": None if math.isnan(te_range[0]) else te_range,
        "earliest_te_ms": 1000 * own.timing.earliest if scan.trajectory else None,
        "partial_volume": own.partial_volume,
        "readout_ratio": own.voxel.readout_ratio,
        "g_factor": own.voxel.g_factor,
        "smoothing_mm": plan.analysis.fwhm_mm,
        "shortest_te_ms": 1000 * scan.shortest_te or None,
        "shortest_tr_s": scan.shortest_tr or None,
        "protocol": _protocol(scan),
        "volumes": round(task.seconds / scan.tr),
        "volumes_needed": _count(plan.volumes_needed[0]),
        "design": {
            "source": task.origin,
            "minutes": task.seconds / 60,
            "runs": len(task.runs),
            "contrast": task.weights,
            "high_pass_s": task.high_pass_s,
        },
        "intervals": _intervals(plan),
        "advice": [line.strip() for line in advice_text.answer(plan)] + explanation.details(plan),
        "warnings": warnings,
        "assumptions": explanation.assumptions(plan) + warnings,
    }
    return plain(content | _advice(advise(plan)) | _group(plan))
