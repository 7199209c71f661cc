"""The regions of a run: the brain, tissues or the user's own, and an atlas."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import nibabel as nib
import numpy as np
from scipy import ndimage

from ..anatomy.registration import Template, Warp, register, voxel_positions
from ..anatomy.tissues import TISSUES, halve, label_tissues, template_of
from ..arrays import Array
from ..dataset.grid import Grid
from ..dataset.labels import Labels, read_labels, read_mni_maps, read_tissue_maps
from ..dataset.sidecars import parse_name
from ..dataset.transforms import read_coregistration
from ..errors import CannotTell
from ..products.acquired import AcquiredRun
from ..products.measured import Head, Regions
from ..products.options import RegionOptions

LEAST_FILLED = 0.85
"""Of a run's brain, by tissue maps that were placed without a look at the image."""
IN_BRAIN = 0.5
"""The summed tissue probability above which a voxel is more likely brain than not."""
FINEST_MAP_MM = 1.4
"""Finer tissue maps are halved. A choice: 1 mm maps become 2 mm, which is enough for EPI."""


@dataclass(frozen=True, eq=False)
class _Tissues:
    """The labels and the maps that they came from, or neither."""

    volume: Array | None
    origin: str | None
    notes: list[str]
    warnings: list[str]


def _onto_grid(labels: Labels, grid: Grid) -> Array:
    from nilearn.image import resample_img

    # A rim of zeros, because nilearn drops what lies beyond the centre of the last voxel.
    rim = np.eye(4)
    rim[:3, 3] = -1
    image = nib.Nifti1Image(np.pad(labels.volume, 1), labels.affine @ rim)
    try:
        moved = resample_img(image, grid.affine, grid.shape, interpolation="nearest")
    except ValueError:  # The two boxes do not meet.
        return np.zeros(grid.shape, np.int32)
    return np.asarray(moved.dataobj).astype(np.int32)


@cache
def mni_template() -> Template:
    return template_of(*read_mni_maps())


def _own_template(paths: tuple[Path, ...]) -> Template:
    maps, affine = read_tissue_maps(paths)
    while np.linalg.norm(affine[:3, :3], axis=0).max() < FINEST_MAP_MM:
        maps, affine = [halve(m, affine)[0] for m in maps], halve(maps[0], affine)[1]
    return Template(np.array(maps), affine)


def _register(head: Head, grid: Grid, template: Template) -> tuple[Warp, Array]:
    """The warp and the image that it came from: the shortest echo's, if that can be trusted."""
    if head.shortest and head.shortest[1].any():
        with suppress(CannotTell):
            return register(*head.shortest, grid.affine, template), head.shortest[0]
    return register(head.image, head.brain, grid.affine, template), head.image


def _fill_the_brain(priors: Array) -> bool:
    return bool(np.mean(priors.sum(axis=0) > IN_BRAIN) > LEAST_FILLED)


def _tissues(head: Head, grid: Grid, options: RegionOptions) -> _Tissues:
    """Labels from the best tissue maps that fit."""
    points = voxel_positions(head.brain, grid.affine)
    notes: list[str] = []
    warnings: list[str] = []

    def registered(template: Template) -> Array:
        warp, image = _register(head, grid, template)
        return label_tissues(image, head.brain, template.probabilities(warp(points)), grid.voxel_mm)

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
            return registered(template)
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
            return _Tissues(volume, "fMRIPrep's tissue maps", notes, warnings)
        return _Tissues(registered(mni_template()), "the MNI152 tissue maps", notes, warnings)
    except CannotTell as reason:
        notes.append(
            f"Grey and white matter were not told apart, because {reason}. Only the whole "
            "object is measured; --rois takes regions of your own, and a phantom needs --phantom."
        )
        return _Tissues(None, None, notes, warnings)


def _place_atlas(atlas: Labels, head: Head, grid: Grid, brain: Array) -> Array:
    """Its labels on the run's grid. Raises ``CannotTell`` if the run does not fit the template."""
    warp, _ = _register(head, grid, mni_template())
    index = nib.affines.apply_affine(
        np.linalg.inv(atlas.affine), warp(voxel_positions(brain, grid.affine))
    )
    volume = np.zeros(grid.shape, np.int32)
    volume[brain] = ndimage.map_coordinates(atlas.volume, index.T, order=0, mode="grid-constant")
    return volume


def find_regions(acquired: AcquiredRun, head: Head, options: RegionOptions) -> Regions:
    """``brain`` is always there; the rest only where it can be trusted."""
    grid, regions = acquired.grid, Regions(head.brain & head.usable)
    regions.files = [path for path in options.files if path.exists()]
    if options.searched and not (options.tissue_maps or options.rois or options.phantom):
        regions.warnings.append(
            f"{', '.join(map(str, options.searched))} holds no tissue maps of sub-{acquired.run.subject}, so the MNI152 maps stand in. Run fMRIPrep on this participant."
        )
    if options.rois:
        given = read_labels(options.rois)
        regions.origin = options.rois.name
        regions.add(
            "rois", _onto_grid(given, grid) * head.usable, given.names, grid, options.rois.name
        )
    elif not options.phantom:
        tissues = _tissues(head, grid, options)
        regions.origin = tissues.origin
        regions.notes += tissues.notes
        regions.warnings += tissues.warnings
        if tissues.volume is not None:
            names = dict(enumerate(TISSUES, 1))
            regions.add("rois", tissues.volume * head.usable, names, grid, acquired.run.name)
    if (path := options.atlas) and not options.phantom:
        atlas = read_labels(path, taken=list(regions.masks()))
        try:
            volume = _place_atlas(atlas, head, grid, regions.brain)
        except CannotTell as reason:
            regions.warnings.append(
                f"{path.name} is left out, because {reason}. Use --rois instead."
            )
        else:
            regions.add("atlas", volume, atlas.names, grid, path.name)
    return regions
