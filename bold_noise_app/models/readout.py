"""When a readout visits each part of k-space. k is in cycles/mm, and times count from TE."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError

SPIRALS = {
    "spiral-out": ((0, 1),),
    "spiral-in": ((0, -1),),
    "spiral-in-in": ((0, -1), (1, -1)),
    "spiral-in-out": ((0, -1), (0, 1)),
    "spiral-out-out": ((0, 1), (1, 1)),
}
"""For each echo: when it crosses k = 0, in echo lengths after TE, and whether it runs outwards."""
TRAJECTORIES = (*SPIRALS, "epi")
PAPER_DURATION, PAPER_VOXEL_MM, PAPER_FOV_MM = 0.035, 1.2, 150.0
"""The setting of Singh & Ress."""
GAMMA = 42577.48
"""Cycles/mm for each T/m · s."""
NEAR_CENTRE = 0.02
"""Of the largest k, beyond the sample nearest k = 0. A choice that takes in every echo's centre."""
FIRST_PASS = 0.2
"""Of the readout's duration. A choice that tells the first pass through k = 0 from a later echo's."""


@dataclass(frozen=True, eq=False)
class Visits:
    """A readout on a grid of k-space. The arrays have an entry for each visit to a cell."""

    cell: Array
    """Index into the flattened (kx, ky) grid."""
    time: Array
    share: Array
    """Of the cell. Echoes are averaged, so the shares of a cell add up to 1."""
    earliest: float
    """The shortest TE: the time from the first sample to k = 0."""
    duration: float
    echoes: tuple[float, ...] = (0.0,)
    """When each echo crosses k = 0."""


def spiral(
    voxel_mm: float, fov_mm: float, shots: int, max_gradient: float, max_slew: float
) -> tuple[Array, Array]:
    """Times and complex k of the fastest Archimedean shot that the gradients allow (T/m, T/m/s).

    With k = pitch · θ · exp(iθ), each step takes the largest θ'' that keeps |k''| within the slew
    rate, and then caps |k'| at the amplitude.
    """
    pitch = shots / (2 * np.pi * fov_mm)
    angles = np.linspace(0, 1, 6001) ** 2 / (2 * voxel_mm * pitch)
    slew, speed = GAMMA * max_slew / pitch, GAMMA * max_gradient / pitch
    times, rate = [0.0], 0.0
    for angle, after in zip(angles[:-1].tolist(), angles[1:].tolist(), strict=True):
        room = (1 + angle**2) * slew**2 - rate**4 * (2 + angle**2) ** 2
        push = (math.sqrt(max(room, 0)) - angle * rate**2) / (1 + angle**2)
        bend = math.sqrt(slew * math.hypot(1, after) / (2 + after**2))
        new = math.sqrt(max(rate**2 + 2 * push * (after - angle), 0))
        new = min(new, bend, speed / math.hypot(1, after))
        times.append(times[-1] + 2 * (after - angle) / (rate + new))
        rate = new
    return np.array(times), pitch * angles * np.exp(1j * angles)


