"""What is wrong with a design, with the cure."""

import math
from dataclasses import replace

import numpy as np

from .efficiency import filtered, least_volumes, precision
from .task_design import INSTANT_S, TaskDesign

SHORTEST_BLOCK_S = 10.0
"""Shorter blocks keep under nine tenths of a slow design's regressor."""
COLLINEAR, MOST_INFLATED = 0.8, 2.0
"""Two regressors that correlate more are named, if the contrast's error is so many times what it would be without that."""
FILTERED_AWAY = 2.0
"""A filter that multiplies the contrast's variance by more is said to remove it."""
TOO_REGULAR, SHUFFLES = 2.0, 5
"""Trials whose error is so many times that of the same trials at random times are too regular."""
TOO_CLOSE_S = 2.0
"""From onset to onset. Below it, responses no longer add up (Wager et al. 2005)."""
NO_FILTER_S = 1e9


def _collinear(design: TaskDesign, tr: float, error: float) -> list[str]:
    own, kinds = filtered(design, tr), design.kinds
    sizes = np.maximum(np.linalg.norm(own.columns, axis=0), 1e-12)
    if (
        len(kinds) < 2
        or error < MOST_INFLATED * np.linalg.norm(own.contrast / sizes) / own.copies**0.5
    ):
        return []
    correlation = (own.columns / sizes).T @ (own.columns / sizes) - np.eye(len(kinds))
    in_contrast = np.abs(correlation) * (own.contrast != 0)[:, None]
    one, other = np.unravel_index(in_contrast.argmax(), correlation.shape)
    if correlation[one, other] > COLLINEAR:
        return [
            f"The conditions {kinds[one]} and {kinds[other]} can hardly be told apart: their regressors correlate by "
            f"{correlation[one, other]:.2f}. Vary the time between them, or leave one out of some trials."
        ]
    if in_contrast.any() and abs(own.contrast.sum()) > 1e-9:
        return [
            "The conditions fill the run, so they can hardly be told apart from rest. Add rest, or compare them with each other."
        ]
    return []


def _filtered_away(design: TaskDesign, tr: float, error: float) -> list[str]:
    unfiltered = precision(replace(design, high_pass_s=NO_FILTER_S), tr).error
    left = 0 if math.isnan(error) else (unfiltered / error) ** 2
    if math.isnan(unfiltered) or left > 1 / FILTERED_AWAY:
        return []
    return [
        f"The high-pass filter of {design.high_pass_s:g} s removes {1 - left:.0%} of the contrast: it changes as slowly as drift does. "
        "Let the conditions take turns at least every 40 s."
    ]


def _shuffled(design: TaskDesign, seed: int) -> TaskDesign:
    rng = np.random.default_rng(seed)
    runs = [
        replace(run, onsets=rng.uniform(0, max(seconds - run.durations.max(), 0), run.onsets.size))
        for run, seconds in zip(design.runs, design.run_seconds, strict=True)
    ]
    return replace(design, runs=tuple(runs))


def _too_regular(design: TaskDesign, tr: float, error: float) -> list[str]:
    if design.block_s:
        short = f"Blocks under {SHORTEST_BLOCK_S:g} s are too quick for the haemodynamic response, and lose much of it. Try 15 to 20 s."
        return [short] * (design.block_s < SHORTEST_BLOCK_S)
    at_random = np.median(
        [precision(_shuffled(design, seed), tr).error for seed in range(SHUFFLES)]
    )
    if not error > TOO_REGULAR * at_random:
        return []
    return [
        f"The trials are too regular for their pace, so the response hardly changes: at random times their standard error would be "
        f"{error / at_random:.1f} times smaller. Jitter the intervals, shuffle the order, or group the trials in blocks."
    ]


def _too_close(design: TaskDesign) -> list[str]:
    gaps = np.concatenate(
        [np.diff(run.onsets)[run.kinds[1:] != run.kinds[:-1]] for run in design.runs]
    )
    if not gaps.size or not 0 < np.median(gaps) < TOO_CLOSE_S:
        return []
    return [
        f"Trials of different types are too close, {np.median(gaps):.2g} s apart. Below {TOO_CLOSE_S:g} s their responses "
        "no longer add up, so real effects will be smaller than these figures assume."
    ]


def _does_not_fit(design: TaskDesign, tr: float) -> list[str]:
    if late := design.late_trials:
        return [
            f"{late} trials begin after the scan has ended, and do not count. Give a longer scan."
        ]
    if round(design.seconds / tr) < (least := least_volumes(design, tr)):
        return [
            f"This length does not hold the design and its regressors, which need {least} volumes."
        ]
    return []


def flaws(design: TaskDesign, tr: float) -> list[str]:
    """Each cause once: slow or collinear conditions are not also called too regular."""
    error = precision(design, tr).error
    causes = (
        _filtered_away(design, tr, error)
        or _collinear(design, tr, error)
        or _too_regular(design, tr, error)
    )
    if math.isnan(error) and design.late_trials:
        causes = []  # The missing trials are the cause.
    said = causes + _too_close(design) + _does_not_fit(design, tr)
    if math.isnan(error):
        said.insert(
            0, "The contrast cannot be estimated from this design, so it has no standard error."
        )
    if instant := sum(int((run.durations <= 0).sum()) for run in design.runs):
        said.append(f"{instant} trials have no duration, and count as lasting {INSTANT_S:g} s.")
    return said
