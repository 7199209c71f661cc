"""Find the faults of single slices in each condition, and repair them before any resampling."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...dataset.protocol import phase_axis
from ...derivatives.findings import MATERIAL
from ...faults import slice_faults
from ...faults.slice_faults import CorruptedSlices, Jitter, find_jitter, tsnr_cost
from ...faults.slice_statistics import Shift, SliceStatistics, measure_slices
from ...glm.regression import Design
from ...glm.robust import jitter_sd
from ...products.acquired import AcquiredRun, Condition
from ...products.series import StoredSeries

MOVED_MM = 0.3
"""A framewise displacement that can corrupt a volume, and the next."""
LIKE_A_GHOST = 0.5
"""The likeness that a quarter of the slices must reach. Steps and stray echoes stay under 0.3."""
CLEAR = 3
"""Times its own error, for a gain's jitter to be more than noise."""
FOLLOWS_PULSE_S, PULSE_LEEWAY = 0.12, 3.0
"""Excitations further apart cannot follow the pulse, so gain must vary that many times as much."""
MOST_ACCELERATION = 4
"""In plane. A choice: EPI is seldom accelerated more, and a larger factor is not believed."""
MOST_CORRUPTED = 0.6
"""A fraction of a slice's volumes. Beyond this, what is usual for it is no longer known."""


@dataclass(frozen=True, eq=False)
class SliceFaults:
    """One condition. Its volumes are counted among its own."""

    condition: Condition
    survey: SliceStatistics
    """The slice statistics."""
    spoilt: CorruptedSlices
    """The corrupted slices, by kind."""
    gain: Jitter | None = None
    ghosts: dict[Shift, Jitter] = field(default_factory=dict)
    own_ghosts: dict[Shift, Array] = field(default_factory=dict)
    """(slice): the weight of each of those ghosts in the usual image."""
    costs: dict[str, float] = field(default_factory=dict)
    """By kind: the fraction of tSNR that it alone takes."""


@dataclass(frozen=True, eq=False)
class _Unstable:
    """A gain or a ghost that jitters, and the fraction of tSNR that it takes."""

    jitter: Jitter
    cost: float


def moved_volumes(displacement: Array) -> Array:
    """A move shows in the displacement of the volume after it, and disturbs the spins for one more."""
    moved = np.pad(displacement > MOVED_MM, 1)
    return moved[:-2] | moved[1:-1] | moved[2:]


