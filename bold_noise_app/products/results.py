"""What is written for a run, and what came of writing it."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from ..arrays import Array, Row
from ..dataset.labels import Labels
from ..derivatives.findings import TimeViews
from ..derivatives.summary import RunSummary
from ..errors import explain
from ..glm.spectra import RegionSpectrum
from ..planning.pilot import VoxelSample
from .acquired import AcquiredRun
from .measured import Denoising
from .series import StoredSeries


@dataclass(eq=False)
class RunResults:
    """All that one run's derivatives hold. The images are in the working orientation."""

    acquired: AcquiredRun
    rows: list[Row]
    """Of the noise table."""
    maps: dict[tuple[str, str], Array]
    """By the condition's entities and the map's name."""
    masks: dict[str, Array]
    labels: dict[str, Labels]
    timeseries: dict[str, dict[str, Array]]
    """By ``desc``, then by column."""
    summary: RunSummary
    cleaned: list[StoredSeries]
    views: TimeViews | None = None
    sources: list[Path] = field(default_factory=list)
    """Every file that the results rest on, the images first."""
    smoothing: list[Row] = field(default_factory=list)
    regions: list[Row] = field(default_factory=list)
    smoothed_regions: list[Row] = field(default_factory=list)
    voxels: dict[str, VoxelSample] = field(default_factory=dict)
    spectra: dict[str, RegionSpectrum] = field(default_factory=dict)
    denoising: Denoising = field(default_factory=Denoising)


@dataclass(frozen=True)
class Failure:
    """Why a run could not be analysed."""

    run: str
    message: str
    """It holds no path, and goes into the report."""
    traceback: str = ""
    in_full: str = ""
    """The message with its paths, for the terminal."""

    @classmethod
    def of(cls, run: str, error: BaseException, traceback: str = "") -> "Failure":
        return cls(run, explain(error, run, for_output=True), traceback, explain(error, run))

    def for_each_run(self) -> list["Failure"]:
        """A stage that took several runs names them with commas."""
        return [replace(self, run=run) for run in self.run.split(",")]


@dataclass
class Published:
    """What a stage wrote, and what the user should be told."""

    files: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)


@dataclass(eq=False)
class Fitted:
    """The results of the runs that may be compared, and the failures among them."""

    runs: list[RunResults]
    failures: list[Failure] = field(default_factory=list)

    @property
    def models(self) -> list[Row]:
        return [row for run in self.runs for row in run.summary.models]
