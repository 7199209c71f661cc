"""Which voxels respond to a task, and by how much, without the selection inflating the estimate.

Beside the estimate β of a voxel's response, the same time series gives *nulls* u: estimates with
the same noise but no response. Then β + τu and β − u/τ are independent, so the first can select
the voxels and the second measure them (data fission; Rasines & Young 2023).
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from ..arrays import Array
from ..smoothing import smooth_within, unmask
from .task import response

NULLS = 8
"""So many are drawn from each time series."""
TAU = 0.5
"""How much of a null is added for selecting: more selects worse, and measures better."""
FALSE_DISCOVERIES = 0.03
MIN_CLUSTER = 5
LEAK = 0.3
"""Realignment spreads a very strong response. Scores below this part of a typical one are that."""
RISE_S = 6.0
"""From a block's onset to its full response, as Wu & Li have it."""
MIN_BLOCK_S = 10.0
"""Shorter blocks have no plateau, and are treated as events."""
REST_AFTER_S = 15.0
"""From a block's end until its response has died away."""
MAX_AUTOCORRELATION = 0.7
"""A choice that keeps a noisy AR(1) estimate from ruling the standard error."""
MERGE_GAP_S = 2
"""A choice: the haemodynamic response does not resolve a shorter gap between events."""
MIN_ON_VOLUMES = 4
"""A choice: with fewer on the plateau, the modelled response is used."""
MIN_OFF_VOLUMES = 6
"""A choice: with fewer at baseline, the modelled response is used."""
PERIOD_TOLERANCE = 0.2
"""The range of the blocks' periods over their mean. A choice: beyond it, no one frequency fits."""
MIN_CONTRAST = 0.5
"""The task regressor's sum of squares beyond the nuisance. A choice: half of one volume's worth."""
MIN_REST_VOLUMES = 20
"""A choice: so many give an SD to about a sixth."""


@dataclass(frozen=True, eq=False)
class TaskProbes:
    """``matrix`` is (probe, volume): the response, the nulls, and a cosine and sine if periodic."""

    matrix: Array
    blocks: bool
    rest: Array | None
    """The volumes of rest, if there are enough of them to measure noise."""

    def standard_error(self, variance: Array, autocorrelation: Array) -> Array:
        """Of the response, for noise that is AR(1)."""
        probe = self.matrix[0]
        lags = np.correlate(probe, probe, "full")[probe.size - 1 :][:12]
        inflated = (
            2 * np.polynomial.polynomial.polyval(autocorrelation.clip(0, MAX_AUTOCORRELATION), lags)
            - lags[0]
        )
        return np.sqrt(variance * np.maximum(inflated, lags[0]))


def merge_blocks(onsets: Array, durations: Array) -> Array:
    """Events less than 2 s apart, joined into (start, end) rows."""
    blocks: list[list[float]] = []
    for start, end in zip(onsets, onsets + durations, strict=True):
        if blocks and start - blocks[-1][1] < MERGE_GAP_S:
            blocks[-1][1] = max(blocks[-1][1], end)
        else:
            blocks.append([start, end])
    return np.array(blocks)


def _during(times: Array, blocks: Array, delay: float, linger: float) -> Array:
    within = (times[:, None] >= blocks[:, 0] + delay) & (times[:, None] <= blocks[:, 1] + linger)
    return within.sum(axis=1) > 0


def _on_and_off(times: Array, blocks: Array) -> tuple[Array, Array] | None:
    """Wu & Li's ON volumes, and all that count. OFF waits as long as the design can afford."""
    on = _during(times, blocks, RISE_S, 0)
    if np.median(np.diff(blocks)) >= MIN_BLOCK_S and on.sum() >= MIN_ON_VOLUMES:
        for linger in (12, 9, 6):
            off = ~_during(times, blocks, 1, linger)
            if off.sum() >= max(MIN_OFF_VOLUMES, on.sum() / (4 if linger == 6 else 2)):
                return on.astype(float), on | off
    return None


def _without(columns: Array, nuisance: Array) -> Array:
    return columns - nuisance @ np.linalg.lstsq(nuisance, columns)[0]


