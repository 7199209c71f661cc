"""The user's choices that change the results."""

from dataclasses import dataclass
from pathlib import Path

from ..dataset.labels import table_of


@dataclass(frozen=True)
class RegressionOptions:
    """What is regressed out."""

    motion: str = "regress"
    detrend: int = 2
    cardiac_order: int = 2
    respiratory_order: int = 2
    interaction_order: int = 0
    correct_physio: bool = False
    """Whether heart and breath are regressed out even where only the images show them."""


@dataclass(frozen=True)
class RegionOptions:
    """Where one run's regions come from."""

    rois: Path | None = None
    atlas: Path | None = None
    tissue_maps: tuple[Path, ...] = ()
    phantom: bool = False
    coregistration: Path | None = None
    """fMRIPrep's transform from the run to the space of ``tissue_maps``."""
    searched: tuple[Path, ...] = ()
    """The folders in which ``tissue_maps`` were looked for."""
    targets: tuple[str, ...] = ()
    """The regions that the study is about, as the user typed them."""

    @property
    def files(self) -> list[Path]:
        images = [path for path in (self.rois, self.atlas) if path]
        named = (*images, *map(table_of, images), *self.tissue_maps, self.coregistration)
        return [path for path in named if path]
