"""What one call analyses, and with which resources."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..models.readout import Readout
from ..products.options import RegressionOptions


@dataclass(frozen=True)
class Settings:
    """The paths are absolute. ``rois`` may hold ``{subject}``."""

    bids_dir: Path
    output_dir: Path
    work_dir: Path | None = None
    regression: RegressionOptions = field(default_factory=RegressionOptions)
    dummy_scans: int | None = None
    rois: Path | None = None
    atlas: Path | None = None
    derivatives: tuple[Path, ...] = ()
    phantom: bool = False
    readout: Readout | None = None
    noise_scans: bool = True
    nprocs: int = 1
    threads: int = 1
    mem_gb: float | None = None
    plugin: str = "MultiProc"
    plugin_args: dict[str, Any] = field(default_factory=dict)
    save_cleaned: bool = False
    smoothing_mm: float | None = None
    arranged: bool = False
    """Whether ``bids_dir`` was made for this call, from loose files."""
    targets: tuple[str, ...] = ()
    """The regions that the study is about."""
