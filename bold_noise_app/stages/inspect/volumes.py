"""Find the faults of whole volumes in a sample of the realigned object."""

from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...derivatives.findings import BREATH_HZ, HEART_HZ, MATERIAL
from ...faults.volume_faults import (
    Line,
    Step,
    explained,
    pattern_regressors,
    repeating_pattern,
    strongest_line,
    strongest_step,
    volume_power,
)
from ...glm.regression import MIN_DOF, Design
from ...glm.robust import residual, white_sd
from .slices import moved_volumes

REAL_MOVE_MM = 0.15
"""The SD of a move that no artefact fakes."""
HIGH_MOTION_POWER, ODD = 1.6, 4.0
"""Times the usual power, for a volume to be left out: if the head moved, and if it did not."""
STEADY_DOF = 20
"""With fewer, a volume's power is too unsure for the lower threshold."""
MOST_CENSORED = 0.7
MIN_VOLUMES = 30
"""Fewer show neither a period nor a step."""
STRONG_LINE = 0.15
"""Of the variance. What realignment leaves of a real, regular move is less."""
MOST_ARTEFACTS = 8
VOLUME_JITTER = 0.0045
"""The least SD of the whole image's gain from volume to volume. Healthy runs reach 0.002."""
STEADY_CYCLES = 60
"""No breath or pulse keeps its rate for so many cycles; in fewer, it can pass for a line."""


@dataclass(eq=False)
class VolumeFaults:
    """Of one group of volumes, counted among its own. Each fault comes with its cost."""

    kept: Array
    regressors: Array
    lines: list[tuple[Line, int | None, float]] = field(default_factory=list)
    """With the period in volumes, if the line is part of a pattern."""
    steps: list[tuple[Step, float]] = field(default_factory=list)
    gain: tuple[float, float] | None = None
    """The SD of the whole image's gain."""
    shaken: Array | None = None
    odd: Array | None = None
    costs: dict[str, float] = field(default_factory=dict)
    """Of the volumes that are left out, by kind."""


class _Search:
    def __init__(self, sample: Array, design: Design, kept: Array, displacement: Array) -> None:
        self.sample, self.displacement, self.n = sample, displacement, len(sample)
        self.task = design.regressors.get("task")
        # Small moves are left in: their estimates follow an artefact, and would hide it.
        self.moves = design.regressors.get("motion", np.empty((self.n, 0)))
        real = self.moves.std(axis=0) > REAL_MOVE_MM
        self.known = design.changed(motion=self.moves[:, real]).columns(0)
        self.unmoved = design.changed(motion=None).columns(0)
        self.small_moves = self.moves[:, ~real]
        self.found = VolumeFaults(kept, np.empty((self.n, 0)))
        self.still = kept & ~self._outliers(kept & ~moved_volumes(displacement), self.known)[0]

    @property
    def nuisance(self) -> Array:
        return np.hstack([self.known, self.found.regressors])

    def _add(self, regressors: Array) -> float:
        cost = explained(self.sample, self.nuisance, regressors, self.still)
        self.found.regressors = np.hstack([self.found.regressors, regressors])
        return cost

    def _outliers(self, start: Array, nuisance: Array) -> tuple[Array, Array]:
        """The volumes that stand out, with a move and without, from those that do not."""
        kept, moved = self.found.kept, moved_volumes(self.displacement)
        least = max(nuisance.shape[1] + 1 + MIN_DOF, round((1 - MOST_CENSORED) * self.n))
        if kept.sum() <= least:
            return np.zeros(self.n, bool), np.zeros(self.n, bool)
        shaken = HIGH_MOTION_POWER if kept.sum() - nuisance.shape[1] >= STEADY_DOF else ODD
        sound = start if start.sum() >= least else kept
        for _ in range(4):
            power = volume_power(self.sample, nuisance, sound)
            excess = np.where(kept, power / np.where(moved, shaken, ODD), np.inf)
            before, sound = sound, excess <= max(1, np.sort(excess)[least - 1])
            if (sound == before).all():
                break
        return kept & ~sound & moved, kept & ~sound & ~moved

    def _task_frequencies(self) -> Array:
        """A response that is not quite the model's leaves lines at the task's own harmonics."""
        if self.task is None:
            return np.empty(0)
        courses = np.column_stack([self.task, self.task.sum(axis=1)])
        power = np.abs(np.fft.rfft(courses - courses.mean(axis=0), 4 * self.n, axis=0)) ** 2
        strongest = np.fft.rfftfreq(4 * self.n)[power.argmax(axis=0)]
        return np.outer(strongest, [1, 2, 3]).ravel()

    def _bodily_frequencies(self, interval: float) -> Array:
        hertz = np.fft.rfftfreq(2 * self.n, interval)
        bodily = np.zeros(hertz.size, bool)
        for low, high in (BREATH_HZ, HEART_HZ):
            if hertz[-1] > (low + high) / 2:
                bodily |= (hertz > low) & (hertz < high)
        return interval * hertz[bodily & (hertz * self.n * interval < STEADY_CYCLES)]

    def _line_behind_moves(self, excused: Array) -> Line | None:
        """A strong oscillation reads as a large move too, whose regressor then hides it."""
        nuisance = np.hstack([self.unmoved, self.found.regressors])
        line = strongest_line(self.sample, nuisance, self.still, excused)
        return line if line and line.share > STRONG_LINE else None

    def find_lines_and_steps(self, interval: float) -> None:
        excused = np.concatenate([self._task_frequencies(), self._bodily_frequencies(interval)])
        for _ in range(MOST_ARTEFACTS):
            given = self.sample, self.nuisance, self.still
            if self.still.sum() - given[1].shape[1] < MIN_VOLUMES - 10:
                break
            if line := strongest_line(*given, excused) or self._line_behind_moves(excused):
                period = repeating_pattern(*given, line)
                columns = pattern_regressors(period, self.n) if period else line.regressors(self.n)
                self.found.lines.append((line, period, self._add(columns)))
            elif not (step := strongest_step(*given, self.displacement)):
                break
            elif step.by_motion:
                self.known = np.hstack([self.known, step.regressors])
            else:
                self.found.steps.append((step, self._add(step.regressors)))

    def find_gain(self, least: float) -> None:
        relative = residual(self.sample, self.nuisance, self.still) / self.sample.mean(axis=0)
        course = np.median(relative[:, ::4], axis=1)[:, None]
        sd = white_sd(course[self.still, 0])
        if sd > least and explained(self.sample, self.nuisance, course, self.still) > MATERIAL:
            self.found.gain = sd, self._add(course)

    def find_outliers(self) -> None:
        found, nuisance = self.found, np.hstack([self.nuisance, self.small_moves])
        found.shaken, found.odd = self._outliers(self.still, nuisance)
        for kind, volumes in (("motion", found.shaken), ("other", found.odd)):
            if volumes.any():
                spikes = np.eye(self.n, dtype=np.float32)[:, volumes]
                found.costs[kind] = explained(self.sample, nuisance, spikes, found.kept)
        found.kept = found.kept & ~found.shaken & ~found.odd


def detect_volume_faults(
    sample: Array,
    design: Design,
    kept: Array,
    displacement: Array,
    interval: float,
    bold_weight: float = 1.0,
) -> VolumeFaults:
    """``design`` is alike in all slices. ``bold_weight`` is how much louder than usual physiology is."""
    search = _Search(sample, design, kept, displacement)
    if len(sample) >= MIN_VOLUMES:
        search.find_lines_and_steps(interval)
        search.find_gain(VOLUME_JITTER * bold_weight)
    search.find_outliers()
    return search.found
