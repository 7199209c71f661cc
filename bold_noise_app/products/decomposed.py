"""Pools whose noise has been split: what ``decompose`` hands to ``fit``."""

from dataclasses import dataclass, field

from ..arrays import Row
from .pool import RunPool
from .results import Failure, RunResults
from .task import Task


@dataclass(eq=False)
class SplitPool:
    """A pool, the fits that split its noise, and the results of each of its runs."""

    pool: RunPool
    tasks: list[Task]
    flip_rows: list[Row]
    echo_rows: list[Row]
    results: list[RunResults]


@dataclass(eq=False)
class Decomposed:
    """The pools of some runs, and the runs that failed before they got there."""

    pools: list[SplitPool]
    failures: list[Failure] = field(default_factory=list)

    @property
    def runs(self) -> list[RunResults]:
        return [run for pool in self.pools for run in pool.results]
