"""Slices of a run's maps, and of its regions over the image."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import nibabel as nib
import numpy as np
from scipy import ndimage

from ...arrays import Array
from ...dataset.images import read_volume
from ...derivatives import files
from ...derivatives.run import RunRecord, beside
from ...errors import InputError
from ...formatting import figure
from ..page import Part, Widget
from .colours import TARGET, YELLOW, region_colours
from .rasters import VIRIDIS, outlined, raster

MOST_NAMED = 12
MOST_OUTLINED = 30
"""Of more regions than this, those of one colour are drawn together."""
THIN_SLAB = 8
"""With fewer slices, a view across them shows little. A choice of layout."""


class Slices:
    """Cuts every image of a run alike: upright, cropped to the brain, at a few slices through it."""

    def __init__(self, run: RunRecord, count: int = 6, outline: Path | None = None) -> None:
        """``outline`` is a mask to take the place of the brain's."""
        self.run, self.count = run, count
        mask, affine = read_volume(outline or run.paths.mask("brain"))
        self._turn = nib.io_orientation(affine)
        self._axis = int(self._turn[run.summary.slice_axis, 0])
        brain = nib.apply_orientation(mask, self._turn) > 0
        self._box = tuple(slice(max(0, own.min() - 2), own.max() + 3) for own in np.nonzero(brain))
        self.inside = brain[self._box]
        corner = nib.affines.from_matvec(np.eye(3), [own.start for own in self._box])
        self.affine = affine @ nib.orientations.inv_ornt_aff(self._turn, mask.shape) @ corner
        self.voxel_mm = np.linalg.norm(self.affine[:3, :3], axis=0)
        self.middle = np.median(np.argwhere(self.inside), axis=0).astype(int)

    def volume(self, path: Path) -> Array:
        """With its axes towards the right, the front and the top."""
        return nib.apply_orientation(read_volume(path)[0], self._turn)[self._box]

    @cached_property
    def _chosen(self) -> Array:
        places = np.nonzero(self.inside)[self._axis]
        spread = np.quantile(places, np.linspace(0.08, 0.94, self.count), method="nearest")
        return np.unique(places) if np.ptp(places) < self.count else spread

    def through(self, masks: list[Array]) -> Array:
        """Slices through several regions, in which a small one weighs as much as a large one."""
        others = tuple({0, 1, 2} - {self._axis})
        weight = np.cumsum(np.mean([mask.sum(axis=others) / mask.sum() for mask in masks], axis=0))
        return np.unique(np.searchsorted(weight, np.linspace(0.1, 0.9, self.count)))

    def cut(self, volume: Array, chosen: Array | None = None) -> Array:
        """The slices side by side."""
        chosen = self._chosen if chosen is None else chosen
        return np.hstack([volume.take(z, self._axis).T for z in chosen])

    def strip(self, path: Path) -> Array:
        return self.cut(self.volume(path))

    def aspect(self, strip: Array) -> float:
        across, up = np.delete(self.voxel_mm, self._axis)
        return float(strip.shape[1] * across / (strip.shape[0] * up))

    def three_planes(self, volume: Array) -> Array:
        """Through the middle, in square pixels, side by side. A thin slab shows its own plane alone."""
        axes = [self._axis] if self.inside.shape[self._axis] < THIN_SLAB else [0, 1, 2]
        planes, pixel = [], self.voxel_mm.min() / 2
        for axis in axes:
            plane = volume.take(self.middle[axis], axis, mode="clip")
            for along, side in enumerate(np.delete(self.voxel_mm, axis)):
                index = np.arange(pixel / 2, plane.shape[along] * side, pixel) // side
                plane = plane.take(index.astype(int), along, mode="clip")
            planes.append(plane.T)
        height = max(len(plane) for plane in planes)
        rims = [((height - len(p)) // 2, (height - len(p) + 1) // 2) for p in planes]
        return np.hstack(
            [
                np.pad(p, (rim, (0, 0)), constant_values=np.nan)
                for p, rim in zip(planes, rims, strict=True)
            ]
        )


@dataclass(frozen=True)
class Strip:
    """A picture whose colours run from zero to ``top``, or are named by ``colours``."""

    title: str
    source: str
    aspect: float
    top: str = ""
    colours: dict[str, str] = field(default_factory=dict)


def strips_figure(strips: list[Strip], caption: str) -> Widget:
    return Widget("strips_of_slices", {"strips": strips, "caption": caption, "ramp": VIRIDIS})


def top_of(values: Array) -> float:
    """The end of a colour scale that vessels and rims do not stretch."""
    middle, top = np.percentile(values, [50, 98])
    return float(max(top, 1.3 * middle)) or 1.0


def draw_maps(
    parts: list[Part], slices: Slices, maps: list[tuple[Path, str, float]], caption: str
) -> None:
    """A strip for each (file, title, scale) that exists."""
    strips = []
    for path, title, scale in (entry for entry in maps if entry[0].exists()):
        values = slices.volume(path) * scale
        top, strip = (
            top_of(values[slices.inside]),
            slices.cut(np.where(slices.inside, values, np.nan)),
        )
        strips.append(
            Strip(title, raster(strip, 0, top, VIRIDIS), slices.aspect(strip), figure(top))
        )
    if strips:
        parts.append(strips_figure(strips, caption))


def _target_masks(run: RunRecord, slices: Slices) -> dict[str, Array]:
    masks: dict[str, Array] = {}
    for path in filter(Path.exists, map(run.paths.labels, ("regions", "atlas", "rois"))):
        indices = {name: i for i, name in label_names(path).items() if name in run.summary.targets}
        labels = slices.volume(path)
        masks |= {name: labels == index for name, index in indices.items()}
    return {
        name: masks[name] for name in run.summary.targets if name in masks and masks[name].any()
    }


def map_at_a_glance(run: RunRecord) -> list[Part]:
    """tSNR in three planes; for a run too short to have one, SNR0 or the image. Targets are outlined."""
    slices, lead = Slices(run), run.summary.lead_condition
    if slices.inside.shape[0] > THIN_SLAB:
        slices.middle[0] += 2  # Off the midline, which shows little but fluid.
    outline, targets = None, _target_masks(run, slices)
    if targets:
        voxels = np.argwhere(next(iter(targets.values())))
        one_side = voxels[voxels[:, 0] <= np.percentile(voxels[:, 0], 40)]
        slices.middle = one_side[np.linalg.norm(one_side - one_side.mean(axis=0), axis=1).argmin()]
        inside = slices.three_planes(1.0 * np.any(list(targets.values()), axis=0)) > 0
        outline = ndimage.binary_dilation(inside, iterations=2) & ~inside
    captions = {
        "tsnr": ("tSNR", "tSNR is the signal over its noise in time; brighter is better."),
        "snr0": ("SNR0", "The signal over thermal noise; brighter is better."),
        "mean": ("Signal", "The mean image."),
    }
    name = next(name for name in captions if run.paths.map(lead, name).exists())
    values = slices.volume(run.paths.map(lead, name))
    top, planes = (
        top_of(values[slices.inside]),
        slices.three_planes(np.where(slices.inside, values, np.nan)),
    )
    strip = Strip(
        captions[name][0],
        raster(planes, 0, top, VIRIDIS, marked=outline),
        planes.shape[1] / len(planes),
        figure(top),
        {", ".join(targets): TARGET} if targets else {},
    )
    return [strips_figure([strip], captions[name][1])]


def place_picture(run: RunRecord, position: list[float]) -> list[Part]:
    """The mean image and the tSNR in three planes through a place, with a ring around it."""
    slices, lead = Slices(run), run.summary.lead_condition
    index = nib.affines.apply_affine(np.linalg.inv(slices.affine), position)
    slices.middle = index.round().astype(int).clip(0, np.subtract(slices.inside.shape, 1))
    offsets = np.moveaxis(np.indices(slices.inside.shape), 0, -1) - index
    ring = slices.three_planes(1.0 * (np.linalg.norm(offsets * slices.voxel_mm, axis=-1) < 25)) > 0
    strips = []
    for name, title in (("mean", "Signal"), ("tsnr", "tSNR")):
        if (path := run.paths.map(lead, name)).exists():
            values = np.nan_to_num(slices.volume(path))
            planes = np.nan_to_num(slices.three_planes(values)) / top_of(values[slices.inside])
            picture = outlined(planes, [(ring, YELLOW, 0.0)], zoom=1)
            strips.append(Strip(title, picture, planes.shape[1] / len(planes)))
    return [strips_figure(strips, "The ring marks the place.")]


def thumbnail(run: RunRecord, top: float) -> str | None:
    """tSNR in the middle slice, small enough for a page of a thousand. ``None`` without the map."""
    try:
        tsnr, affine = read_volume(run.paths.map(run.summary.lead_condition, "tsnr"))
    except (InputError, OSError):
        return None
    turn = nib.io_orientation(affine)
    tsnr, axis = nib.apply_orientation(tsnr, turn), int(turn[run.summary.slice_axis, 0])
    totals = np.cumsum(tsnr.sum(axis=tuple({0, 1, 2} - {axis})))
    plane = tsnr.take(np.searchsorted(totals, totals[-1] / 2), axis).T
    step = 1 + max(plane.shape) // 84
    return raster(plane[::step, ::step], 0, top, VIRIDIS, steps=15)


def brightest_image(run: RunRecord) -> Path:
    row = max((row for row in run.rows if row["roi"] == "brain"), key=lambda row: row["signal"])
    return run.paths.map(row["condition"], "mean")


def draw_outlines(
    parts: list[Part],
    slices: Slices,
    regions: dict[str, Array],
    caption: str,
    colours: dict[str, str] | None = None,
) -> None:
    """Regions over the mean image of the brightest condition."""
    image, brain = slices.strip(brightest_image(slices.run)), slices.cut(slices.inside)
    colours = colours or region_colours(slices.run.rois)
    named = {name: colours.get(name, YELLOW) for name in regions}
    drawn = [(regions[name], colour) for name, colour in named.items()]
    if len(drawn) > MOST_OUTLINED:
        drawn = [
            (np.any([m for m, c in drawn if c == own], axis=0), own)
            for own in sorted(set(named.values()))
        ]
    layers = [(brain, YELLOW, 0.0), *((mask, colour, 0.35) for mask, colour in drawn)]
    legend = {"outline": YELLOW} | (named if len(named) <= MOST_NAMED else {})
    picture = outlined(image / top_of(image[brain]), layers)
    parts.append(strips_figure([Strip("", picture, slices.aspect(image), colours=legend)], caption))


def label_names(path: Path) -> dict[int, str]:
    return {
        int(row["index"]): row["name"] for row in files.read_table(beside(path, ".tsv"), ["name"])
    }


def draw_regions(parts: list[Part], run: RunRecord) -> None:
    """The brain, with each label image in a picture of its own."""
    slices = Slices(run, 4)
    paths = [path for path in map(run.paths.labels, ("rois", "atlas")) if path.exists()]
    for path in paths:
        labels = slices.strip(path)
        regions = {name: labels == index for index, name in label_names(path).items()}
        draw_outlines(
            parts,
            slices,
            regions,
            "The regions of the noise table.",
        )
    if not paths:
        draw_outlines(parts, slices, {}, "The region that was measured, over the mean image.")
