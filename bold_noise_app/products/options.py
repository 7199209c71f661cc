"""The user's choices that change the results."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class RegressionOptions:
    """What is regressed out."""

    motion: str = "regress"
    detrend: int = 2
    cardiac_order: int = 2
    respiratory_order: int = 2
    interaction_order: int = 0


@dataclass(frozen=True)
class RegionOptions:
    """Where one run's regions come from."""

    rois: Path | None = None
    atlas: Path | None = None
    tissue_maps: tuple[Path, ...] = ()
    phantom: bool = False
