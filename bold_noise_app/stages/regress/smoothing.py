"""A run's noise at each width of smoothing."""

from dataclasses import replace

import numpy as np

from ...glm.regression import MIN_DOF, Design
from ...glm.smoothed_noise import Smoothed, smoothed_noise
from ...products.measured import MeasuredRun, Smoothing
from ...products.series import StoredSeries

WIDTHS_MM = (4.0, 6.0, 8.0)


ADULT_FWHM_MM, ADULT_SPAN_MM = 6.0, 110.0
"""The usual smoothing of a brain that is at least so long. A smaller one gets two voxels."""


def usual_fwhm(run: MeasuredRun) -> float:
    voxel_mm = run.acquired.grid.voxel_mm
    if run.phantom:
        return 0.0
    span = (np.ptp(np.argwhere(run.regions.brain), axis=0) * voxel_mm).max()
    return (
        ADULT_FWHM_MM
        if span > ADULT_SPAN_MM
        else min(round(2 * float(voxel_mm[0]), 1), ADULT_FWHM_MM)
    )


def with_smoothing(
    run: MeasuredRun, realigned: list[StoredSeries], own_mm: float | None, threads: int = 1
) -> MeasuredRun:
    """``own_mm`` is the user's FWHM; ``None`` is the usual one."""
    own_mm = usual_fwhm(run) if own_mm is None else own_mm
    if run.head.frozen or min(fit.dof for fit in run.regressions) < MIN_DOF:
        return replace(run, smoothing=Smoothing(own_mm, [], []))
    smoothers = {fwhm: run.smoother(fwhm) for fwhm in sorted({*WIDTHS_MM, own_mm} - {0})}

    def measure(echoes: list[StoredSeries], designs: list[Design]) -> list[Smoothed]:
        return [
            smoothed_noise(
                echoes[c.echo].select(run.acquired.groups == c.group),
                designs[c.group],
                smoothers,
                run.regions.masks() | run.regions.whole_masks(),
                threads,
            )
            for c in run.acquired.conditions
        ]

    clean = as_acquired = measure(realigned, run.regressors.designs)
    if run.inspection and run.inspection.designs:
        clean = measure(run.inspection.realigned, run.inspection.designs)
    return replace(run, smoothing=Smoothing(own_mm, clean, as_acquired))
