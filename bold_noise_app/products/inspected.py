"""A run after its inspection: what is wrong, and the series to measure around it."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..derivatives.findings import Finding, TimeViews
from ..glm.regression import Design
from .series import StoredSeries

ENOUGH_BEFORE_STEP = 30
"""Volumes. A choice: with fewer before a step, thermal noise is measured across it."""
ENOUGH_IN_PLACE = 15
"""The same for the volumes in the head's main position."""
GRAVE, MANY_JERKS = 0.15, 15
"""A loss of tSNR, and a number of volumes."""


@dataclass(frozen=True, eq=False)
class Inspection:
    """Where nothing was wrong, the series and poses are those of the earlier stages."""

    echoes: list[StoredSeries]
    """Not resampled, but with their slices repaired."""
    realigned: list[StoredSeries]
    poses: Array | None
    designs: list[Design] | None = None
    """For each group of volumes, if anything is censored, regressed or repaired."""
    findings: list[Finding] = field(default_factory=list)
    left_out: Array | None = None
    """The censored volumes."""
    first_step: int | None = None
    """The volume from which the receiver may no longer be what it was."""
    nuisance: Array | None = None
    """(volume, regressor): large moves and artefacts, which thermal noise is measured without."""
    noisy_lines: Array | None = None
    """The voxels that steady interference runs through."""
    restless: bool = False
    """The head was never still, so its noise cannot be told from physiology."""
    confounds: dict[str, Array] = field(default_factory=dict)
    views: TimeViews | None = None
    breath_share: float | None = None
    """Of the mean framewise displacement, if the breath is known."""
    away: Array | None = None
    """The volumes in which the head lay far from its main position."""
    of_a_phantom: bool = False
    task_motion: float | None = None
    """The largest correlation of one direction of motion with the task."""

    def thermal_volumes(self, n: int) -> Array:
        """Those of ``n`` volumes in which thermal noise is measured."""
        kept = np.ones(n, bool) if self.left_out is None else ~self.left_out
        if self.away is not None and (kept & ~self.away).sum() >= ENOUGH_IN_PLACE:
            kept = kept & ~self.away
        before = kept & (np.arange(n) < (self.first_step or n))
        return before if before.sum() >= ENOUGH_BEFORE_STEP else kept

    @property
    def explains_odd_noise(self) -> bool:
        """Whether what was found could leave the signs that processing leaves."""
        jumpy = any(f.kind == "motion" and f.n_volumes > MANY_JERKS for f in self.findings)
        return self.restless or jumpy or any(f.tsnr_loss > GRAVE for f in self.findings)
