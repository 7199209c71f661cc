"""A run's ``_denoising.tsv``, read leanly enough for a thousand runs."""

import csv
import sys
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Row
from .columns import DENOISING
from .run import RunRecord

Key = tuple[str, str, float]
"""A region, a strategy and a FWHM."""
FIGURES = list(DENOISING)[3:]


@dataclass(frozen=True, eq=False)
class DenoisingTable:
    """``values`` is (key, figure), in the order of :data:`FIGURES`."""

    keys: tuple[Key, ...]
    values: Array

    @classmethod
    def read(cls, run: RunRecord) -> "DenoisingTable | None":
        """``None`` for a run that has none, or whose file is damaged."""
        if run.paths.denoising.name not in run.summary.files:
            return None
        try:
            with run.paths.denoising.open(encoding="utf-8-sig", newline="") as file:
                header, *lines = csv.reader(file, delimiter="\t")
            keys = tuple(
                (sys.intern(a.removeprefix("'")), sys.intern(b), float(c)) for a, b, c, *_ in lines
            )
            values = np.array([line[3:] for line in lines], np.float32)
        except (OSError, ValueError, csv.Error):
            return None
        return cls(keys, values) if header == list(DENOISING) and lines else None

    def rows(self, roi: str, fwhm_mm: float) -> dict[str, Row]:
        """By strategy, the simplest first."""
        return {
            strategy: dict(zip(FIGURES, values.tolist(), strict=True))
            for (region, strategy, width), values in zip(self.keys, self.values, strict=True)
            if (region, width) == (roi, fwhm_mm)
        }