def _sinusoid(times: Array, blocks: Array, nuisance: Array) -> Array:
    """Probes for the cosine and the sine at the frequency of regular blocks; none otherwise."""
    periods = np.diff(blocks[:, 0])
    if periods.size and np.ptp(periods) < PERIOD_TOLERANCE * periods.mean():
        during = (times >= blocks[0, 0]) & (times < blocks[-1, 0] + periods.mean())
        angle = 2 * np.pi * (times - blocks[0, 0]) / periods.mean()
        waves = (
            np.column_stack([np.cos(angle), np.sin(angle), np.ones(times.size)]) * during[:, None]
        )
        return np.linalg.pinv(np.hstack([waves, nuisance]))[:2]
    return np.empty((0, times.size))


def task_probes(
    onsets: Array, durations: Array, times: Array, nuisance: Array
) -> TaskProbes | None:
    """ON minus OFF for blocks, else the peak of the modelled response. ``None`` if there is no contrast."""
    blocks = merge_blocks(onsets, durations)
    nuisance = np.column_stack([np.ones(times.size), nuisance])
    if design := _on_and_off(times, blocks):
        shape, used = design
    else:
        shape, used = response(onsets, durations, times)[:, 0], np.ones(times.size, bool)
        shape /= max(shape.max(), 1e-9)
    own = _without(shape[used], nuisance[used])
    if used.sum() < nuisance.shape[1] + NULLS + 4 or own @ own < MIN_CONTRAST:
        return None
    progress = (np.cumsum(own**2) - own**2 / 2) / (own @ own)
    nulls = own[:, None] * np.cos(np.pi * np.outer(progress, np.arange(1, NULLS + 1)))
    nulls = np.linalg.qr(_without(nulls, np.column_stack([nuisance[used], own]))).Q
    matrix = np.zeros((1 + NULLS, times.size))
    matrix[:, used] = np.vstack([own / (own @ own), nulls.T / np.linalg.norm(own)])
    rest = ~_during(times, blocks, 0, REST_AFTER_S)
    return TaskProbes(
        np.vstack([matrix, _sinusoid(times, blocks, nuisance)]),
        bool(design),
        rest if rest.sum() >= MIN_REST_VOLUMES else None,
    )


def _significant(z: Array, brain: Array) -> Array:
    """Benjamini and Hochberg's threshold, one-sided, and then clusters."""
    p = special.ndtr(-z)
    ordered = np.sort(p)
    passing = ordered[ordered <= FALSE_DISCOVERIES * np.arange(1, p.size + 1) / p.size]
    chosen = p <= passing.max(initial=-1)
    if chosen.any():
        chosen &= z > LEAK * np.percentile(z[chosen], 75)
    labels = ndimage.label(unmask(chosen, brain, 0))[0][brain]
    return (labels > 0) & (np.bincount(labels)[labels] >= MIN_CLUSTER)


@dataclass(frozen=True, eq=False)
class Activation:
    """The active voxels, and ``weights`` (probe, voxel of the brain) that average without bias."""

    mask: Array
    weights: Array

    def mean(self, probes: Array) -> float | None:
        """The mean response, from each voxel's response and nulls."""
        return float((self.weights * probes[: 1 + NULLS]).sum()) if self.weights.any() else None

    def errors(self, probes: Array) -> Array:
        """Draws of the error of :meth:`mean`."""
        return probes[1 : 1 + NULLS] @ self.weights[0]


def find_active(scores: Array, brain: Array) -> Activation:
    """``scores`` is (condition, probe, voxel of the brain), in units of the standard error.

    The conditions are summed. The nulls show how much of their noise they share, place by place.
    """
    total = scores[:, : 1 + NULLS].sum(axis=0) / np.sqrt(len(scores))
    spread = smooth_within(
        unmask((total[1:] ** 2).mean(axis=0).clip(0, 2 * len(scores) + 1), brain), brain, 2
    )[brain]
    z = total / np.sqrt(np.maximum(spread, 1))
    weights = np.zeros(z.shape)
    for null in range(1, 1 + NULLS):
        for sign in (1, -1):
            chosen = _significant((z[0] + sign * TAU * z[null]) / np.hypot(1, TAU), brain)
            weights[0] += chosen
            weights[null] -= sign * chosen / TAU
    return Activation(
        unmask(_significant(z[0], brain), brain, 0) > 0, weights / max(weights[0].sum(), 1)
    )
