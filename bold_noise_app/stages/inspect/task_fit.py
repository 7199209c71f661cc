"""Whether the task fits: motion that follows it, and a response that comes at another time."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...dataset.events import Events
from ...derivatives.findings import Finding
from ...designs.response import regressors
from ...glm.regression import drift_regressors
from ...glm.robust import residual

FOLLOWS, LEAST_MOVE_MM = 0.6, 0.1
"""The correlation with the task, and the move with it, from which motion is a finding. Activation alone fakes less."""
LEAST_SHIFT_S, MOST_SHIFT_S, MOST_STRETCH = 3.0, 30.0, 0.25
"""Responses differ by less than the first between people. The others bound the search."""
CLEAR_T, CLEARER = 7.5, 1.4
"""The best voxels' t at the best timing, and its factor over the given timing's. Rest gave up to 7.1, in a run with jerks."""
STEP_S, LEAST_VOLUMES = 0.25, 40


@dataclass(frozen=True)
class TaskFit:
    motion: float | None = None
    """The largest correlation of one direction of motion with the task."""
    findings: tuple[Finding, ...] = ()


def _unit(columns: Array) -> Array:
    return columns / (np.linalg.norm(columns, axis=0) + 1e-9)


def _task_motion(
    events: Events, response: Array, times: Array, moves: Array, drift: Array
) -> TaskFit:
    """``moves`` are orthogonal components in millimetres. The head moves with the events, or a little later."""
    ends = events.onsets + np.maximum(events.durations, np.diff(times).mean())
    blocks = [
        ((times[:, None] - lag >= events.onsets) & (times[:, None] - lag < ends)).any(axis=1)
        for lag in (0, 1, 2)
    ]
    models, moved = residual(np.column_stack([*blocks, response]), drift), residual(moves, drift)
    correlation = np.abs(_unit(models).T @ _unit(moved))
    model, move = np.unravel_index(correlation.argmax(), correlation.shape)
    r = float(correlation.max())
    millimetres = r * moved[:, move].std() / (models[:, model].std() + 1e-9)
    if r < FOLLOWS or millimetres < LEAST_MOVE_MM:
        return TaskFit(r)
    inflation = models[:, -1].std() / residual(models[:, -1], moved).std()
    text = (
        f"The head moves with the task, by {millimetres:.1f} mm (r = {r:.2f}). Regressing motion out makes the "
        f"contrast's standard error {inflation:.1f} times as large; leaving it in can fake activation."
    )
    cure = "Distrust activation at the brain's edges. Pad the head, practise lying still during the task, or use short events."
    return TaskFit(r, (Finding("task_motion", times.size, 0.0, text, cure),))


def _timing(
    clock: Array, response: Array, times: Array, courses: Array, nuisance: Array, tr: float
) -> tuple[Finding, ...]:
    """``response`` is the model at the times of ``clock``. Both sides are whitened for AR(1) noise."""
    courses = residual(courses, nuisance)
    ar1 = float(np.median((_unit(courses)[1:] * _unit(courses)[:-1]).sum(axis=0)).clip(0.2, 0.9))
    data = _unit(courses[1:] - ar1 * courses[:-1])
    shifts = np.arange(-MOST_SHIFT_S, MOST_SHIFT_S + 0.5, 0.5)
    stretches = 1 + np.arange(-MOST_STRETCH, MOST_STRETCH, max(1 / times[-1], 0.001))
    trials = np.column_stack([times, times[:, None] - shifts, times[:, None] * stretches])
    models = residual(np.interp(trials, clock, response), nuisance)
    r = _unit(models[1:] - ar1 * models[:-1]).T.astype(np.float32) @ data
    best_voxels = np.sort(r, axis=1)[:, -max(1, r.shape[1] // 100) :].mean(axis=1).clip(0, 0.999)
    t = best_voxels * np.sqrt((len(data) - nuisance.shape[1]) / (1 - best_voxels**2))
    # Regular blocks fit again one period later, so the least change that fits about as well wins.
    change = np.abs(trials - times[:, None]).max(axis=0)
    peak = np.r_[False, (t[1:-1] >= t[:-2]) & (t[1:-1] >= t[2:]), False] | (t == t.max())
    best = min(np.flatnonzero(peak & (t >= 0.92 * t.max())), key=lambda trial: change[trial])
    if t[best] < max(CLEAR_T, CLEARER * t[0]) or change[best] < LEAST_SHIFT_S:
        return ()
    if best <= shifts.size:
        shift = shifts[best - 1]
        fit = f"The response comes about {abs(shift):.0f} s {'later' if shift > 0 else 'earlier'} than the events predict"
        cure = "Check from which volume the onsets count, and whether dummy volumes were removed."
    else:
        fit = f"The task fits a TR of about {tr * stretches[best - 1 - shifts.size]:#.2g} s, and not {tr:g} s"
        cure = "Check RepetitionTime against the scanner's protocol, and the clock of the stimuli."
    text = f"{fit}: the best voxels' t rises from {t[0]:.1f} to {t[best]:.1f}."
    return (Finding("timing", times.size, 0.0, text, f"{cure} The timing was not changed here."),)


def check_task(
    events: Events | None, times: Array, tr: float, courses: Array, moves: Array | None, kept: Array
) -> TaskFit:
    """``courses`` is (volume, voxel), read at ``times``. All trial types count as one."""
    if not events or kept.sum() < LEAST_VOLUMES:
        return TaskFit()
    clock = np.arange(0, (1 + MOST_STRETCH) * times[-1] + MOST_SHIFT_S, STEP_S)
    as_one = replace(events, kinds=np.full(events.onsets.size, "task"), modulation=None)
    response = regressors(as_one, ["task"], clock)[:, 0]
    given, drift = np.interp(times, clock, response), drift_regressors(times, 3)
    if residual(given, drift).std() < 0.02:  # Without rest, nothing can follow the task.
        return TaskFit()
    fit = (
        TaskFit()
        if moves is None or not moves.size
        else _task_motion(events, given, times, moves, drift)
    )
    if fit.findings:
        return fit
    # The whole brain's slow waves would fit one of so many timings by chance.
    relative = courses / (courses.mean(axis=0) + 1e-9)
    nuisance = np.column_stack([drift, np.median(relative, axis=1)])[kept]
    return replace(fit, findings=_timing(clock, response, times[kept], courses[kept], nuisance, tr))
