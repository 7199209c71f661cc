"""What goes wrong in scanners, put into simulated volumes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array

SPIKE_RATE = 0.02
"""The share of slices with a spike. A choice: several in even a short run."""


@dataclass(frozen=True)
class Fault:
    """``kind`` is one of :data:`KINDS`, and ``size`` is relative to a plain case of it."""

    kind: str
    size: float = 1.0


@dataclass(frozen=True)
class Moment:
    """A volume's place in its run, and the chance that all its echoes share."""

    volume: int
    n_volumes: int
    seconds: float
    rng: np.random.Generator


def _spike(image: Array, size: float, at: Moment) -> Array:
    """In one slice of fifty, a spark adds one sample of k-space."""
    x, y = np.indices(image.shape[:2])
    height, image = 0.12 * size * np.percentile(image, 90), image.copy()
    for z in np.flatnonzero(at.rng.random(image.shape[2]) < SPIKE_RATE):
        along_x, along_y, phase = at.rng.uniform(-np.pi, np.pi, 3)
        image[..., z] = np.abs(
            image[..., z] + height * np.exp(1j * (along_x * x + along_y * y + phase))
        )
    return image


def _gain(image: Array, size: float, at: Moment) -> Array:
    return image * (1 + 0.015 * size * at.rng.standard_normal(image.shape[2]))


def _ghost(image: Array, size: float, at: Moment) -> Array:
    weights = 0.03 + 0.025 * size * at.rng.standard_normal(image.shape[2])
    return np.abs(image + weights * np.roll(image, image.shape[1] // 2, axis=1))


def _periodic(image: Array, size: float, at: Moment) -> Array:
    """Stray echoes beat with the image, in bands, at 0.13 Hz."""
    x, y, z = np.indices(image.shape)
    return image * (
        1 + 0.02 * size * np.sin(x + 0.7 * y + z) * np.sin(2 * np.pi * 0.13 * at.seconds)
    )


def _step(image: Array, size: float, at: Moment) -> Array:
    """Half-way, a coil element at the right fails."""
    nearness = np.linspace(0, 1, len(image))[:, None, None] ** 3
    return image * (1 - 0.3 * size * nearness * (at.volume >= at.n_volumes // 2))


def _lost(image: Array, size: float, at: Moment) -> Array:
    """After a third of the run, ``size`` slices from the middle up are blank."""
    above = np.arange(image.shape[2]) - image.shape[2] // 2
    return image * ~((at.volume == at.n_volumes // 3) & (above >= 0) & (above < size))


def _motion(image: Array, size: float, at: Moment) -> Array:
    """In two volumes of twenty, the head nods between the even slices and the odd ones."""
    if at.volume % 20 not in (10, 11):
        return image
    nodded = ndimage.rotate(image, 3 * size, (1, 2), reshape=False, order=1)
    return np.where(np.arange(image.shape[2]) % 2, 0.9 * nodded, image)


def _wrapped(image: Array, size: float, at: Moment) -> Array:
    """Values from 2¹⁵ up are read as signed. The scan's gain decides how many there are."""
    return np.where(image.round() >= 2**15, image - 2**16, image)


KINDS: dict[str, Callable[[Array, float, Moment], Array]] = {
    "spike": _spike,
    "gain": _gain,
    "ghost": _ghost,
    "periodic": _periodic,
    "step": _step,
    "lost": _lost,
    "motion": _motion,
    "wrapped": _wrapped,
}


def corrupt(image: Array, fault: Fault, at: Moment) -> Array:
    return KINDS[fault.kind](image, fault.size, at).astype(np.float32)
