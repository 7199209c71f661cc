"""The regions of a run: the brain, its tissues, the named regions, and the user's own."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import nibabel as nib
import numpy as np

from ...anatomy.atlas import NAMED_REGIONS, named_regions
from ...anatomy.placement import Placement, WrongWayRound, label_points, share_in_view
from ...anatomy.registration import MIN_VOLUME_RATIO, Template
from ...anatomy.tissues import TISSUES, template_of
from ...arrays import Array
from ...dataset.grid import Grid
from ...dataset.labels import Labels, fills_mni_box, read_aparc, read_labels, read_mni_maps
from ...errors import CannotTell, InputError
from ...names import find_name
from ...products.acquired import AcquiredRun
from ...products.measured import Head, Regions
from ...products.options import RegionOptions
from .head_fits import HeadFits
from .tissues import find_tissues

LEAST_IN_BRAIN = 0.5
"""A fraction of the user's labelled voxels. A choice: even orbitofrontal cortex keeps more within a brain mask."""


@cache
def mni_template() -> Template:
    return template_of(*read_mni_maps())


@cache
def named_atlas() -> Labels:
    """The named regions in MNI152 space."""
    template = mni_template()
    volume = named_regions(*read_aparc(), template)
    return Labels(volume, template.affine, dict(enumerate(NAMED_REGIONS, 1)))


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


def _read_given(flag: str, path: Path, taken: Sequence[str] = ()) -> Labels:
    """An error names the flag, since the file's name may be a person's."""
    try:
        return read_labels(path, taken)
    except InputError as error:
        kind = "image" if error.source == path else "table"
        raise InputError(f"The {kind} of {flag}", error.cause, error.cure) from None


def _add_rois(regions: Regions, given: Labels, head: Head, grid: Grid) -> None:
    if fills_mni_box(given.volume.shape, given.affine) and not fills_mni_box(
        grid.shape, grid.affine
    ):
        cause = "it is in MNI space, and the run is not"
        raise InputError(
            "The image of --rois", cause, "Give it to --atlas, which fits it to each head"
        )
    regions.origin, volume = "the user's labels", _onto_grid(given, grid) * head.usable
    regions.add("rois", volume, given.names, grid, "--rois")
    if volume.any() and head.brain[volume > 0].mean() < LEAST_IN_BRAIN:
        regions.warnings.append(
            "--rois: most of its labels lie outside the brain, so check their outlines. Labels in MNI space go to --atlas."
        )
    points = label_points(given.volume, given.affine)
    coverage = {i: share_in_view(own, grid.shape, grid.affine) for i, own in points.items()}
    regions.add_whole("rois", Labels(volume, grid.affine, given.names), coverage)


def _add_tissues(
    regions: Regions, acquired: AcquiredRun, head: Head, options: RegionOptions, mni: HeadFits
) -> None:
    tissues = find_tissues(head, acquired.grid, options, mni)
    regions.origin = tissues.origin
    regions.notes += tissues.notes
    regions.warnings += tissues.warnings
    if tissues.volume is not None:
        names = dict(enumerate(TISSUES, 1))
        regions.add("rois", tissues.volume * head.usable, names, acquired.grid, acquired.run.name)


def _add_placed(
    regions: Regions, desc: str, atlas: Labels, placement: Placement, where: Array
) -> Array:
    """Add labels of MNI152 space with their signal voids, and return them."""
    volume = placement.labels(atlas.volume, atlas.affine, where)
    coverage = placement.coverage(atlas.volume, atlas.affine)
    regions.add_whole(desc, Labels(volume, placement.affine, atlas.names), coverage)
    return volume


def _without(atlas: Labels, taken: list[str]) -> Labels:
    """A name of the user's comes before a built-in one."""
    names = {i: name for i, name in atlas.names.items() if not find_name(name, taken)}
    return Labels(atlas.volume * np.isin(atlas.volume, list(names)), atlas.affine, names)


def _add_atlases(
    regions: Regions, head: Head, grid: Grid, options: RegionOptions, mni: HeadFits
) -> None:
    try:
        regions.placement = placement = mni.for_regions()
    except CannotTell as reason:
        regions.withheld = str(reason)
        regions.turned = reason.how if isinstance(reason, WrongWayRound) else None
        if options.atlas:
            regions.warnings.append(
                f"The image of --atlas is left out, because {reason}. Use --rois instead."
            )
        return
    if mni.size < MIN_VOLUME_RATIO:
        regions.warnings.append(
            f"This brain has {mni.size:.0%} of the template's volume, as a child's has. Its regions come from an adult template that was scaled to fit, so check their outlines."
        )
    expected = placement.expected & head.usable
    if options.atlas:
        atlas = _read_given("--atlas", options.atlas, taken=[*regions.masks(), *regions.coverage])
        volume = _add_placed(regions, "atlas", atlas, placement, expected | regions.brain)
        regions.add("atlas", volume * regions.brain, atlas.names, grid, "--atlas")
    named = _without(named_atlas(), list(regions.coverage))
    _add_placed(regions, "regions", named, placement, expected)


def _warn_of_clipping(regions: Regions, acquired: AcquiredRun) -> None:
    if acquired.at_ceiling is None:
        return
    masks = regions.masks() | regions.whole_masks()
    if names := [name for name, mask in masks.items() if not acquired.unclipped(mask).any()]:
        regions.warnings.append(
            f"{acquired.run.name}: most voxels clip in {', '.join(names[:8])}{' and others' * (len(names) > 8)}, so no noise is measured there."
        )


def find_regions(acquired: AcquiredRun, head: Head, options: RegionOptions) -> Regions:
    """``brain`` is always there; the rest only where it can be trusted."""
    grid, regions = acquired.grid, Regions(head.brain & head.usable, phantom=options.phantom)
    regions.files = [path for path in (*options.tissue_maps, options.coregistration) if path]
    if options.searched and not (options.tissue_maps or options.rois or options.phantom):
        regions.warnings.append(
            f"The folder given to --derivatives holds no tissue maps of sub-{acquired.run.subject}, so the MNI152 maps stand in. Run fMRIPrep on this participant."
        )
    if options.rois:
        _add_rois(regions, _read_given("--rois", options.rois), head, grid)
    if not options.phantom:
        mni = HeadFits(head, grid, mni_template())
        if not options.rois:
            _add_tissues(regions, acquired, head, options, mni)
        _add_atlases(regions, head, grid, options, mni)
    _warn_of_clipping(regions, acquired)
    known = [*regions.coverage, *regions.masks(), *NAMED_REGIONS, *TISSUES]
    regions.targets = list(dict.fromkeys(find_name(t, known) or t for t in options.targets))
    return regions
