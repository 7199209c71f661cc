"""Find the faults of whole volumes in a sample of the realigned object."""

from dataclasses import dataclass, field, replace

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
"""Times the usual power, for a volume to be censored: if the head moved, and if it did not."""
STEADY_DOF = 20
"""With fewer, a volume's power is too unsure for the lower threshold."""
MOST_CENSORED = 0.7
"""A fraction of the volumes. A choice: the rest must still tell what the usual power is."""
MIN_VOLUMES = 30
"""Fewer show neither a period nor a step."""
SEARCH_DOF = MIN_VOLUMES - 10
"""The least left to search in. A choice: the shortest run may spend ten on regressors."""
STRONG_LINE = 0.15
"""A fraction of the variance. What realignment leaves of a real, regular move is less."""
MOST_ARTEFACTS = 8
VOLUME_JITTER = 0.0045
"""The least SD of the whole image's gain from volume to volume. Healthy runs reach 0.002."""
STEADY_CYCLES = 60
"""No breath or pulse keeps its rate for so many cycles; in fewer, it can pass for a line."""


@dataclass(frozen=True, eq=False)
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
    """The high-motion volumes, which are censored."""
    odd: Array | None = None
    """The volumes that are censored though the head lay still."""
    costs: dict[str, float] = field(default_factory=dict)
    """Of the volumes that are censored, by kind."""


@dataclass(frozen=True, eq=False)
class _Search:
    """The sample, and the regressors that explain it so far. Each step returns it with more."""

    sample: Array
    displacement: Array
    still: Array
    """The volumes in which artefacts are looked for."""
    known: Array
    """The design with the real moves alone, and the steps that moves explain."""
    artefacts: Array
    lines: tuple[tuple[Line, int | None, float], ...] = ()
    steps: tuple[tuple[Step, float], ...] = ()
    gain: tuple[float, float] | None = None

    @property
    def nuisance(self) -> Array:
        return np.hstack([self.known, self.artefacts])

    def cost(self, regressors: Array) -> float:
        return explained(self.sample, self.nuisance, regressors, self.still)

    def with_artefact(self, regressors: Array) -> "_Search":
        return replace(self, artefacts=np.hstack([self.artefacts, regressors]))


@dataclass(frozen=True, eq=False)
class _Outliers:
    """The volumes that stand out: with a move, and without."""

    high_motion: Array
    odd: Array


def _outliers(search: _Search, nuisance: Array, kept: Array) -> _Outliers:
    """Among the ``kept`` volumes. The still ones give the first measure of the usual power."""
    n, moved = kept.size, moved_volumes(search.displacement)
    least = max(nuisance.shape[1] + 1 + MIN_DOF, round((1 - MOST_CENSORED) * n))
    if kept.sum() <= least:
        return _Outliers(np.zeros(n, bool), np.zeros(n, bool))
    if_moved = HIGH_MOTION_POWER if kept.sum() - nuisance.shape[1] >= STEADY_DOF else ODD
    sound = search.still if search.still.sum() >= least else kept
    for _ in range(4):
        power = volume_power(search.sample, nuisance, sound)
        excess = np.where(kept, power / np.where(moved, if_moved, ODD), np.inf)
        before, sound = sound, excess <= max(1, np.sort(excess)[least - 1])
        if (sound == before).all():
            break
    return _Outliers(kept & ~sound & moved, kept & ~sound & ~moved)


def _begin(sample: Array, known: Array, kept: Array, displacement: Array) -> _Search:
    """A volume counts as still unless the head moved and it stands out."""
    unmoved = kept & ~moved_volumes(displacement)
    search = _Search(sample, displacement, unmoved, known, np.empty((len(sample), 0)))
    return replace(search, still=kept & ~_outliers(search, known, kept).high_motion)


def _task_frequencies(task: Array | None) -> Array:
    """A response that is not quite the model's leaves lines at the task's own harmonics."""
    if task is None:
        return np.empty(0)
    series, padded = np.column_stack([task, task.sum(axis=1)]), 4 * len(task)
    power = np.abs(np.fft.rfft(series - series.mean(axis=0), padded, axis=0)) ** 2
    strongest = np.fft.rfftfreq(padded)[power.argmax(axis=0)]
    return np.outer(strongest, [1, 2, 3]).ravel()


