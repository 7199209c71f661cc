"""A group study: its power, its participants, and where more minutes stop helping."""

import math
from dataclasses import dataclass
from functools import cached_property

from ...designs.group import BetweenPeople, between_in_literature, group_power, participants_needed
from ..plan import Plan
from .region_mean import mean_noise

LITTLE_LEFT = 0.1
"""More minutes have stopped helping where endless ones would save only this share of the participants."""


@dataclass(frozen=True, eq=False)
class GroupPlan:
    """In the typical voxel, or else in the region's mean. SDs are fractions of the signal in the pilot's voxel."""

    plan: Plan
    in_the_mean: bool = False

    @cached_property
    def within(self) -> float:
        """The standard error of one person's contrast, at the planned length."""
        if not self.in_the_mean:
            return self.plan.effect_se / self.plan.partial_volume
        noise = mean_noise(self.plan)
        return noise.precision_of(self.plan.task).error if noise else math.nan

    @property
    def between(self) -> BetweenPeople:
        return self.plan.group.between or between_in_literature(self.plan.effect)

    def _sd(self, between: float | None, minutes: float | None) -> float:
        longer = 60 * minutes / self.plan.task.seconds if minutes else 1
        return math.hypot(
            self.between.sd if between is None else between, self.within / longer**0.5
        )

    def needed(self, between: float | None = None, minutes: float | None = None) -> float:
        """Participants; by default for the likeliest SD between people, and the planned length."""
        test = self.plan.test
        return participants_needed(
            self.plan.effect, self._sd(between, minutes), test.p_value, test.power
        )

    def power(self, between: float | None = None) -> float:
        """Of the planned number of participants."""
        count = self.plan.group.participants or 0
        return group_power(self.plan.effect, self._sd(between, None), count, self.plan.test.p_value)

    @property
    def needed_range(self) -> tuple[float, float]:
        return self.needed(self.between.low), self.needed(self.between.high)

    @property
    def power_range(self) -> tuple[float, float]:
        return self.power(self.between.high), self.power(self.between.low)

    @property
    def enough_minutes(self) -> float:
        """Beyond this, more scanning saves few participants. Never less than the design needs."""
        task = self.plan.task
        if not (self.between.sd and math.isfinite(self.within)):
            return math.nan
        seconds = task.seconds * (self.within / self.between.sd) ** 2 * (1 / LITTLE_LEFT - 1)
        return max(seconds, task.least_seconds) / 60
