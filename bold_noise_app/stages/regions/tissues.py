"""Grey matter, white matter and CSF, from the best tissue maps that fit."""

from dataclasses import dataclass
from pathlib import Path

import nibabel as nib
import numpy as np

from ...anatomy.placement import WrongWayRound
from ...anatomy.registration import IN_BRAIN, Template, voxel_positions
from ...anatomy.tissues import halve, label_tissues
from ...arrays import Array, voxel_sizes
from ...dataset.grid import Grid
from ...dataset.labels import read_tissue_maps
from ...dataset.sidecars import parse_name
from ...dataset.transforms import read_coregistration
from ...errors import CannotTell
from ...products.measured import Head
from ...products.options import RegionOptions
from .head_fits import HeadFits

LEAST_FILLED = 0.85
"""Of a run's brain, by tissue maps that were placed without a look at the image."""
FINEST_MAP_MM = 1.4
"""Finer tissue maps are halved. A choice: 1 mm maps become 2 mm, which is enough for EPI."""


@dataclass(frozen=True, eq=False)
class Tissues:
    """The labels and the maps that they came from, or neither."""

    volume: Array | None
    origin: str | None
    notes: list[str]
    warnings: list[str]


def _own_template(paths: tuple[Path, ...]) -> Template:
    maps, affine = read_tissue_maps(paths)
    while voxel_sizes(affine).max() < FINEST_MAP_MM:
        maps, affine = [halve(m, affine)[0] for m in maps], halve(maps[0], affine)[1]
    return Template(np.array(maps), affine)


def _fill_the_brain(priors: Array) -> bool:
    return bool(np.mean(priors.sum(axis=0) > IN_BRAIN) > LEAST_FILLED)


def find_tissues(head: Head, grid: Grid, options: RegionOptions, mni: HeadFits) -> Tissues:
    """Labels from the best tissue maps that fit."""
    points = voxel_positions(head.brain, grid.affine)
    notes: list[str] = []
    warnings: list[str] = []

    def registered(fits: HeadFits) -> Array:
        warp, image = fits.for_tissues()
        priors = fits.template.probabilities(warp(points))
        return label_tissues(image, head.brain, priors, grid.voxel_mm)

    def from_fmriprep(paths: tuple[Path, ...]) -> Array | None:
        template, native = _own_template(paths), "space" not in parse_name(paths[0])[0]
        if native and options.coregistration:
            moved = nib.affines.apply_affine(read_coregistration(options.coregistration), points)
            if _fill_the_brain(priors := template.probabilities(moved)):
                return label_tissues(head.image, head.brain, priors, grid.voxel_mm)
            warnings.append(
                f"{options.coregistration.name} does not put the run into fMRIPrep's brain, and is left out."
            )
        try:
            return registered(HeadFits(head, grid, template))
        except CannotTell as reason:
            priors = template.probabilities(points)
            if native and _fill_the_brain(priors):
                notes.append(
                    f"fMRIPrep's tissue maps were placed by the scanner's coordinates, because {reason}. "
                    "Check the outlines."
                )
                return label_tissues(head.image, head.brain, priors, grid.voxel_mm)
            notes.append(f"fMRIPrep's tissue maps do not fit the run: {reason}.")
        return None

    try:
        if options.tissue_maps and (volume := from_fmriprep(options.tissue_maps)) is not None:
            return Tissues(volume, "fMRIPrep's tissue maps", notes, warnings)
        return Tissues(registered(mni), "the MNI152 tissue maps", notes, warnings)
    except CannotTell as reason:
        notes.append(
            f"Grey and white matter were not told apart, because {reason}. Only the whole "
            "object is measured; --rois takes regions of your own"
            + ("." if isinstance(reason, WrongWayRound) else ", and a phantom needs --phantom.")
        )
        return Tissues(None, None, notes, warnings)
