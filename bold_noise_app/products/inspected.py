"""A run after its inspection: what is wrong, and the series to measure around it."""

from dataclasses import dataclass, field

from ..arrays import Array
from ..derivatives.findings import Finding, TimeViews
from ..measure.regression import Design
from .series import StoredSeries

GRAVE, MANY_JERKS = 0.15, 15
"""A loss of tSNR, and a number of volumes."""


@dataclass(eq=False)
class Inspection:
    """Where nothing was wrong, the series and poses are those of the earlier stages."""

    echoes: list[StoredSeries]
    """Not resampled, but with their slices mended."""
    realigned: list[StoredSeries]
    poses: Array | None
    designs: list[Design] | None = None
    """For each group of volumes, if anything is left out, regressed or mended."""
    findings: list[Finding] = field(default_factory=list)
    left_out: Array | None = None
    """The volumes that do not count."""
    nuisance: Array | None = None
    """(volume, course): large moves and artefacts, which thermal noise is measured without."""
    noisy_lines: Array | None = None
    """The voxels that steady interference runs through."""
    restless: bool = False
    """The head was never still, so its noise cannot be told from physiology."""
    confounds: dict[str, Array] = field(default_factory=dict)
    views: TimeViews | None = None

    @property
    def explains_odd_noise(self) -> bool:
        """Whether what was found could leave the signs that processing leaves."""
        jumpy = any(f.kind == "motion" and f.n_volumes > MANY_JERKS for f in self.findings)
        return self.restless or jumpy or any(f.tsnr_loss > GRAVE for f in self.findings)
