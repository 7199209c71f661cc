"""From readouts to profiles across the image, with what that does to the noise."""

import numpy as np
from scipy import ndimage

from ..arrays import Array

OBJECT, LEAST_GHOST, STIFFNESS = 0.3, 0.03, 0.01
"""The object's brightness; the share of its ghost that must lie free; what holds back the slope."""


class Gridder:
    """The Fourier transform of samples at any ``k``, in cycles across an image of ``width`` pixels.

    Each sample is weighted by the stretch of k that it stands for, which undoes ramp sampling.
    The weights have unit power, so white noise keeps its variance.
    """

    def __init__(self, forward: Array, backward: Array, width: int) -> None:
        self.matrices = [self._matrix(k, width) for k in (forward, backward)]

    @staticmethod
    def _matrix(k: Array, width: int) -> Array:
        weights = np.abs(np.gradient(k))
        places = (np.arange(width) - width // 2) / width
        waves = np.exp(2j * np.pi * np.outer(k, places))
        return (waves * (weights / np.linalg.norm(weights))[:, None]).astype(np.complex64)

    def __call__(self, readouts: Array, backwards: Array) -> Array:
        """From (line, channel, sample) to (line, channel, x)."""
        profiles = np.empty((*readouts.shape[:2], self.matrices[0].shape[1]), np.complex64)
        for own, matrix in zip((~backwards, backwards), self.matrices, strict=True):
            flat = readouts[own].reshape(-1, len(matrix))
            profiles[own] = (flat @ matrix).reshape(-1, *profiles.shape[1:])
        return profiles


def ghost_phase(navigators: Array, backwards: Array) -> Array:
    """The phase of forward over reversed lines at each x: a straight line (Ahn & Cho 1987).

    ``navigators`` are profiles without phase encoding. Without both directions, it is zero.
    """
    width = navigators.shape[2]
    if backwards.all() or not backwards.any():
        return np.zeros(width)
    product = (navigators[~backwards].mean(axis=0) * navigators[backwards].mean(axis=0).conj()).sum(
        axis=0
    )
    x = np.arange(width) - width // 2
    rough = np.angle(product[1:] @ product[:-1].conj()) * x
    rough += np.angle(product @ np.exp(-1j * rough))
    rest = np.angle(product * np.exp(-1j * rough))
    return rough + np.polyval(np.polyfit(x, rest, 1, w=np.sqrt(np.abs(product)) + 1e-30), x)


def without_ghost(profiles: Array, backwards: Array, phase: Array) -> Array:
    """Each direction is turned half of the way. A phase changes no noise."""
    turns = np.exp(0.5j * np.outer(np.where(backwards, 1, -1), phase)).astype(np.complex64)
    return profiles * turns[:, None]


def line_transform(steps: Array, n_lines: int) -> Array:
    """The matrix (y, line) that turns the acquired lines into an image; the others count as zero."""
    places = (np.arange(n_lines) - n_lines // 2) / n_lines
    return (np.exp(2j * np.pi * np.outer(places, steps - n_lines // 2)) / np.sqrt(n_lines)).astype(
        np.complex64
    )


def remaining_phase(forward: Array, backward: Array) -> Array:
    """The straight line of phase that best cancels the ghost where it falls outside the object.

    The arguments are the (channel, x, y) images of the forward and of the reversed lines alone.
    Navigators are read before eddy currents have settled, and so leave a part of the phase.
    """
    image = np.linalg.norm(forward + backward, axis=0)
    inside = ndimage.binary_fill_holes(image > OBJECT * np.percentile(image, 98))
    ghost = np.roll(inside, image.shape[1] // 2, axis=1) & ~ndimage.binary_dilation(
        inside, iterations=2
    )
    product = -((forward * backward.conj()).sum(axis=0) * ghost).sum(axis=1)
    if ghost.sum() < LEAST_GHOST * inside.sum() or not product.any():
        return np.zeros(len(image))
    terms = np.transpose([np.ones(len(image)), np.linspace(-1, 1, len(image))])
    weighted = terms.T * np.abs(product) / np.abs(product).sum()
    normal = weighted @ terms + np.diag([0, STIFFNESS])
    return terms @ np.linalg.solve(normal, weighted @ np.angle(product))
