"""What the stages find out about one run."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..anatomy.placement import Placement
from ..arrays import Array, Row
from ..dataset.events import Events
from ..dataset.grid import Grid
from ..dataset.labels import Labels
from ..derivatives.summary import TraceSummary
from ..faults.phantom import Stability
from ..glm.activation import TaskProbes
from ..glm.locked import Locked
from ..glm.regression import Design, Regression
from ..glm.smoothed_noise import Smoothed, Smoother
from ..glm.spectra import RegionSpectrum
from ..motion.estimation import framewise_displacement, scanner_parameters
from .acquired import AcquiredRun
from .inspected import Inspection
from .series import StoredSeries

MOTION_COLUMNS = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")

SOURCES = ("raw", "norf", "flip", "echo", "mppca", "background")
"""In order of preference."""


@dataclass(frozen=True, eq=False)
class Head:
    """The head at its median position."""

    image: Array
    brain: Array
    usable: Array
    """Voxels that hold numbers and stay in the field of view."""
    poses: Array | None
    notes: list[str]
    shortest: tuple[Array, Array] | None
    """The image and brain mask of the shortest echo, which has least dropout, if that is another."""
    frozen: bool = False
    """The object does not change over time, though its surroundings do."""
    scale: float = 1.0
    """Its size over an adult's: 1 for any person, and less for a small animal."""

    def motion_columns(self, grid: Grid) -> dict[str, Array]:
        """The motion under fMRIPrep's names; nothing if it was not estimated."""
        if self.poses is None:
            return {}
        parameters = scanner_parameters(self.poses, grid.affine)
        columns = dict(zip(MOTION_COLUMNS, parameters.T, strict=True))
        return columns | {"framewise_displacement": framewise_displacement(parameters, self.scale)}


@dataclass(eq=False)
class Thermal:
    """For each echo, the maps of σ0 by their source."""

    maps: list[dict[str, Array]]
    channels: float | None = None
    correlation: list[float] | None = None
    """Between neighbours along each axis."""
    processed: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    air_counts: bool = True
    """Whether the air's noise may stand for the object's."""
    lags: Array | None = None
    """The noise's correlation, (axis, lag) from lag 0."""
    error: float = 0.0
    """The standard error of σ0 as a fraction, where the measurement itself tells it."""
    motion_error: float = 0.0
    """What a head that is never still adds to the standard error of MP-PCA's σ0, as a fraction."""
    restless: bool = False
    """The head moved much even between the volumes that were not censored."""

    def source(self, echo: int) -> str | None:
        usable = (source for source in SOURCES if source != "background" or self.air_counts)
        return next((source for source in usable if source in self.maps[echo]), None)

    def sigma0(self, echo: int) -> Array | None:
        return self.maps[echo].get(self.source(echo) or "")


@dataclass(eq=False)
class Regions:
    """Label images on the run's grid, under their ``desc``: ``rois`` and ``atlas``."""

    brain: Array
    labels: dict[str, Labels] = field(default_factory=dict)
    origin: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    files: list[Path] = field(default_factory=list)
    """The user's, from which they were made."""
    placement: Placement | None = None
    whole: dict[str, Labels] = field(default_factory=dict)
    """The user's and the named ``regions``, with the signal voids that the brain mask leaves out."""
    coverage: dict[str, float] = field(default_factory=dict)
    """Of each of those, even of one that has no voxel."""
    withheld: str | None = None
    """Why there are no named regions."""
    targets: list[str] = field(default_factory=list)
    phantom: bool = False
    turned: str | None = None
    """How the header has the head, if that is wrong, such as ``upside down``."""

    def add_whole(self, desc: str, labels: Labels, coverage: dict[int, float]) -> None:
        self.coverage |= {name: coverage[index] for index, name in labels.names.items()}
        present = set(np.unique(labels.volume))
        if names := {index: name for index, name in labels.names.items() if index in present}:
            self.whole[desc] = Labels(labels.volume, labels.affine, names)

    def whole_masks(self) -> dict[str, Array]:
        return {n: s.volume == i for s in self.whole.values() for i, n in s.names.items()}

    def masks(self) -> dict[str, Array]:
        named = {n: s.volume == i for s in self.labels.values() for i, n in s.names.items()}
        return {"brain": self.brain} | named

    @property
    def support(self) -> Array:
        images = (*self.labels.values(), *self.whole.values())
        return np.logical_or.reduce([self.brain, *(s.volume > 0 for s in images)])

    def add(
        self, desc: str, volume: Array, names: dict[int, str], grid: Grid, source: object
    ) -> None:
        """Keep the labels that have voxels, and warn of the others."""
        present = set(np.unique(volume))
        if absent := [name for index, name in names.items() if index not in present]:
            self.warnings.append(
                f"{source}: no voxel of {', '.join(absent[:8])}{' and others' * (len(absent) > 8)} "
                "lies in the run. Check that the labels are in the right space."
            )
        if kept := {index: name for index, name in names.items() if index in present}:
            self.labels[desc] = Labels(volume, grid.affine, kept)


