"""The regressors of heart and breath: from a run's recordings, and else from its images."""

import numpy as np

from ...errors import CannotTell
from ...physio.cells import Cells
from ...physio.rhythm import Rhythm, find_breath, find_heart, why_no_share
from ...products.acquired import AcquiredRun
from ...products.measured import Head, PhysioRegressors
from ...products.options import RegressionOptions
from .in_step import Evidence
from .recorded import recorded_physio
from .seen import run_cells, seen_rhythm, slice_phases

CAUSES = ("cardiac", "respiratory")


def _rhythms(acquired: AcquiredRun, head: Head, cells: Cells) -> dict[str, Rhythm | str]:
    """Each cause's rhythm, or why there is none."""
    breath, found = None, dict[str, Rhythm | str]()
    try:
        found["respiratory"] = breath = find_breath(
            cells, slice_phases(acquired, head, cells.sides)
        )
    except CannotTell as reason:
        found["respiratory"] = str(reason)
    try:
        if acquired.slice_times is None:
            raise CannotTell("the sidecar has no SliceTiming")
        found["cardiac"] = find_heart(cells, breath)
    except CannotTell as reason:
        found["cardiac"] = str(reason)
    return found


def _add_seen(
    physio: PhysioRegressors,
    rhythms: dict[str, Rhythm | str],
    cells: Cells,
    options: RegressionOptions,
) -> None:
    physio.sides = cells.sides
    for cause, order in zip(
        CAUSES, (options.cardiac_order, options.respiratory_order), strict=True
    ):
        if cause in physio.terms or not order:
            continue
        if isinstance(rhythm := rhythms[cause], str):
            physio.unseen[cause] = rhythm
            continue
        physio.seen[cause] = seen_rhythm(cause, rhythm, cells.times, order)
        if reason := why_no_share(rhythm, cells.tr):
            physio.unseen[cause] = reason
        elif options.correct_physio:
            physio.terms[cause] = physio.seen[cause].terms
    if isinstance(breath := rhythms["respiratory"], Rhythm):
        wave = breath.at(cells.times)
        waves = np.stack([wave.real, wave.imag], axis=-1)
        physio.breath = (
            waves if physio.breath is None else np.concatenate([physio.breath, waves], axis=-1)
        )


def physio_regressors(
    acquired: AcquiredRun, options: RegressionOptions, head: Head | None = None, threads: int = 1
) -> PhysioRegressors:
    """Without ``head``, the images are not searched."""
    if head is None:
        return recorded_physio(acquired, options)
    try:
        cells = run_cells(acquired, head, threads)
    except CannotTell as reason:
        physio = recorded_physio(acquired, options)
        physio.unseen = {cause: str(reason) for cause in CAUSES if cause not in physio.terms}
        return physio
    rhythms = _rhythms(acquired, head, cells)
    physio = recorded_physio(acquired, options, Evidence(cells, rhythms))
    _add_seen(physio, rhythms, cells, options)
    return physio
