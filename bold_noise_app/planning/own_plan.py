"""A run's own protocol as a plan, for the regions that its study is about."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..anatomy.atlas import NAMED_REGIONS
from ..designs.task_design import Events, TaskDesign, all_against_rest
from .encoding import Console
from .pilot import T1_DOUBT, Pilot, Protocol
from .plan import Plan
from .results import AnalysedParticipant, AnalysedRun
from .starting_point import read_pilot
from .wishes import StudyRegions

SLIVER = 0.1
"""Of a region. With less in the slices, a run does not speak for it."""


def is_seen(run: AnalysedRun, roi: str) -> bool:
    return (
        roi in run.all_rois
        and bool(run.lead(roi)["signal"])
        and run.lead(roi).get("coverage", 1) >= SLIVER
    )


def ranked_targets(run: AnalysedRun) -> list[str]:
    """Those that the run has, the one of the lowest tSNR first; in a very short run, of SNR0."""

    def quality(roi: str) -> float:
        row = run.lead(roi)
        return row["tsnr_clean"] or row["snr0"] or float("inf")

    return sorted((roi for roi in run.summary.targets if is_seen(run, roi)), key=quality)


def doubting_t1(pilot: Pilot) -> Pilot:
    return pilot.doubting(t1=(pilot.t1 / T1_DOUBT, pilot.t1 * T1_DOUBT))


def study_pilots(
    run: AnalysedRun, roi: str | None, read: Callable[[str], Pilot]
) -> tuple[Pilot, StudyRegions]:
    """The pilot in ``roi``, else in the worst-served target, else in the main region; and the rest."""
    pilot, *others = map(read, [roi] if roi else ranked_targets(run) or [run.main_roi])
    aimed = {own.roi for own in (pilot, *others)}
    elsewhere = [name for name in NAMED_REGIONS if name not in aimed and is_seen(run, name)]
    return pilot, StudyRegions(
        tuple(others),
        tuple(replace(read(name), doubts=()) for name in elsewhere),
        aimed=aimed != {run.main_roi},
        fwhm_mm=run.summary.smoothing_mm,
    )


def own_design(run: AnalysedRun) -> TaskDesign | None:
    """The run's task, all against rest."""
    if not run.summary.trials:
        return None
    runs = (Events(*map(np.array, zip(*run.summary.trials, strict=True))),)
    return TaskDesign(runs, (run.seconds,), all_against_rest(runs), origin="pilot")


def own_plan(participant: AnalysedParticipant, run: AnalysedRun, roi: str | None = None) -> Plan:
    """A run as it was acquired and as the user smooths it: its own task, or else five minutes of blocks."""
    pilot, study = study_pilots(
        run, roi, lambda name: doubting_t1(read_pilot(participant, run, name))
    )
    wanted = Protocol(fwhm_mm=run.summary.smoothing_mm)
    return Plan(pilot, wanted, console=Console(), study=study, design=own_design(run))