def _ghost_shifts(acquired: AcquiredRun) -> list[Shift]:
    """Half the field along both axes, since a sidecar may be wrong; with acceleration, less too."""
    shape, metadata = acquired.grid.shape, acquired.protocol.metadata
    shifts = [(axis, shape[axis] // 2) for axis in (0, 1)]
    axis = phase_axis(metadata, acquired.grid)
    factor = round(metadata.hint("ParallelReductionFactorInPlane") or 1)
    if axis is not None and 1 < factor <= MOST_ACCELERATION:
        shifts += [(axis, sign * round(shape[axis] / (2 * factor))) for sign in (-1, 1)]
    return shifts


def _excitations(acquired: AcquiredRun) -> Array:
    """Each slice's place in time. Without SliceTiming, multiband slices lie evenly apart."""
    if acquired.slice_times is not None and np.ptp(acquired.slice_times) > 0:
        return np.unique(acquired.slice_times.round(4), return_inverse=True)[1]
    n = acquired.grid.shape[2]
    bands = round(acquired.protocol.metadata.hint("MultibandAccelerationFactor") or 1)
    return np.arange(n) % max(1, n // max(bands, 1))


def is_multiband(acquired: AcquiredRun) -> bool:
    return np.unique(_excitations(acquired)).size < acquired.grid.shape[2]


def gain_leeway(acquired: AcquiredRun, design: Design) -> float:
    """Where excitations come too slowly to follow an unrecorded pulse, it looks like unstable gain."""
    lasting = 2 * acquired.middle if acquired.slice_times is None else np.ptp(acquired.slice_times)
    step = lasting / max(_excitations(acquired).max(), 1)
    return PULSE_LEEWAY if step > FOLLOWS_PULSE_S and "cardiac" not in design.regressors else 1.0


def _find_corrupted(
    statistics: SliceStatistics, moved: Array, disturbed: Array, multiband: bool
) -> CorruptedSlices:
    # A lost volume has no pose, and a lost slice pulls that of its volume.
    emptied = (statistics.brightness < slice_faults.EMPTY).any(axis=0)
    corrupted = slice_faults.corrupted_slices(statistics, moved & (disturbed | ~emptied))
    corrupted = slice_faults.by_cause(statistics, corrupted, multiband)
    hopeless = corrupted.all.mean(axis=1) > MOST_CORRUPTED
    return CorruptedSlices(*(where & ~hopeless[:, None] for where in vars(corrupted).values()))


def _slice_costs(statistics: SliceStatistics, corrupted: CorruptedSlices) -> dict[str, float]:
    costs = {}
    for kind, where in vars(corrupted).items():
        if where.any():
            added = statistics.reference**2 * ((statistics.brightness - 1) ** 2 * where).sum(axis=1)
            if kind != "lost":
                excess = ((statistics.power - 1).clip(0) * where).sum(axis=1)
                added = added + statistics.variance * excess
            costs[kind] = tsnr_cost(statistics, added / statistics.power.shape[1])
    return costs


def _find_ghosts(
    statistics: SliceStatistics, design: Design, shifts: list[Shift], excitation: Array
) -> dict[Shift, _Unstable]:
    ghosts = {}
    for (axis, by), weights, like in zip(
        shifts, statistics.ghosts, statistics.likeness.T, strict=True
    ):
        if np.percentile(like[statistics.area > 0], 75) < LIKE_A_GHOST:
            continue
        # Where the copy misses the object, its weight is noise.
        area = statistics.area * (like > LIKE_A_GHOST / 2)
        if ghost := find_jitter(weights, area, excitation, design, shared_too=True):
            added = (np.roll(statistics.reference, by, axis) * ghost.sd) ** 2
            if (cost := tsnr_cost(statistics, added, included=True)) > MATERIAL:
                ghosts[axis, by] = _Unstable(ghost, cost)
    return ghosts


def _gain_without_ghosts(
    gain: Array, ghosts: dict[Shift, _Unstable]
) -> tuple[Array, dict[Shift, Array]]:
    """The gain, (slice, volume), and each ghost's weight in the usual image.

    The usual image has a ghost of its own, whose copy falls back on the object.
    """
    own_ghosts = {}
    for shift, ghost in ghosts.items():
        series = ghost.jitter.courses
        own_ghosts[shift] = -(gain * series).sum(axis=1) / ((series**2).sum(axis=1) + 1e-30)
        gain = gain + own_ghosts[shift][:, None] * series
    return gain, own_ghosts


def _find_gain(
    statistics: SliceStatistics, weights: Array, design: Design, excitation: Array, leeway: float
) -> _Unstable | None:
    # In an image without contrast, such as a late echo's, the gain is not told from a ghost.
    telling = jitter_sd(weights) > CLEAR * statistics.errors[0]
    gain = find_jitter(weights, statistics.area * telling, excitation, design, leeway=leeway)
    if not gain:
        return None
    cost = tsnr_cost(statistics, (statistics.reference * gain.sd) ** 2, included=True)
    return _Unstable(gain, cost) if cost > MATERIAL else None


def detect_slice_faults(
    acquired: AcquiredRun,
    condition: Condition,
    brain: Array,
    design: Design,
    displacement: Array,
    threads: int = 1,
    swallows: Array | None = None,
    away: Array | None = None,
) -> SliceFaults:
    """``displacement``, in millimetres, and the masks are of every volume that counts.

    A head that is ``away`` from its main position differs from the usual image, and is no fault.
    """
    own = acquired.groups == condition.group
    series, shifts = acquired.echoes[condition.echo].select(own), _ghost_shifts(acquired)
    rippled = np.zeros(own.sum(), bool) if swallows is None else swallows[own]
    if rippled.any():
        design = replace(design, left_out=np.tile(rippled, (brain.shape[2], 1)))
    statistics = measure_slices(series, brain, design, shifts, threads)
    disturbed = slice_faults.disturbed_volumes(statistics)
    excitation = _excitations(acquired)
    moved = moved_volumes(displacement)[own]
    corrupted = _find_corrupted(statistics, moved, disturbed, is_multiband(acquired))
    if away is not None:
        corrupted = CorruptedSlices(*(where & ~away[own] for where in vars(corrupted).values()))
    corrupted = slice_faults.with_swallows(statistics, corrupted, rippled)
    costs = _slice_costs(statistics, corrupted)
    if not statistics.area.any():
        return SliceFaults(condition, statistics, corrupted, costs=costs)
    sound = replace(design, left_out=corrupted.all | disturbed)
    ghosts = _find_ghosts(statistics, sound, shifts, excitation)
    weights, own_ghosts = _gain_without_ghosts(statistics.gain, ghosts)
    gain = _find_gain(statistics, weights, sound, excitation, gain_leeway(acquired, design))
    if ghosts:
        costs["ghost"] = sum(ghost.cost for ghost in ghosts.values())
    if gain:
        costs["gain"] = gain.cost
    return SliceFaults(
        condition,
        statistics,
        corrupted,
        gain=gain.jitter if gain else None,
        ghosts={shift: ghost.jitter for shift, ghost in ghosts.items()},
        own_ghosts=own_ghosts,
        costs=costs,
    )


def _steadied(detected: SliceFaults, volume: Array, t: int) -> Array:
    for (axis, by), ghost in detected.ghosts.items():
        weights, own = (np.float32(w) for w in (ghost.courses[:, t], detected.own_ghosts[axis, by]))
        # A ghost copies the head where it lies in this volume. In the air, a magnitude is not linear.
        usual, steady = detected.survey.reference, volume
        source = usual
        for _ in range(2):
            steady = volume - weights * (np.roll(source, by, axis) - own * source)
            source = np.where(usual > usual.mean(), steady, usual)
        volume = steady
    return volume / np.float32(1 + detected.gain.courses[:, t]) if detected.gain else volume


def _repaired_volumes(detected: SliceFaults, series: StoredSeries) -> Iterator[Array]:
    """A corrupted slice is replaced by the nearest sound one, so that realignment spreads no fault.

    A copy has the noise of any other slice, where a mean of neighbours would lack it.
    """
    corrupted = detected.spoilt.all
    for t in range(series.shape[3]):
        volume = _steadied(detected, series[..., t], t).copy(order="K")
        for z in np.flatnonzero(corrupted[:, t]):
            sound = np.flatnonzero(~corrupted[z])
            nearest = sound[np.abs(sound - t).argmin()]
            volume[..., z] = _steadied(detected, series[..., nearest], nearest)[..., z]
        yield volume


def repair_slices(
    acquired: AcquiredRun, screens: list[SliceFaults], folder: Path
) -> list[StoredSeries]:
    """Each echo without the faults of its slices. One that has none is not written again."""
    repaired = []
    for index, echo in enumerate(acquired.echoes):
        own = {s.condition.group: s for s in screens if s.condition.echo == index}
        if any(s.costs for s in own.values()):
            by_group = {
                group: _repaired_volumes(s, echo.select(acquired.groups == group))
                for group, s in own.items()
            }
            volumes = (next(by_group[group]) for group in acquired.groups)
            path = folder / f"mended{index}.nii"
            echo = StoredSeries.write(path, volumes, acquired.grid.affine, acquired.tr)
        repaired.append(echo)
    return repaired
