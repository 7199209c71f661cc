"""What the planner reads of a finished analysis. ``derivatives`` has the records that fit."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from ..arrays import Row
from ..glm.spectra import RegionSpectrum
from ..models.noise import NoiseModel
from ..models.readout import Readout
from .encoding import Encoding
from .voxels import VoxelSample


class Cycles(Protocol):
    """Beats or breaths: their rate, and their times in seconds."""

    @property
    def per_minute(self) -> float: ...
    @property
    def events(self) -> list[float]: ...


class ScanSummary(Protocol):
    """How a run was acquired and analysed."""

    encoding: Encoding | None
    readout: Readout
    shape: list[int]
    n_volumes: int
    phantom: bool
    smoothing_mm: float
    tr_assumed: bool
    targets: list[str]
    share_censored: float
    trials: list[tuple[float, float, str]]
    dropout_source: str | None
    regions_withheld: str | None

    @property
    def recordings(self) -> Mapping[str, Cycles]: ...
    @property
    def seen(self) -> Mapping[str, Cycles]: ...


class AnalysedRun(Protocol):
    """A run's rows, by region."""

    @property
    def name(self) -> str: ...
    @property
    def summary(self) -> ScanSummary: ...
    @property
    def rois(self) -> list[str]: ...
    @property
    def all_rois(self) -> list[str]: ...
    @property
    def main_roi(self) -> str: ...
    @property
    def seconds(self) -> float: ...
    @property
    def short(self) -> bool: ...
    @property
    def corrupted(self) -> bool: ...
    @property
    def voxels(self) -> Mapping[str, VoxelSample]: ...
    @property
    def lead_regions(self) -> Mapping[str, Row]: ...
    @property
    def spectra(self) -> Mapping[str, RegionSpectrum]: ...
    def echo_train(self, roi: str) -> list[Row]: ...
    def lead(self, roi: str | None = None) -> Row: ...
    def by_fwhm(self, roi: str | None = None) -> dict[float, Row]: ...


class AnalysedParticipant(Protocol):
    """The runs of one person, and the models that were fitted to them."""

    @property
    def finished(self) -> Sequence[AnalysedRun]: ...
    def fit(self, model: str, roi: str, run: str) -> dict[str, Row]: ...
    def noise_model(self, roi: str, run: str) -> NoiseModel | None: ...
    def extra_noise(self, row: Row, run: str) -> tuple[str, float, float] | None: ...
    def rows_of(self, fitted: Row) -> list[Row]: ...


def whole_name(run: AnalysedRun) -> str:
    """What the region ``brain`` is called: a brain only if one was recognised, or never looked for."""
    if run.summary.phantom:
        return "phantom"
    recognised = "GM" in run.all_rois or not run.summary.regions_withheld
    return "brain" if recognised else "imaged object"
