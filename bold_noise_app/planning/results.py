"""What the planner reads of a finished analysis. ``derivatives`` has the records that fit."""

from collections.abc import Sequence
from typing import Protocol

from ..arrays import Row
from ..models.noise import NoiseModel
from ..models.readout import Readout
from .encoding import Encoding


class ScanSummary(Protocol):
    """How a run was acquired and analysed."""

    encoding: Encoding | None
    readout: Readout
    shape: list[int]
    n_volumes: int
    phantom: bool
    smoothing_mm: float
    tr_assumed: bool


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