@dataclass(frozen=True)
class Readout:
    """One of :data:`TRAJECTORIES`, or a ``table`` of (t, kx, ky). ``None`` takes a default.

    ``duration`` is that of one echo as acquired. Without it, the hardware sets the duration.
    """

    name: str = "epi"
    duration: float | None = None
    fov_mm: float | None = None
    shots: int | None = None
    max_gradient: float | None = None
    max_slew: float | None = None
    echo_spacing: float | None = None
    matrix: int | None = None
    acceleration: float | None = None
    partial_fourier: float | None = None
    phase_axis: int = 1
    table: tuple[tuple[float, ...], ...] = ()

    @property
    def is_real_spiral(self) -> bool:
        """Whether the gradients shape it. Otherwise it runs at a constant speed."""
        return self.name in SPIRALS and any((self.shots, self.max_gradient, self.max_slew))

    def filled_from(self, scanned: "Readout") -> "Readout":
        """With what is left open taken from the EPI readout of a run."""
        known = replace(self, fov_mm=self.fov_mm or scanned.fov_mm, phase_axis=scanned.phase_axis)
        if self.name != "epi":
            return known
        part = self.partial_fourier or scanned.partial_fourier or 1
        if self.duration is None and not self.echo_spacing and scanned.duration:
            known = replace(
                known, duration=scanned.duration * part / (scanned.partial_fourier or 1)
            )
        return replace(known, partial_fourier=part)

    def visits(self, kx: Array, ky: Array, voxel_mm: tuple[float, float]) -> Visits:
        """On the grid with the axes ``kx`` and ``ky``, which ends where the voxel size does."""
        x, y = np.meshgrid(2 * kx * voxel_mm[0], 2 * ky * voxel_mm[1], indexing="ij")
        if self.table:
            return self._tabulated(x.ravel(), y.ravel())
        if self.name == "epi":
            return self._epi((x, y)[self.phase_axis].ravel(), voxel_mm[self.phase_axis])
        return self._spiral(np.hypot(x, y).ravel(), min(voxel_mm))

    def _spiral(self, radius: Array, voxel_mm: float) -> Visits:
        cell = np.flatnonzero(radius <= 1)
        duration, progress = self.duration, radius[cell] ** 2
        if self.is_real_spiral:
            limits = self.max_gradient or 0.04, self.max_slew or 150
            t, k = spiral(voxel_mm, self.fov_mm or PAPER_FOV_MM, self.shots or 1, *limits)
            progress = np.interp(radius[cell], np.abs(k / k[-1]), t / t[-1])
            duration = t[-1] if duration is None else duration
        duration = PAPER_DURATION if duration is None else duration
        echoes = SPIRALS[self.name]
        time = np.concatenate([duration * (start + way * progress) for start, way in echoes])
        return Visits(
            np.tile(cell, len(echoes)),
            time,
            np.full(time.size, 1 / len(echoes)),
            duration * (echoes[0][1] < 0),
            duration,
            tuple(duration * start for start, _ in echoes),
        )

    def _epi(self, line: Array, voxel_mm: float) -> Visits:
        """Skipped lines take the time of their neighbours; partial Fourier drops the first ones."""
        part, duration = self.partial_fourier or 1, self.duration
        if duration is None and self.echo_spacing:
            lines = self.matrix or (self.fov_mm or PAPER_FOV_MM) / voxel_mm
            duration = (
                self.echo_spacing * lines * part / (self.acceleration or 1) / (self.shots or 1)
            )
        duration = PAPER_DURATION if duration is None else duration
        step = np.diff(np.unique(line))[0]
        share = ((line - (1 - 2 * part)) / step + 0.5).clip(0, 1)
        cell, whole = np.flatnonzero(share), duration / part
        return Visits(cell, whole * line[cell] / 2, share[cell], whole * (part - 0.5), duration)

    def _tabulated(self, x: Array, y: Array) -> Visits:
        """Each cell takes the time of the nearest sample; samples at one place share it."""
        from scipy import sparse, spatial

        t, *k = np.array(sorted(self.table)).T
        points = np.transpose(k) / np.abs(k).max()
        places, place_of = np.unique(points.round(4), axis=0, return_inverse=True)
        try:
            hull = spatial.ConvexHull(places).equations
        except spatial.QhullError:
            cure = "Give kx and ky of at least one whole shot"
            raise InputError(self.name, "its samples lie on one line", cure) from None
        distance, nearest = spatial.KDTree(places).query(np.transpose([x, y]))
        inside = np.ones(x.size, bool)
        for a, b, c in hull:
            inside &= a * x + b * y + c <= 0
        covered = np.flatnonzero(inside | (distance <= np.percentile(distance[inside], 98)))
        place_of = place_of.ravel()
        shares = 1 / np.bincount(place_of)[place_of]
        visited = sparse.csr_array((shares, (place_of, np.arange(t.size))))[
            nearest[covered]
        ].tocoo()
        centre, duration = _first_crossing(t, np.hypot(*points.T)), t[-1] - t[0]
        time = t[visited.col] - centre
        return Visits(covered[visited.row], time, visited.data, centre - t[0], duration)


def _first_crossing(t: Array, radius: Array) -> float:
    near = np.flatnonzero(radius <= radius.min() + NEAR_CENTRE)
    first = near[t[near] - t[near[0]] < FIRST_PASS * np.ptp(t)]
    return float(t[first[radius[first].argmin()]])
