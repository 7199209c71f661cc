"""The tissue that all of a participant's runs cover, by the scanner's coordinates."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..dataset.images import read_volume
from ..derivatives import files
from ..derivatives.run import RunRecord, beside

IN_PLACE = 0.88
"""So much of the smaller of two brains lies in the other, where both have slices, if the head stayed."""
LEAST_VOXELS = 30


def region_masks(run: RunRecord) -> dict[str, Array]:
    """On the run's own grid."""
    masks = {"brain": read_volume(run.paths.mask("brain"))[0] > 0}
    for path in map(run.paths.labels, ("rois", "atlas")):
        if path.name in run.summary.files:
            labels = read_volume(path)[0]
            names = files.read_table(beside(path, ".tsv"), ["name"])
            masks |= {row["name"]: labels == row["index"] for row in names}
    return masks


class CommonSpace:
    """The voxels of a reference run: the one with most regions, and then the finest."""

    def __init__(self, runs: Sequence[RunRecord]) -> None:
        self.reference = max(
            runs, key=lambda run: (len(set(run.rois) - {"active"}), run.lead("brain")["n_voxels"])
        )
        own_brain, self.affine = read_volume(self.reference.paths.mask("brain"))
        self.shape, self.in_place = own_brain.shape, True
        covered = np.ones(self.shape, bool)
        for run in runs:
            brain = self.sample(run.paths.mask("brain"))
            here, there = (own_brain > 0) & np.isfinite(brain), brain > 0
            self.in_place &= bool((here & there).sum() > IN_PLACE * min(here.sum(), there.sum()))
            covered &= there
        masks = {name: mask & covered for name, mask in region_masks(self.reference).items()}
        self.masks = {name: mask for name, mask in masks.items() if mask.sum() >= LEAST_VOXELS}
        self.in_place &= "brain" in self.masks

    def sample(self, path: Path) -> Array:
        """A map's nearest voxels, and NaN beyond its slices."""
        values, affine = read_volume(path)
        to_index = np.linalg.inv(affine) @ self.affine
        voxels = np.indices(self.shape, np.float32).reshape(3, -1)
        index = np.rint(to_index[:3, :3] @ voxels + to_index[:3, 3:]).astype(int)
        within = ((index >= 0) & (index < np.array(values.shape)[:, None])).all(axis=0)
        sampled = np.full(within.size, np.nan, np.float32)
        sampled[within] = values[tuple(index[:, within])]
        return sampled.reshape(self.shape)
