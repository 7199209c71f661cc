"""A run cut down to what shows heart and breath: small blocks of each slice, as they were acquired."""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import ndimage
from scipy.fft import dct, idct

from ..arrays import Array, Series
from ..threads import in_threads

MOST_VALUES, MOST_CELLS = 6e6, 12000
"""Cells times volumes, and cells: the memory and the time of the search. Longer runs get larger cells."""
SLOWEST_HZ = 0.04
"""Below it lie drift and most of BOLD's own fluctuations."""
JERK_POWER, CLIPPED_SD = 4.0, 4.0
"""A slice with so many times its usual power is left out, and a value is held within so many SDs."""
LEAST_VOXELS = 40
"""Of the head in a slice, for its shift to be fitted."""


@dataclass(frozen=True, eq=False)
class SliceCells:
    """One slice. What has a first axis of two is of the head's two sides."""

    values: Array
    """(volume, cell), each of unit variance, and zero in a jerk."""
    side: Array
    """(cell): 0 or 1."""
    shift: Array
    """(2, volume): along the phase axis, in voxels."""


@dataclass(frozen=True, eq=False)
class Cells:
    """``times`` are (slice, volume), in seconds."""

    slices: list[SliceCells]
    times: Array
    tr: float
    sides: Array
    """(x, y): 0 or 1."""

    @property
    def shots(self) -> int:
        """The excitations of a volume."""
        return np.unique(self.times[:, 0].round(3)).size

    def of_side(self, side: int) -> list[Array]:
        return [detected.values[:, detected.side == side] for detected in self.slices]

    def without(self, terms: Array) -> "Cells":
        """With (term, slice, volume) regressors taken out of every cell."""
        slices = []
        for own, columns in zip(self.slices, terms.transpose(1, 2, 0), strict=True):
            basis = np.linalg.qr(columns - columns.mean(axis=0))[0].astype(np.float32)
            values = own.values - basis @ (basis.T @ own.values)
            slices.append(replace(own, values=values / np.maximum(values.std(axis=0), 1e-30)))
        return replace(self, slices=slices)

    def explained(self, phase: Array, side: int | None = None) -> float:
        """The share of the cells' variance that follows a (slice, volume) phase, beyond white noise's."""
        shares = []
        for own, angle in zip(self.slices, phase, strict=True):
            values = own.values if side is None else own.values[:, own.side == side]
            terms = np.nan_to_num([np.cos(angle), np.sin(angle)]).T
            basis = np.linalg.qr(terms - terms.mean(axis=0))[0].astype(np.float32)
            shares.append(((basis.T @ values) ** 2).sum(axis=0) / len(values))
        return float(np.concatenate(shares).mean() - 2 / self.times.shape[1])


def high_passed(series: Array, tr: float, hertz: float = SLOWEST_HZ) -> Array:
    """Along the first axis."""
    cosines = dct(series, axis=0, norm="ortho")
    cosines[: math.floor(2 * len(series) * tr * hertz) + 1] = 0
    return idct(cosines, axis=0, norm="ortho")


def _blocks(planes: Array, width: int) -> Array:
    """The sums of (volume, y, x) over squares, as (volume, cell)."""
    n, ny, nx = planes.shape
    whole = planes[:, : ny // width * width, : nx // width * width]
    return reduce(
        np.add, (whole[:, i::width, j::width] for i, j in np.ndindex(width, width))
    ).reshape(n, -1)


def _shifts(planes: Array, mean: Array, inside: Array, sides: Array, axis: int) -> Array:
    """Each side's least-squares weight of the mean image's slope along ``axis`` of (y, x)."""
    slopes = [np.gradient(mean, axis=own) for own in (axis, 1 - axis)]
    solvers = np.zeros((2, mean.size), np.float32)
    for side, solver in enumerate(solvers):
        if (chosen := (inside & (sides == side)).ravel()).sum() >= LEAST_VOXELS / 2:
            patterns = np.array([image.ravel()[chosen] for image in (*slopes, mean)])
            solver[chosen] = -np.linalg.pinv(patterns, 1e-4)[:, 0]
    return solvers @ planes.reshape(len(planes), -1).T


def _without_jerks(values: Array, tr: float) -> Array:
    values = high_passed(values, tr)
    for _ in range(2):
        values /= np.maximum(np.sqrt(np.einsum("tv,tv->v", values, values) / len(values)), 1e-30)
        power = np.einsum("tv,tv->t", values, values)
        values[power > JERK_POWER * np.median(power)] = 0
        values.clip(-CLIPPED_SD, CLIPPED_SD, out=values)
    return values / np.maximum(values.std(axis=0), 1e-30)


def gather_cells(
    series: Series, brain: Array, times: Array, tr: float, phase_axis: int, threads: int = 1
) -> Cells:
    """The sides lie across the phase axis, so that neither ghosts nor acceleration fold one onto the other."""
    head = ndimage.binary_dilation(brain, np.ones((3, 3, 1), bool))
    room = min(MOST_VALUES / series.shape[3], MOST_CELLS)
    width = min(max(math.ceil(math.sqrt(head.sum() / room)), 1), min(brain.shape[:2]) // 4 or 1)
    across = np.indices(brain.shape[:2])[1 - phase_axis].T
    sides = (across > np.median(np.nonzero(brain)[1 - phase_axis])).astype(int)
    cell_sides = _blocks(sides[None], width)[0] / width**2

    def one_slice(z: int) -> SliceCells:
        planes, inside = np.asarray(series[:, :, z, :], np.float32).T, head[..., z].T
        mean = planes.mean(axis=0)
        planes = planes - mean
        chosen = (_blocks(inside[None] * 1, width)[0] > width**2 / 2) & (cell_sides % 1 == 0)
        shift = _shifts(planes, mean, inside, sides, 1 - phase_axis)
        if not chosen.any():
            return SliceCells(np.zeros((len(planes), 0), np.float32), np.zeros(0, int), shift)
        values = _without_jerks(_blocks(planes, width)[:, chosen], tr)
        return SliceCells(values, cell_sides[chosen].astype(int), shift)

    return Cells(list(in_threads(one_slice, range(brain.shape[2]), threads)), times, tr, sides.T)
