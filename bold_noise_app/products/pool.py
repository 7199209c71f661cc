"""Which runs may be fitted together."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from ..arrays import Array
from ..dataset.encoding import read_encoding
from ..dataset.protocol import Protocol, read_protocol
from ..dataset.runs import Run
from ..errors import InputError
from ..models.moments import Moments
from ..planning.planned import accelerated_alike
from .measured import Measured
from .voxel_moments import VoxelMoments, region_moments, voxel_moments

SAME_GAIN = 1.1


def _settings(protocol: Protocol) -> tuple[frozenset, frozenset]:
    return frozenset(protocol.flip_angles), frozenset(
        te for echo in protocol.echo_times for te in echo
    )


def companies(runs: Sequence[Run]) -> list[list[Run]]:
    """By the sidecars alone: the runs of a session that differ in echo time or flip angle."""
    alike = defaultdict(list)
    alone = []
    for run in runs:
        try:
            protocol = read_protocol(run)
        except (InputError, OSError):
            alone.append([run])  # Its first stage reports it.
            continue
        flips, echo_times = settings = _settings(protocol)
        unknown = None in flips, None in echo_times
        alike[
            run.session, protocol.field_strength, protocol.coil, protocol.sequence, unknown
        ].append((run, settings))
    for members in alike.values():
        varied = len({settings for _, settings in members}) > 1
        alone += [[run for run, _ in members]] if varied else [[run] for run, _ in members]
    return alone


def _obstacle(one: Measured, other: Measured) -> str | None:
    a, b = one.acquired, other.acquired
    if not a.grid.matches(b.grid):
        return "they lie on different grids"
    if not np.isclose(a.tr, b.tr, rtol=0.01):
        return "they differ in TR, and so in S0"
    if one.thermal.processed or other.thermal.processed:
        return "processing may have changed their scale"
    ratios = {
        source: abs(np.log(np.median((own / other.thermal.maps[0][source])[one.regions.brain])))
        for source, own in one.thermal.maps[0].items()
        if source in other.thermal.maps[0]
    }
    # Physiology raises MP-PCA with the signal, and ghosts the background; a gain moves both.
    factor = float(np.exp(ratios.get("raw", ratios.get("norf", min(ratios.values(), default=0)))))
    if factor > SAME_GAIN:
        return f"their thermal noise differs by a factor of {factor:.2f}, as with another receiver gain"
    return None


class Pool:
    """Runs of one protocol, on one grid and at one gain. Often it is a single run."""

    def __init__(self, runs: list[Measured]) -> None:
        self.runs = runs
        self.masks = [run.regions.masks() for run in runs]
        self._moments: dict[str, list[Moments]] = {}

    @cached_property
    def groups(self) -> list[list[VoxelMoments]]:
        """For each run, its groups of volumes."""
        return [voxel_moments(run) for run in self.runs]

    @property
    def rois(self) -> list[str]:
        return list(dict.fromkeys(name for masks in self.masks for name in masks))

    @cached_property
    def brain(self) -> Array:
        return np.logical_and.reduce([run.regions.brain for run in self.runs])

    def varies(self, attribute: str) -> bool:
        """Whether the conditions differ in ``echo_time`` or ``flip_angle``."""
        return (
            len(
                {getattr(c, attribute) for run in self.runs for c in run.acquired.conditions}
                - {None}
            )
            > 1
        )

    def moments(self, roi: str) -> list[Moments]:
        """Each run gives those of its own region, so the head may have moved between runs."""
        if roi not in self._moments:
            pairs = zip(self.groups, self.masks, strict=True)
            self._moments[roi] = [
                m
                for groups, masks in pairs
                if roi in masks
                for m in region_moments(groups, masks[roi])
            ]
        return self._moments[roi]

    def voxelwise(self, outliers: bool = False) -> tuple[list[Moments], Array]:
        """The moments of each typical voxel of the brain, and the mask of those voxels."""
        where, chosen = self.brain, []
        for group in (group for groups in self.groups for group in groups):
            echoes, voxels = group.typical(self.brain, outliers)
            if echoes.size and group.block_covariance is not None:
                typical = np.zeros(where.shape, bool)
                typical.flat[np.flatnonzero(group.support)[voxels]] = True
                where = where & typical
                chosen.append((group, echoes))
        return [group.of_voxels(echoes, where) for group, echoes in chosen if where.any()], where


def _other_protocols(one: Measured, other: Measured) -> bool:
    """Whether the two differ in so much that nobody meant them to be pooled."""
    a, b = (
        read_encoding(r.acquired.protocol.metadata, r.acquired.grid, r.acquired.tr)
        for r in (one, other)
    )
    return not (np.allclose(a.voxel_mm, b.voxel_mm, rtol=0.02) and accelerated_alike(a, b))


def pools(runs: list[Measured]) -> list[Pool]:
    """Sort a company into pools, and tell each run what it was kept from, and why."""
    clusters: list[list[Measured]] = []
    for run in runs:
        home = next((c for c in clusters if not any(_obstacle(run, other) for other in c)), None)
        clusters.append([run]) if home is None else home.append(run)
    for first, second in combinations(clusters, 2):
        pairs = [
            (a, b)
            for a in first
            for b in second
            if _settings(a.acquired.protocol) != _settings(b.acquired.protocol)
        ]
        for a, b in pairs:
            if obstacle := _obstacle(a, b):
                for run in (a, b):
                    said = run.regressors.notes if _other_protocols(a, b) else run.acquired.warnings
                    said.append(
                        f"{a.name} and {b.name} differ in echo time or flip angle, but are not pooled: {obstacle}."
                    )
                break
    result = []
    for cluster in clusters:
        varied = len({_settings(run.acquired.protocol) for run in cluster}) > 1
        result += [Pool(cluster)] if varied else [Pool([run]) for run in cluster]
    return result
