"""The events of a study that has not been run, where no scan tells how long a run is."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..designs.contrast import BASELINES
from ..designs.task_design import RESPONSE_S, Events
from ..errors import InputError
from ..names import folded
from .text import MISSING, read_table

LONGEST_RUN_S = 4 * 3600
"""No run lasts longer, so later onsets are in another unit, or on another clock."""
MOST_TRIALS, MOST_TYPES = 20000, 200
"""Of a run. More than that is a log, and not a design."""
_CURE = "Give a BIDS events table, with onset, duration and trial_type, in seconds"


def read_design(
    paths: Sequence[Path], warnings: list[str]
) -> tuple[tuple[Events, ...], tuple[float, ...]]:
    """The trials of each run, and its length."""
    spellings: dict[str, str] = {}
    runs, seconds = zip(*(_read_run(path, spellings, warnings) for path in paths), strict=True)
    return runs, seconds


def _read_run(path: Path, spellings: dict[str, str], warnings: list[str]) -> tuple[Events, float]:
    """A run's trials and its length. ``spellings`` keeps the first form of each trial type, across runs."""
    table = read_table(path, ["onset", "duration"], {"onsets": "onset", "durations": "duration"})
    onsets, durations = (np.array(table.numbers(column)) for column in ("onset", "duration"))
    names = ["event" if name.lower() in MISSING else name for name in table.texts("trial_type")]
    kinds = np.array([spellings.setdefault(folded(name), name) for name in names])
    if (durations < 0).any():
        line = list(table.rows)[int(np.argmax(durations < 0))]
        raise InputError(path, f"line {line} has a negative duration", _CURE)
    if unplaced := int(np.isnan(onsets).sum()):
        warnings.append(f"{path.name}: {unplaced} rows have no onset, and are left out.")
    durations = np.nan_to_num(durations)
    trials = np.isfinite(onsets) & np.array([folded(kind) not in BASELINES for kind in kinds], bool)
    if not trials.any():
        raise InputError(path, "it holds no trial" + " besides rest" * bool(names), _CURE)
    end = float(np.nanmax(onsets + durations))
    if not 0 < end < LONGEST_RUN_S:
        raise InputError(
            path,
            f"its last trial ends at {end:g} s",
            "Give seconds from the run's first volume, not milliseconds",
        )
    if trials.sum() > MOST_TRIALS or len(set(kinds)) > MOST_TYPES:
        cause = f"it has {trials.sum()} trials of {len(set(kinds))} types"
        raise InputError(path, cause, "Give one run, with the conditions under trial_type")
    order = np.flatnonzero(trials)[np.argsort(onsets[trials], kind="stable")]
    events = Events(onsets[order], durations[order], kinds[order])
    return events, max(end, events.end + RESPONSE_S)
