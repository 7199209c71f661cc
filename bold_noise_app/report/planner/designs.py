"""The designs that the page offers, and what each makes of a voxel's noise, in any region."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from ...designs.efficiency import Precision, precision
from ...designs.flaws import flaws
from ...designs.task_design import TaskDesign, block_design
from ...planning.plan import Plan
from ...planning.study.study_words import describe_design
from .grid import Grid
from .limits import Limit
from .sliders import Slider
from .tables import Axis, Packer, Steps, Table, ln

BLOCKS_S = (10.0, 20.0, 40.0)
SHORTEST_MINUTES, LONGEST_MINUTES = 2, 60
MINUTES = (*range(SHORTEST_MINUTES, 13), 15, 20, 30, LONGEST_MINUTES)
"""At which blocks are probed: each stop of a short run, where a part of a cycle still counts."""
MOST_REPEATS = 12
TRS, FEW_TRS = 12, 4
"""Nodes: many for how a TR samples the trials, and few for the degrees of freedom."""


@dataclass(frozen=True, eq=False)
class Choice:
    """``task`` has the plan's own length, and ``whole`` is what a longer scan repeats."""

    label: str
    task: TaskDesign
    whole: TaskDesign

    @property
    def slider(self) -> Slider:
        """Events are repeated whole, so that no length cuts them short."""
        if self.task.block_s:
            limits = SHORTEST_MINUTES, LONGEST_MINUTES
            return Slider.around("duration", "Length, minutes", limits, 1, self.own_length)
        label = "Times that the task is done"
        return Slider.around("repeats", label, (1, MOST_REPEATS), 1, self.own_length)

    @property
    def _unit_s(self) -> float:
        return 60 if self.task.block_s else sum(self.whole.run_seconds)

    @property
    def own_length(self) -> float:
        return self.task.seconds / self._unit_s

    def at(self, length: float | None) -> TaskDesign:
        return self.whole.repeated_for(length * self._unit_s) if length else self.task

    def given_to(self, plan: Plan) -> Plan:
        """The plan itself if this is its design, since it has worked out much already."""
        return plan if plan.task is self.task else replace(plan, design=self.task, volumes=None)


def own_choice(plan: Plan) -> Choice:
    label = describe_design(plan)
    return Choice(label[0].upper() + label[1:], plan.task, plan.design or plan.task)


def block_choices(plan: Plan) -> list[Choice]:
    """At the plan's length, and without the blocks that are its own."""
    task = plan.task
    blocks = [
        block_design(s, task.seconds, task.high_pass_s) for s in BLOCKS_S if s != task.block_s
    ]
    return [Choice(describe_design(replace(plan, design=b, volumes=None)), b, b) for b in blocks]


def _steps(choice: Choice, grid: Grid) -> Steps:
    plan, slider, design = grid.plan, choice.slider, cache(choice.at)

    @cache
    def in_white(tr: float | None, length: float | None) -> Precision:
        return precision(design(length), tr or plan.tr).censored(plan.pilot.share_censored)

    def critical(tr: float | None, length: float | None) -> float:
        dof = in_white(tr, length).dof
        return ln(Precision(1, dof).smallest(plan.test.p_value, plan.test.power))

    stops = MINUTES if choice.task.block_s else (1, 2, 4, MOST_REPEATS)
    lengths = Axis(slider.name, (None, *sorted({*stops, slider.min, slider.max})))
    few = (
        slider.min * factor for factor in ((1, 1.5, 2.5, 6) if choice.task.block_s else (1, 2, 4))
    )
    few_lengths = Axis(slider.name, (None, *(n for n in few if n < slider.max), slider.max))
    return {
        "minutes": [Table.of(lambda length: ln(design(length).seconds / 60), lengths)],
        "within": [
            (1, "noise"),
            (1, "colour"),
            Table.of(lambda tr: ln(in_white(tr, None).error), grid.axis("tr", TRS, 0.5)),
            Table.of(lambda n: ln(in_white(None, n).error / in_white(None, None).error), lengths),
        ],
        "smallest_effect_percent": [
            (1, "within"),
            Table.of(critical, grid.axis("tr", FEW_TRS, 0.5), few_lengths),
        ],
        "sensitivity": [(1, "echo_time"), (-1, "smallest_effect_percent")],
    }


def design_tables(choice: Choice, grid: Grid, packer: Packer) -> dict[str, Any]:
    """``flaws`` are those at the plan's own TR and length."""
    least = choice.whole.least_seconds / 60
    return {
        "slider": choice.slider.name,
        "ownLength": choice.own_length,
        "steps": packer.steps(_steps(choice, grid)),
        "limits": [Limit("minutes", least, None, "This length does not hold the design.")],
        "flaws": flaws(choice.task, grid.plan.tr),
    }
