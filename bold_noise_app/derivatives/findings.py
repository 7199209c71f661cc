"""What was found wrong with a run, and the pictures that show it."""

import zipfile
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from ..arrays import Array, Row
from . import files

MATERIAL = 0.02
"""A finding that costs less of the tSNR is listed, but leads no verdict."""
LASTING = ("aliasing", "coil")
"""Kinds that spoil every volume alike. Whatever they cost, no advice on the protocol holds."""

BREATH_HZ, HEART_HZ = (0.15, 0.45), (0.75, 1.7)
"""Where an adult's breathing and heartbeat lie at rest."""


@dataclass(frozen=True)
class Finding:
    """One thing that is wrong. Volumes and slices count from 0, as in the file."""

    kind: str
    n_volumes: int
    tsnr_loss: float
    description: str
    cure: str
    volumes: list[int] = field(default_factory=list)
    """None are listed if all are affected."""
    slices: list[list[int]] = field(default_factory=list)
    """Pairs of a volume and a slice."""
    frequency: float | None = None
    """In hertz."""
    position: list[float] | None = None
    """In the scanner's millimetres."""
    is_large_move: bool = False
    """Whether the head moved so far that it lay elsewhere in the coil and the shim."""

    @property
    def row(self) -> Row:
        return asdict(self) | {
            "description": f"{self.description} {self.cure}",
            "volumes": ",".join(map(str, self.volumes)),
            "slices": ",".join(f"{volume}:{z}" for volume, z in self.slices),
            **dict(zip("xyz", self.position or (), strict=False)),
        }


def lost_to_aliasing(findings: Iterable[Finding]) -> bool:
    """Whether copies of the head are so strong that no measure of noise means anything."""
    return any(finding.kind == "aliasing" and finding.tsnr_loss == 1 for finding in findings)


@dataclass(frozen=True, eq=False)
class TimeViews:
    """A run over time, small enough to draw. Long runs are shown by the extreme of each few volumes."""

    carpet: Array
    """(voxel, volume) in SDs, sorted by region."""
    carpet_names: Array
    carpet_rows: Array
    """How many rows each region has."""
    slices: Array
    """(slice, volume): how far each lies from its median over time, over the usual distance."""
    hertz: Array
    spectrum: Array
    """Over that of white noise."""
    worst: Array
    """(2, y, x): the worst slice, and its difference from the usual."""
    worst_at: Array
    """Its volume and slice."""

    def write(self, path: Path) -> Path:
        return files.write_arrays(path, vars(self))

    @classmethod
    def read(cls, path: Path) -> "TimeViews | None":
        """``None`` for a run that has none, or whose file is damaged."""
        try:
            with np.load(path) as arrays:
                return cls(**arrays)
        except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
            return None