@dataclass(frozen=True, eq=False)
class Dropout:
    """What a bent field takes from a run. The maps hold NaN where that cannot be told."""

    source: str | None = None
    """``field map``, ``phase``, ``echoes`` or ``image``."""
    kept: list[Array] = field(default_factory=list)
    """The share of the signal that is left, in each condition."""
    gradient: Array | None = None
    """Of the field in Hz/mm, shaped (x, y, z, 3), along the grid's axes."""
    offset: Array | None = None
    """The field in Hz."""
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class SeenRhythm:
    """The heart or the breath, as the images show it."""

    terms: dict[str, Array]
    """Its regressors by name, each (slice, volume)."""
    by_side: Array
    """The same from each side of the head alone: (side, slice, volume, regressor)."""
    per_minute: float
    agreement: float
    cycles: Array
    """When each began."""


@dataclass(eq=False)
class PhysioRegressors:
    """``terms`` has, by cause and name, regressors shaped (slice, volume)."""

    terms: dict[str, dict[str, Array]] = field(default_factory=dict)
    summary: dict[str, TraceSummary] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    seen: dict[str, SeenRhythm] = field(default_factory=dict)
    """Of the causes that have no recording. They are in ``terms`` only if the user asked for that."""
    unseen: dict[str, str] = field(default_factory=dict)
    """Why a cause gets no share. One that is partly hidden is in ``seen`` too, for its rate."""
    sides: Array | None = None
    """(x, y): the side of the head, 0 or 1."""
    breath: Array | None = None
    """(slice, volume, term): waves that the breath's shift of the image follows."""

    @property
    def measured_only(self) -> dict[str, SeenRhythm]:
        others = self.terms.keys() | self.unseen.keys()
        return {cause: own for cause, own in self.seen.items() if cause not in others}

    def _named(self) -> dict[str, Array]:
        causes = {cause: own.terms for cause, own in self.seen.items()} | self.terms
        return {name: values for terms in causes.values() for name, values in terms.items()}

    def at_middle_slice(self, acquired: AcquiredRun) -> dict[str, Array]:
        """Each regressor at the slice that is read half-way through a volume."""
        offsets = acquired.slice_times
        middle = 0 if offsets is None else np.abs(offsets - offsets.mean()).argmin()
        return {name: values[middle] for name, values in self._named().items()}

    def by_slice(self, acquired: AcquiredRun) -> dict[str, Array]:
        """Each slice's regressors, numbered as in the file; none if the slices' times are unknown."""
        if acquired.slice_times is None:
            return {}
        order = -1 if acquired.grid.slices_reversed else 1
        return {
            f"{name}_slice{z}": series
            for name, values in self._named().items()
            for z, series in enumerate(values[::order])
        }


@dataclass(eq=False)
class Regressors:
    """A design for each group of volumes, and the columns of the confounds table."""

    designs: list[Design] = field(default_factory=list)
    confounds: dict[str, Array] = field(default_factory=dict)
    events: Events | None = None
    probes: list[TaskProbes | None] = field(default_factory=list)
    recordings: dict[str, TraceSummary] = field(default_factory=dict)
    by_slice: dict[str, Array] = field(default_factory=dict)
    """RETROICOR's regressors for each slice, numbered as in the file."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    physio: PhysioRegressors = field(default_factory=PhysioRegressors)


@dataclass(frozen=True, eq=False)
class Smoothing:
    """A run's noise after smoothing. The lists follow its conditions."""

    own_mm: float
    """The FWHM of the user's analysis."""
    clean: list[Smoothed]
    as_acquired: list[Smoothed]
    is_usual: bool = True
    """Whether ``own_mm`` is the default for such a head."""

    @property
    def flag(self) -> dict[str, str | float]:
        return {"--smoothing-mm": "default" if self.is_usual else self.own_mm}


@dataclass(frozen=True, eq=False)
class Denoising:
    """The rows of the denoising table, and aCompCor's metadata by column."""

    rows: list[Row] = field(default_factory=list)
    compcor: dict[str, Row] = field(default_factory=dict)
    fmripreps: Path | None = None
    """Its confounds, if they were the ones compared."""

    @property
    def files(self) -> list[Path]:
        return [self.fmripreps] if self.fmripreps else []


@dataclass(frozen=True, eq=False)
class MeasuredRun:
    """One run, before it is compared with the others of its session."""

    acquired: AcquiredRun
    head: Head
    thermal: Thermal
    regions: Regions
    regressors: Regressors
    regressions: list[Regression]
    """One for each group of volumes."""
    phantom: bool
    stability: Stability | None
    cleaned: list[StoredSeries] = field(default_factory=list)
    """Each echo without drift, heart and breath, if that was asked for."""
    inspection: Inspection | None = None
    with_faults: list[Regression] | None = None
    """Of the series as it is, where ``regressions`` were measured around what was found."""
    smoothing: Smoothing | None = None
    dropout: Dropout = field(default_factory=Dropout)
    locked: Locked | None = None
    """Of the heart and the breath that the images show, unless they were regressed out."""
    denoising: Denoising = field(default_factory=Denoising)

    @property
    def as_acquired(self) -> list[Regression]:
        return self.with_faults or self.regressions

    @property
    def name(self) -> str:
        return self.acquired.run.name

    @property
    def spectra(self) -> dict[str, RegionSpectrum]:
        """Of the lead condition, by region."""
        if not (self.smoothing and self.smoothing.clean):
            return {}
        return self.smoothing.clean[self.acquired.conditions.index(self.acquired.lead)].spectra

    def smoother(self, fwhm_mm: float) -> Smoother:
        return Smoother(self.regions.support, self.acquired.grid.voxel_mm, fwhm_mm)