def _physio_frequencies(n: int, interval: float) -> Array:
    hertz = np.fft.rfftfreq(2 * n, interval)
    physio = np.zeros(hertz.size, bool)
    for low, high in (BREATH_HZ, HEART_HZ):
        if hertz[-1] > (low + high) / 2:
            physio |= (hertz > low) & (hertz < high)
    return interval * hertz[physio & (hertz * n * interval < STEADY_CYCLES)]


def _line_behind_moves(search: _Search, without_moves: Array, excused: Array) -> Line | None:
    """A strong oscillation reads as a large move too, whose regressor then hides it."""
    nuisance = np.hstack([without_moves, search.artefacts])
    line = strongest_line(search.sample, nuisance, search.still, excused)
    return line if line and line.share > STRONG_LINE else None


def _with_lines_and_steps(search: _Search, design: Design, interval: float) -> _Search:
    """The strongest first. Each is regressed out before the next is looked for."""
    n, without_moves = len(search.sample), design.changed(motion=None).columns(0)
    excused = np.concatenate(
        [_task_frequencies(design.regressors.get("task")), _physio_frequencies(n, interval)]
    )
    for _ in range(MOST_ARTEFACTS):
        nuisance = search.nuisance
        if search.still.sum() - nuisance.shape[1] < SEARCH_DOF:
            break
        given = search.sample, nuisance, search.still
        line = strongest_line(*given, excused) or _line_behind_moves(search, without_moves, excused)
        if line:
            period = repeating_pattern(*given, line)
            columns = pattern_regressors(period, n) if period else line.regressors(n)
            lines = (*search.lines, (line, period, search.cost(columns)))
            search = replace(search.with_artefact(columns), lines=lines)
        elif not (step := strongest_step(*given, search.displacement)):
            break
        elif step.by_motion:
            search = replace(search, known=np.hstack([search.known, step.regressors]))
        else:
            steps = (*search.steps, (step, search.cost(step.regressors)))
            search = replace(search.with_artefact(step.regressors), steps=steps)
    return search


def _with_gain(search: _Search, least_sd: float) -> _Search:
    relative = residual(search.sample, search.nuisance, search.still) / search.sample.mean(axis=0)
    gain = np.median(relative[:, ::4], axis=1)[:, None]
    sd = white_sd(gain[search.still, 0])
    if sd > least_sd and (cost := search.cost(gain)) > MATERIAL:
        return replace(search.with_artefact(gain), gain=(sd, cost))
    return search


def _outlier_costs(
    sample: Array, nuisance: Array, outliers: _Outliers, kept: Array
) -> dict[str, float]:
    return {
        kind: explained(sample, nuisance, np.eye(kept.size, dtype=np.float32)[:, volumes], kept)
        for kind, volumes in (("motion", outliers.high_motion), ("other", outliers.odd))
        if volumes.any()
    }


def detect_volume_faults(
    sample: Array,
    design: Design,
    kept: Array,
    displacement: Array,
    interval: float,
    bold_weight: float = 1.0,
) -> VolumeFaults:
    """``design`` is alike in all slices. ``bold_weight`` is how much louder than usual physiology is."""
    moves = design.regressors.get("motion", np.empty((len(sample), 0)))
    # Small moves are regressed last: their estimates follow an artefact, and would hide it.
    real = moves.std(axis=0) > REAL_MOVE_MM
    search = _begin(sample, design.changed(motion=moves[:, real]).columns(0), kept, displacement)
    if len(sample) >= MIN_VOLUMES:
        search = _with_lines_and_steps(search, design, interval)
        search = _with_gain(search, VOLUME_JITTER * bold_weight)
    nuisance = np.hstack([search.nuisance, moves[:, ~real]])
    outliers = _outliers(search, nuisance, kept)
    return VolumeFaults(
        kept=kept & ~outliers.high_motion & ~outliers.odd,
        regressors=search.artefacts,
        lines=list(search.lines),
        steps=list(search.steps),
        gain=search.gain,
        shaken=outliers.high_motion,
        odd=outliers.odd,
        costs=_outlier_costs(sample, nuisance, outliers, kept),
    )
