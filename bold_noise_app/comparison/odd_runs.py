"""A run that is unlike the others of its session and protocol.

Regions move with the head, so they compare like with like, and need no two sides that match.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

from ..arrays import Row
from ..derivatives.protocols import by_protocol
from ..derivatives.region_figures import MOSTLY_COVERED
from ..derivatives.run import RunRecord

FAR_LOWER = 0.8
"""A region's SNR0 over that of the other runs. Fifths of three healthy real runs had 0.89 or more."""
LEAST_VOXELS = 100
"""A choice: in fewer, a move of one voxel may change SNR0 as much."""


@dataclass(frozen=True)
class OddRun:
    run: RunRecord
    ratios: dict[str, float]
    """Of the regions whose SNR0 is far lower than in the other runs, the lowest first."""


def _comparable(row: Row) -> bool:
    whole = min(row["coverage"], row["signal_kept"] or 1) >= MOSTLY_COVERED
    return bool(row["snr0"] and whole and row["n_voxels"] >= LEAST_VOXELS)


def snr0_ratios(run: RunRecord, others: Sequence[RunRecord]) -> dict[str, float]:
    """Over the median of the others, in each region that they see whole."""
    usual = defaultdict(list)
    for other in others:
        for row in filter(_comparable, other.lead_regions.values()):
            usual[row["roi"]].append(row["snr0"])
    return {
        roi: row["snr0"] / median(usual[roi])
        for roi, row in run.lead_regions.items()
        if roi in usual and row["snr0"] and row["coverage"] >= MOSTLY_COVERED
    }


def odd_runs(runs: Sequence[RunRecord]) -> Iterator[OddRun]:
    """A run that a finding already explains is neither judged nor compared with."""
    for alike in by_protocol([run for run in runs if not run.corrupted]).values():
        for run in alike:
            session = run.entities.get("ses")
            others = [own for own in alike if own is not run and own.entities.get("ses") == session]
            ratios = sorted(snr0_ratios(run, others).items(), key=lambda pair: pair[1])
            if lower := {roi: ratio for roi, ratio in ratios if ratio < FAR_LOWER}:
                yield OddRun(run, lower)
