"""Slices of a run's maps, and of its regions over the image."""

from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D

from ..arrays import Array
from ..derivatives import files
from ..derivatives.run import RunRecord, beside
from .colours import GREEN, ORANGE, PURPLE, RED, SKY, YELLOW
from .page import Part
from .plots import canvas

_WIDTH, _STRIP = 9.6, 8.7
_OUTLINES = (RED, SKY, GREEN, PURPLE, ORANGE)


class Slices:
    """Cuts every image of a run at the same few slices through the brain, side by side."""

    def __init__(self, run: RunRecord, count: int = 6) -> None:
        self.run = run
        image: Any = nib.load(run.paths.mask("brain"))
        self._turn = nib.io_orientation(image.affine)
        self._axis = int(self._turn[run.summary.slice_axis, 0])
        brain = self._oriented(run.paths.mask("brain")) > 0
        x, y, z = (np.flatnonzero(brain.any(axis=axes)) for axes in ((1, 2), (0, 2), (0, 1)))
        self._box = slice(max(0, x[0] - 2), x[-1] + 3), slice(max(0, y[0] - 2), y[-1] + 3)
        spread = np.quantile(np.nonzero(brain)[2], np.linspace(0.08, 0.94, count), method="nearest")
        self._chosen = z if z.size <= count else spread
        self.brain = self.strip(run.paths.mask("brain")) > 0
        voxel = np.array(image.header.get_zooms())[np.argsort(self._turn[:, 0])]
        across, up = np.delete(voxel, self._axis)
        self.height = min(2.9, _STRIP * self.brain.shape[0] * up / (self.brain.shape[1] * across))
        self.aspect = up / across
        self.width = self.height * self.brain.shape[1] / (self.brain.shape[0] * self.aspect)

    def _oriented(self, path: Path) -> Array:
        image: Any = nib.load(path)
        return np.moveaxis(
            nib.apply_orientation(np.asarray(image.dataobj), self._turn), self._axis, 2
        )

    def strip(self, path: Path) -> Array:
        volume = self._oriented(path)[self._box]
        return np.hstack([volume[..., z].T for z in self._chosen])

    def show(self, axes: Any, values: Array, **options: Any) -> Any:
        axes.set(xticks=[], yticks=[], facecolor="black", anchor="W")
        return axes.imshow(
            values, origin="lower", aspect=self.aspect, interpolation="nearest", **options
        )


def draw_maps(
    parts: list[Part], slices: Slices, maps: list[tuple[Path, str, float]], caption: str
) -> None:
    """A strip for each (file, title, scale) that exists."""
    maps = [entry for entry in maps if entry[0].exists()]
    if not maps:
        return
    row = slices.height + 0.32
    with canvas(parts, caption, row * len(maps), _WIDTH) as figure:
        for index, (path, title, scale) in enumerate(maps):
            values = np.ma.masked_where(~slices.brain, slices.strip(path) * scale)
            bottom, height = 1 - (index + 0.98) / len(maps), slices.height / (row * len(maps))
            axes = figure.add_axes((0.003, bottom, _STRIP / _WIDTH, height))
            middle, top = np.percentile(values.compressed(), [50, 98])
            top = max(top, 1.3 * middle) or 1
            shown = slices.show(axes, values, cmap="viridis", vmin=0, vmax=top)
            axes.set_title(title, loc="left", y=1, pad=4)
            figure.colorbar(
                shown,
                cax=figure.add_axes(
                    (slices.width / _WIDTH + 0.014, bottom + 0.04 * height, 0.012, 0.92 * height)
                ),
            )


def _edges(mask: Array) -> Array:
    """The segments between voxels inside and outside."""
    padded = np.pad(mask, 1)
    rows, columns = np.nonzero(padded[1:, 1:] != padded[:-1, 1:])
    level = np.stack([np.c_[columns, rows], np.c_[columns + 1, rows]], axis=1)
    rows, columns = np.nonzero(padded[1:, 1:] != padded[1:, :-1])
    upright = np.stack([np.c_[columns, rows], np.c_[columns, rows + 1]], axis=1)
    return np.concatenate([level, upright]) - 0.5


def draw_outlines(
    parts: list[Part], slices: Slices, regions: dict[str, Array], caption: str
) -> None:
    """Regions over the mean image of the brightest condition."""
    run = slices.run
    brightest = max(
        (row for row in run.rows if row["roi"] == "brain"), key=lambda row: row["signal"]
    )
    image = slices.strip(run.paths.map(brightest["condition"], "mean"))
    with canvas(parts, caption, slices.height + 0.35, _WIDTH) as figure:
        axes = figure.add_axes((0.003, 0.005, 0.994, slices.height / (slices.height + 0.35)))
        middle, top = np.percentile(image[slices.brain], [50, 99])
        slices.show(axes, image, cmap="gray", vmin=0, vmax=max(top, 1.3 * middle))
        outlines = [("brain", slices.brain, YELLOW)]
        outlines += [
            (n, mask, _OUTLINES[i % len(_OUTLINES)]) for i, (n, mask) in enumerate(regions.items())
        ]
        tint = np.zeros((*image.shape, 4), np.float32)
        for _, mask, colour in outlines[1:]:
            tint[mask] = to_rgba(colour, 0.3)
        slices.show(axes, tint)
        for _, mask, colour in outlines:
            axes.add_collection(
                LineCollection(list(_edges(mask)), colors=colour, linewidths=0.5), autolim=False
            )
        if len(regions) <= len(_OUTLINES):
            handles = [Line2D([], [], color=colour, lw=3) for _, _, colour in outlines]
            figure.legend(
                handles,
                [name[:24] for name, _, _ in outlines],
                loc="upper left",
                ncols=6,
                borderaxespad=0.1,
            )


def draw_regions(parts: list[Part], run: RunRecord) -> None:
    """The brain, with each label image in a picture of its own."""
    slices = Slices(run, 4)
    paths = [path for path in map(run.paths.labels, ("rois", "atlas")) if path.exists()]
    for path in paths:
        labels = slices.strip(path)
        names = files.read_table(beside(path, ".tsv"), ["name"])
        regions = {row["name"]: labels == row["index"] for row in names}
        draw_outlines(
            parts,
            slices,
            regions,
            "The regions, over the mean image. The participant's left is on the left.",
        )
    if not paths:
        draw_outlines(parts, slices, {}, "The region brain, over the mean image.")
