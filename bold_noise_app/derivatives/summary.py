"""A run's ``_summary.json`` as a typed record. It is written and read here alone."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from .. import __version__
from .._released.by_key import ReadByKey
from ..acquisition import Acquisition
from ..arrays import Row
from ..errors import InputError
from ..models.readout import Readout
from . import files
from .dataset import FORMAT_VERSION, check_version
from .findings import Finding


def device_tag(serial: str) -> str | None:
    """Four digits of a hash, which many serial numbers share."""
    return f"scanner {hashlib.sha256(serial.encode()).hexdigest()[:4]}" if serial else None


@dataclass(frozen=True)
class TaskSummary:
    """How the task's contrast was measured."""

    blocks: bool
    noise_from_rest: bool


@dataclass(frozen=True)
class TraceSummary(ReadByKey):
    """A pulse or a belt that was used, with a part of it to show. Times are seconds."""

    file: str
    volumes_covered: int
    per_minute: float
    events: list[float]
    """The beats or the breaths."""
    excerpt: list[float]
    excerpt_start: float
    excerpt_step: float


@dataclass(frozen=True)
class SeenSummary:
    """The heart or the breath, as the images show it."""

    per_minute: float
    agreement: float
    """Of the phases from the two sides of the head, from 0 to 1."""
    events: list[float]
    """When each cycle began, in seconds."""


@dataclass
class RunSummary(ReadByKey):
    """What the report, the planner and the group level need besides the tables."""

    protocol: Row = field(default_factory=dict)
    """The noise table's columns that describe the acquisition."""
    site: str | None = None
    scanner: str | None = None
    device: str | None = None
    """A tag that tells two scanners of one model and site apart."""
    readout: Readout = Readout()
    shape: list[int] = field(default_factory=list)
    """With the slices last."""
    slice_axis: int = 2
    """In the maps."""
    n_volumes: int = 0
    n_dummy_volumes: int = 0
    n_norf_volumes: int = 0
    lead_condition: str | None = None
    motion: str = "regress"
    in_plane_motion_only: bool = False
    mean_displacement_mm: float | None = None
    detrend: int = 2
    regressed: list[str] = field(default_factory=list)
    regions_from: str | None = None
    task: TaskSummary | None = None
    recordings: dict[str, TraceSummary] = field(default_factory=dict)
    retroicor_orders: list[int] = field(default_factory=list)
    """Cardiac, respiratory, and of their interaction."""
    phantom: bool = False
    weisskoff: list[float] | None = None
    channels: float | None = None
    noise_correlation: list[float] | None = None
    """Of thermal noise, between neighbours along each axis."""
    processed: bool = False
    findings: list[Finding] = field(default_factory=list)
    """The costliest first."""
    inspected: bool = False
    """Whether the series was searched for faults."""
    date: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    models: list[Row] = field(default_factory=list)
    """The fits of a pool, if this is its first run."""
    files: list[str] = field(default_factory=list)
    """The names of the files that the summary vouches for."""
    failure: str | None = None
    version: str = __version__
    """Of the release that wrote it."""
    encoding: Acquisition | None = None
    """What the sidecar told. ``RunRecord.acquisition`` completes it, in every format."""
    tr_assumed: bool = False
    smoothing_mm: float = 0.0
    """The FWHM of the user's analysis."""
    targets: list[str] = field(default_factory=list)
    """The regions that the study is about. The run may lack some."""
    regions_withheld: str | None = None
    """Why a head has no named regions."""
    dropout_source: str | None = None
    """``field map``, ``phase``, ``echoes`` or ``image``."""
    trials: list[tuple[Any, ...]] = field(default_factory=list)
    """The task's onsets, from the first volume that counts, its durations, its trial types and any modulation."""
    share_censored: float = 0.0
    """Of the volumes of the typical slice."""
    seen: dict[str, SeenSummary] = field(default_factory=dict)
    unseen: dict[str, str] = field(default_factory=dict)
    """By cause without a recording: what the images show of it, or else why they do not."""
    breath_share_of_motion: float | None = None
    """Of ``mean_displacement_mm``."""
    max_displacement_mm: float | None = None
    sidecar: dict[str, str | float] = field(default_factory=dict)
    """The fields that the audit compares between runs, beyond the protocol's."""
    flags: dict[str, str | float] = field(default_factory=dict)
    """The same for flags, beyond ``motion``, ``detrend`` and ``retroicor_orders``."""
    time_order: float | None = None
    """Of a phantom alone: a number that rises with the time of acquisition."""
    confounds_from: str | None = None
    """Whose confounds the denoising table compares."""
    task_motion: float | None = None
    """The largest correlation of one direction of motion with the task."""

    def as_json(self) -> dict[str, Any]:
        stamp = {"FormatVersion": FORMAT_VERSION, "Version": self.version}
        if self.failure:
            return stamp | {"failure": self.failure, "files": self.files}
        content = {k: v for k, v in asdict(self).items() if k not in ("failure", "version")}
        content["readout"] = {k: v for k, v in content["readout"].items() if v not in (None, ())}
        if self.encoding:
            stored = {name: content["encoding"][name] for name in _STORED}
            content["encoding"] = stored | {"assumed": sorted(self.encoding.assumed)}
        return stamp | content

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "RunSummary":
        """What an earlier format did not hold takes its default."""
        known = {f.name: content[f.name] for f in fields(cls) if content.get(f.name) is not None}
        nested = {name: read(known[name]) for name, read in _NESTED.items() if name in known}
        if "device" in known and content.get("FormatVersion", FORMAT_VERSION) < 4:
            known["device"] = device_tag(known["device"])
        return cls(**known | nested, version=content.get("Version", __version__))

    def write(self, path: Path) -> Path:
        return files.write_json(path, self.as_json(), indent=None)

    @classmethod
    def read(cls, path: Path) -> "RunSummary":
        content = files.read_json(path)
        check_version(path, content)
        try:
            return cls.from_json(content)
        except (TypeError, AttributeError) as error:
            raise InputError(path, "it is damaged", "Run the participant level again") from error


_STORED = (
    "voxel_mm", "matrix", "n_slices", "gap", "phase_axis", "bandwidth", "echo_spacing",
    "acceleration", "partial_fourier", "multiband", "excitations", "phase_direction", "file_axes",
    "channels", "zero_filled", "axial", "silence",
)  # fmt: skip
"""The fields of an acquisition that the summary holds. The tables have its TE, TR and flip angle."""


def _encoding(content: dict[str, Any]) -> Acquisition:
    stored = {name: content[name] for name in _STORED if name in content}
    stored |= {name: tuple(value) for name, value in stored.items() if isinstance(value, list)}
    return Acquisition(**stored, assumed=frozenset(content.get("assumed", ())))


_NESTED: dict[str, Callable[[Any], Any]] = {
    "readout": lambda content: Readout(**content),
    "encoding": _encoding,
    "findings": lambda content: [Finding(**finding) for finding in content],
    "seen": lambda content: {cause: SeenSummary(**own) for cause, own in content.items()},
    "task": lambda content: TaskSummary(**content),
    "recordings": lambda content: {kind: TraceSummary(**trace) for kind, trace in content.items()},
}
