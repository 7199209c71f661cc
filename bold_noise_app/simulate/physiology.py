"""Simulated heartbeats and breathing, and what they do to the signal."""

import numpy as np
from scipy import ndimage, stats

from ..arrays import Array
from .scan import Physiology

CHEST_S, SETTLING_S = 0.15, 10.0
"""The SDs of windows: what is faster than the first, or slower than the second, is the belt's and not the chest's."""


def simulate_physiology(duration: float, seed: int = 0, rate: float = 100.0) -> Physiology:
    """About 66 beats and 16 breaths a minute, both irregular, from 5 s before the scan."""
    rng = np.random.default_rng(seed)
    start = -5.0
    time = np.arange(start, duration + 5, 1 / rate)
    beats = start + np.cumsum(rng.normal(0.91, 0.05, int(duration * 1.3) + 20))
    pulse = rng.normal(0, 0.02, time.size)
    for beat in beats:
        pulse += np.exp(-(((time - beat) / 0.09) ** 2))
        pulse += 0.35 * np.exp(-(((time - beat - 0.3) / 0.12) ** 2))
    wander = ndimage.gaussian_filter1d(rng.normal(size=(2, time.size)), 3 * rate)
    wander /= wander.std(axis=1, keepdims=True)
    angle = 2 * np.pi * np.cumsum(0.27 + 0.035 * wander[0]) / rate
    return Physiology(beats, pulse, (1 + 0.1 * wander[1]) * np.sin(angle), rate, start)


def _wave(phase: Array) -> Array:
    """Two harmonics, of unit variance."""
    return (np.cos(phase - 0.7) + 0.5 * np.sin(2 * phase)) / np.sqrt(0.625)


def _heart(body: Physiology, times: Array) -> Array:
    return 2 * np.pi * np.interp(times, body.beats, np.arange(body.beats.size))


def pulse_wave(body: Physiology, times: Array) -> Array:
    """The pulse at ``times``, of unit variance."""
    return _wave(_heart(body, times))


def chest(body: Physiology, times: Array) -> Array:
    """How full the chest is at ``times``, of unit variance."""
    fast, slow = (
        ndimage.gaussian_filter1d(body.belt.astype(float), width * body.rate)
        for width in (CHEST_S, SETTLING_S)
    )
    depth = np.interp(times, body.start_time + np.arange(fast.size) / body.rate, fast - slow)
    return (depth - depth.mean()) / (depth.std() or 1)


def modulation(body: Physiology, times: Array) -> Array:
    """The fractional change of the signal at ``times``, from Glover's phases of the truth."""
    clock = body.start_time + np.arange(body.belt.size) / body.rate
    belt = ndimage.gaussian_filter1d(body.belt, CHEST_S * body.rate)
    depth = np.interp(times, clock, stats.rankdata(belt) / belt.size)
    breath = np.pi * depth * np.sign(np.interp(times, clock, np.gradient(belt)))
    return body.cardiac_sd * pulse_wave(body, times) + body.respiratory_sd * _wave(breath)
