"""Which runs may be fitted together."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...dataset.encoding import read_acquisition
from ...dataset.protocol import Protocol, read_protocol
from ...dataset.runs import Run
from ...errors import InputError
from ...products.measured import MeasuredRun
from ...products.pool import RunPool

SAME_GAIN = 1.1


def _settings(protocol: Protocol) -> tuple[frozenset, frozenset]:
    return frozenset(protocol.flip_angles), frozenset(
        te for echo in protocol.echo_times for te in echo
    )


def comparable_runs(runs: Sequence[Run]) -> list[list[Run]]:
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


def _obstacle(one: MeasuredRun, other: MeasuredRun) -> str | None:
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


def _other_protocols(one: MeasuredRun, other: MeasuredRun) -> bool:
    """Whether the two differ in so much that nobody meant them to be pooled."""
    a, b = (
        read_acquisition(r.acquired.protocol, r.acquired.grid, r.acquired.tr) for r in (one, other)
    )
    return not (np.allclose(a.voxel_mm, b.voxel_mm, rtol=0.02) and a.accelerated_like(b))


def pools(runs: list[MeasuredRun]) -> list[RunPool]:
    """Sort a company into pools, and tell each run what it was kept from, and why."""
    clusters: list[list[MeasuredRun]] = []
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
        result += [RunPool(cluster)] if varied else [RunPool([run]) for run in cluster]
    return result
