"""The voxels that respond to a task, and the response in each condition."""

from dataclasses import dataclass, field

from ..arrays import Array
from .acquired import Condition
from .measured import MeasuredRun


@dataclass(frozen=True, eq=False)
class Response:
    """The task's effect in one condition of one run."""

    run: MeasuredRun
    condition: Condition
    contrast: float
    cnr: float
    errors: Array
    amplitude: float | None
    """Of the sinusoid at the stimulus frequency, in image units."""


@dataclass(eq=False)
class Task:
    """The runs of a pool that share a task."""

    runs: list[MeasuredRun]
    active: Array
    responses: list[Response] = field(default_factory=list)
