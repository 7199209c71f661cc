"""A study's runs of trials, and the contrast that it is about."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..arrays import Array

HIGH_PASS_S = 128.0
"""As in SPM."""
RESPONSE_S = 16.0
"""A run goes on for so long after its last trial, so that the response is seen."""
INSTANT_S = 1.0
"""A trial without a duration counts as lasting so long, as a stick does in SPM."""
LEAST_CYCLES = 2
"""Of task and rest. One alone cannot be told from drift."""
LONGEST_RUN_S = 1200.0
"""Blocks that go on for longer are worked out as several runs."""
EACH_RUN = 0.75
"""A length under this share of what several runs need together, that holds the longest, is that of each."""


@dataclass(frozen=True, eq=False)
class Events:
    """The trials of one run, in order of onset.

    Attributes
    ----------
    onsets, durations, kinds : shape (trial,)
        Seconds from the start of the file's first volume, seconds, and the trial types.
    """

    onsets: Array
    durations: Array
    kinds: Array
    modulation: Array | None = None
    """What scales each trial's response, as in nilearn."""

    @property
    def amplitudes(self) -> Array:
        return np.ones(self.onsets.size) if self.modulation is None else self.modulation

    @property
    def end(self) -> float:
        return float((self.onsets + self.durations).max())


@dataclass(frozen=True, eq=False)
class TaskDesign:
    """One participant's task, and the contrast that is tested.

    Attributes
    ----------
    runs, run_seconds, repeats
        Each run's events and length, and how often all runs are done.
    weights
        The contrast, by trial type.
    high_pass_s, block_s
        The filter's period, and the block length of a design of equal blocks, in seconds.
    """

    runs: tuple[Events, ...]
    run_seconds: tuple[float, ...]
    weights: Mapping[str, float]
    high_pass_s: float = HIGH_PASS_S
    origin: str = "given"
    """``given``, ``pilot``, or ``blocks`` for a square wave of ``block_s``."""
    block_s: float | None = None
    repeats: float = 1.0

    @property
    def kinds(self) -> list[str]:
        return trial_types(self.runs)

    @property
    def seconds(self) -> float:
        return self.repeats * sum(self.run_seconds)

    @property
    def least_seconds(self) -> float:
        """Nothing shorter holds the design."""
        return 2 * LEAST_CYCLES * self.block_s if self.block_s else sum(self.run_seconds)

    @property
    def late_trials(self) -> int:
        """Those that begin after their run has ended."""
        pairs = () if self.block_s else zip(self.runs, self.run_seconds, strict=True)
        return sum(int((run.onsets >= seconds).sum()) for run, seconds in pairs)

    def repeated_for(self, seconds: float) -> "TaskDesign":
        """More or less of the same. A part of the runs counts as their average."""
        if self.block_s:
            return block_design(self.block_s, seconds, self.high_pass_s)
        return replace(self, repeats=seconds / sum(self.run_seconds))

    def lasting(self, seconds: float) -> "TaskDesign":
        """The design in a scan of this length. A longer one repeats it, and a shorter one cuts it."""
        return _lasting(self, seconds)


@lru_cache(256)
def _lasting(design: TaskDesign, seconds: float) -> TaskDesign:
    """The same object each time, so that its regressors are worked out once."""
    lengths, share = design.run_seconds, seconds / sum(design.run_seconds)
    if design.block_s or share >= 1:
        return design.repeated_for(seconds)
    if lengths[1:] and share < EACH_RUN and seconds >= max(lengths) - RESPONSE_S:
        return replace(design, run_seconds=(seconds,) * len(lengths), repeats=1.0)
    return replace(design, run_seconds=tuple(share * length for length in lengths), repeats=1.0)


def trial_types(runs: tuple[Events, ...]) -> list[str]:
    return list(dict.fromkeys(str(kind) for run in runs for kind in run.kinds))


def all_against_rest(runs: tuple[Events, ...]) -> dict[str, float]:
    """The mean of the trial types."""
    kinds = trial_types(runs)
    return dict.fromkeys(kinds, 1 / len(kinds))


@lru_cache(256)
def block_design(block_s: float, seconds: float, high_pass_s: float = HIGH_PASS_S) -> TaskDesign:
    """Make a design of equal blocks of rest and task, with rest first.

    Parameters
    ----------
    block_s, seconds, high_pass_s
        The length of a block, that of the whole scan, and the filter's period, in seconds.

    Returns
    -------
    TaskDesign
        Its contrast is task against rest.
    """
    block_s, seconds, high_pass_s = float(block_s), float(seconds), float(high_pass_s)
    length = min(seconds, max(LONGEST_RUN_S, 2 * LEAST_CYCLES * block_s))
    onsets = block_s * (1 + 2 * np.arange(max(math.ceil(length / block_s / 2), 1)))
    run = Events(onsets, np.full(onsets.size, block_s), np.full(onsets.size, "task"))
    return TaskDesign(
        (run,), (length,), {"task": 1.0}, high_pass_s, "blocks", block_s, seconds / length
    )
