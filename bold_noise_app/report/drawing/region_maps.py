"""The signal voids that dropout makes, and the named regions, over the mean image."""

from pathlib import Path

import numpy as np

from ...anatomy.atlas import DEEP, NAMED_REGIONS
from ...arrays import Array
from ...derivatives.run import RunRecord
from ..page import Part, Widget
from .colours import NAMED, RED, YELLOW
from .maps import THIN_SLAB, Slices, Strip, brightest_image, label_names, strips_figure, top_of
from .rasters import outlined

HOLE = 0.5
"""A voxel that keeps less of its signal is drawn as a signal void. A choice of presentation."""
_CUTS = {
    "Sagittal": "orbitofrontal",
    "Coronal": "inferior-temporal",
    "Axial": None,
}
"""Across each axis: the region above the sinuses, and above the ear canals, whose signal voids choose the cut."""


def _has(run: RunRecord, path: Path) -> bool:
    return path.name in run.summary.files


def _named_masks(run: RunRecord, slices: Slices) -> dict[str, Array]:
    if not _has(run, path := run.paths.labels("regions")):
        return {}
    labels = slices.volume(path)
    return {name: own for i, name in label_names(path).items() if (own := labels == i).any()}


def _fullest(axis: int, *masks: Array) -> int:
    """The slice that holds most of the first mask that is not empty."""
    mask = next(mask for mask in masks if mask.any())
    return int(mask.sum(axis=tuple({0, 1, 2} - {axis})).argmax())


def _holes(run: RunRecord, slices: Slices, named: dict[str, Array]) -> list[Part]:
    lead = run.summary.lead_condition
    if not _has(run, path := run.paths.map(lead, "signalkept")):
        return []
    image, expected = slices.volume(run.paths.map(lead, "mean")), slices.inside
    grey, voids = image / top_of(image[expected]), expected & (slices.volume(path) < HOLE)
    tiles = []
    for axis, (title, roi) in enumerate(_CUTS.items()):
        if min(np.delete(expected.shape, axis)) < THIN_SLAB:
            continue
        index = _fullest(axis, voids & named.get(roi or "", voids), voids, expected)
        plane, outline, dark = (
            np.moveaxis(own, axis, 0)[index].T for own in (grey, expected, voids)
        )
        width, height = np.delete(slices.voxel_mm * expected.shape, axis)
        source = outlined(plane, [(dark, RED, 0.15), (outline, YELLOW, 0.0)], zoom=5)
        tiles.append({"source": source, "title": title, "aspect": float(width / height)})
    caption = "Signal voids: yellow outlines the brain, and orange marks where under half of the signal is left."
    return [Widget("tiles", {"tiles": tiles, "caption": caption})] if tiles else []


def _outlines(run: RunRecord, slices: Slices, named: dict[str, Array]) -> list[Part]:
    image, strips = slices.volume(brightest_image(run)), []
    grey = image / top_of(image[slices.inside])
    for title, names in (("Deep", list(DEEP)), ("Cortex", NAMED_REGIONS[len(DEEP) :])):
        colours = {name: NAMED[i % len(NAMED)] for i, name in enumerate(names) if name in named}
        if not colours:
            continue
        chosen = slices.through([named[name] for name in colours])
        cut = slices.cut(grey, chosen)
        layers = [(slices.cut(named[name], chosen), own, 0.15) for name, own in colours.items()]
        strips.append(Strip(title, outlined(cut, layers), slices.aspect(cut), colours=colours))
    caption = "Check that the named regions lie where they should."
    return [strips_figure(strips, caption)] if strips else []


def region_pictures(run: RunRecord) -> list[Part]:
    """Nothing, unless the template was placed in the head."""
    if not _has(run, expected := run.paths.mask("expected")):
        return []
    slices = Slices(run, 5, expected)
    named = _named_masks(run, slices)
    return _holes(run, slices, named) + _outlines(run, slices, named)
