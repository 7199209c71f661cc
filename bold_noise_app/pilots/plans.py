"""A pilot's own protocol as a plan, and what a group of pilots tells of the effect."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..anatomy.atlas import NAMED_REGIONS
from ..derivatives.participant import Participant
from ..derivatives.region_figures import is_seen, ranked_targets
from ..derivatives.run import RunRecord
from ..designs.efficiency import fit_contrast
from ..designs.group import BetweenPeople, between_pilots
from ..designs.task_design import Events, TaskDesign, all_against_rest
from ..names import find_name
from ..planning.model import Analysis, voxel_noise
from ..planning.pilot import PilotNoise
from ..planning.study import StudyPlan
from .choice import PilotRun
from .measure import measure_pilot

WHOLE = ("brain", "GM", "active")
"""The mean of these is no study's measure, so the active voxels stand for them."""


def own_design(run: RunRecord) -> TaskDesign | None:
    """The run's task, all against rest."""
    if not run.summary.trials:
        return None
    runs = (Events(*map(np.array, zip(*run.summary.trials, strict=True))),)
    return TaskDesign(runs, (run.seconds,), all_against_rest(runs), origin="pilot")


def plan_of_run(run: RunRecord, roi: str | None, read: Callable[[str], PilotNoise]) -> StudyPlan:
    """The run as it was acquired: in ``roi``, else in the worst-served target, else in its main region."""
    pilot, *others = map(read, [roi] if roi else ranked_targets(run) or [run.main_roi])
    aimed = {own.roi for own in (pilot, *others)}
    design = own_design(run)
    return StudyPlan(
        pilot,
        pilot.acquisition,
        Analysis(design=design) if design else Analysis(),
        brain=read("brain") if is_seen(run, "brain") else None,
        other_targets=tuple(others),
        elsewhere=tuple(read(n) for n in NAMED_REGIONS if n not in aimed and is_seen(run, n)),
        aimed=aimed != {run.main_roi},
        advice_fwhm_mm=run.summary.smoothing_mm,
    )


def own_plan(participant: Participant, run: RunRecord, roi: str | None = None) -> StudyPlan:
    """A run as it was acquired and as the user smooths it: its own task, or else five minutes of blocks."""
    plan = plan_of_run(run, roi, lambda name: measure_pilot(participant, run, name))
    return replace(plan, analysis=replace(plan.analysis, fwhm_mm=run.summary.smoothing_mm))


def between_people(
    pilots: Sequence[PilotRun], roi: str, weights: Mapping[str, float] | None
) -> BetweenPeople | None:
    """The effect and its SD at the pilots' TE. Without ``weights``, the contrast is all against rest."""
    if roi in WHOLE:
        found = [None if weights else _in_active_voxels(*pilot) for pilot in pilots]
    else:
        found = [_in_the_mean(run, roi, weights) for _, run in pilots]
    known = [pair for pair in found if pair]
    return between_pilots([pair[0] for pair in known], [pair[1] for pair in known])


def _in_the_mean(
    run: RunRecord, roi: str, weights: Mapping[str, float] | None
) -> tuple[float, float] | None:
    """The contrast in a region's mean, and its standard error."""
    if not ((design := own_design(run)) and (spectrum := run.spectra.get(roi))):
        return None
    if weights:
        own = {find_name(kind, design.kinds) or "": weight for kind, weight in weights.items()}
        if "" in own:
            return None
        design = replace(design, weights=own)
    return fit_contrast(
        design,
        run.sampling_interval,
        spectrum.mean_series,
        lambda hertz: np.interp(hertz, spectrum.hertz, spectrum.of_mean),
    )


def _in_active_voxels(participant: Participant, run: RunRecord) -> tuple[float, float] | None:
    fitted = participant.fit("task", "active", run.name).get("delta_r2star")
    if not (fitted and fitted["value"] and fitted["ci_low"] is not None):
        return None
    te = run.acquisition.te
    return -fitted["value"] * te, (fitted["ci_high"] - fitted["ci_low"]) / (2 * 1.96) * te


def unexplained_noise(pilot: PilotNoise, run: RunRecord, other: RunRecord) -> float | None:
    """Another run's thermal noise, over what its settings lead to expect but for its g-factor."""
    row = other.lead(pilot.roi) if pilot.roi in other.all_rois else {}
    alike = all(row.get(key) == run.lead()[key] for key in ("field_strength", "coil", "sequence"))
    if not (
        alike and row.get("snr0") and other.summary.encoding and pilot.model.sigma0_over_s0 > 0
    ):
        return None
    return voxel_noise(pilot, replace(other.acquisition, g_factor=1.0)).echoes.snr0 / row["snr0"]
