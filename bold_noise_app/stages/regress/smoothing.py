"""A run's noise at each width of smoothing."""

from dataclasses import replace

import numpy as np

from ...glm.regression import MIN_DOF, Design
from ...glm.smoothed_noise import Smoothed, smoothed_noise
from ...glm.spectra import sample_voxels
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
    is_usual = own_mm == usual_fwhm(run)
    if run.head.frozen or min(fit.dof for fit in run.regressions) < MIN_DOF:
        return replace(run, smoothing=Smoothing(own_mm, [], [], is_usual))
    smoothers = {fwhm: run.smoother(fwhm) for fwhm in sorted({*WIDTHS_MM, own_mm} - {0})}

    acquired, masks = run.acquired, run.regions.masks() | run.regions.whole_masks()
    masks = {roi: own for roi, mask in masks.items() if (own := acquired.unclipped(mask)).any()}
    samples = sample_voxels(masks, masks.get("brain", run.regions.brain))

    def measure(
        echoes: list[StoredSeries], designs: list[Design], as_it_is: bool
    ) -> list[Smoothed]:
        """Only the lead condition has spectra, and only as it is does it keep its samples."""
        return [
            smoothed_noise(
                echoes[c.echo].select(own := acquired.groups == c.group),
                designs[c.group],
                smoothers,
                masks,
                threads,
                samples if c is acquired.lead else None,
                acquired.tr * own.size / own.sum(),
                keep_samples=as_it_is,
            )
            for c in acquired.conditions
        ]

    repaired = run.inspection if run.inspection and run.inspection.designs else None
    clean = as_acquired = measure(realigned, run.regressors.designs, as_it_is=True)
    if repaired and repaired.designs:
        clean = measure(repaired.realigned, repaired.designs, as_it_is=False)
    return replace(run, smoothing=Smoothing(own_mm, clean, as_acquired, is_usual))
