"""What a gradient of the field leaves of an EPI voxel's signal (Deichmann et al. 2002; Weiskopf et al. 2007).

Gradients are in Hz/mm, shaped (..., 3), along the read, the phase and the slice axis.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array

GAUSSIAN = math.pi**2 / (4 * math.log(2))
"""A Gaussian slice over whose FWHM the phase turns n times keeps exp(−GAUSSIAN · n²)."""
EDGE = 0.12
"""Of half of k-space: the width over which a shifted echo fades at its edge. An echo is no point."""
LEAST_Q, LEAST_KEPT = 0.2, 0.02
"""Below these a voxel is lost, and how much further tells nothing."""
LOST, SERIOUS_DROPOUT = 0.1, 0.7
"""A voxel that keeps less than the first is lost: what is left is the noise floor. In a region that
keeps less than the second, dropout limits: against thermal noise, it doubles the scan time."""
HALF_DEPHASING = 0.05
"""TE times thickness, in s·mm, at which half of the darkness is dephasing. Set on one multi-echo run."""
PLAIN_T2STAR = 0.06
"""Of tissue without dropout at 3 T, as a real multi-echo run has it."""


@dataclass(frozen=True)
class Epi:
    """The settings that decide dropout. Times are seconds, and lengths millimetres."""

    te: float
    thickness: float
    read_voxel: float
    phase_voxel: float
    readout: float = 0.0
    """The effective echo spacing times the lines of the whole matrix; zero if it is unknown."""
    direction: int = 0
    """1 if phase is encoded along the axis, −1 if against it, and 0 if that is unknown."""
    partial_fourier: float = 1.0
    spin_echo: bool = False
    t2star: float = PLAIN_T2STAR


def _within(shift: Array, edge: float) -> Array:
    """How much of an echo is acquired; both are in units of half of k-space."""
    return 1 / (1 + np.exp(((shift - edge) / (EDGE / 2)).clip(-50, 50)))


def _one_way(gradient: Array, epi: Epi, te: Array, direction: int) -> tuple[Array, Array]:
    """The signal and the local echo time. Where the signal piles up, it counts as whole."""
    read, phase, across = np.moveaxis(gradient, -1, 0)
    q = np.maximum(1 + direction * phase * epi.phase_voxel * epi.readout, LEAST_Q)
    if epi.spin_echo:
        return np.minimum(np.ones_like(te) / q, 1), te * np.ones_like(q)
    local_te = te / q
    dephasing = GAUSSIAN * (across * epi.thickness * local_te) ** 2
    left = np.exp((te - local_te) / epi.t2star - dephasing) / q
    left = left * _within(2 * np.abs(read) * local_te * epi.read_voxel, 1)
    if epi.readout:
        late, early = 2 * (local_te - te) / epi.readout, 2 * epi.partial_fourier - 1
        left = left * _within(late, 1) * _within(-late, early) / _within(np.zeros(()), early)
    return np.minimum(left, 1), local_te


def kept_and_echo_time(gradient: Array, epi: Epi, te: ArrayLike) -> tuple[Array, Array]:
    """The signal over that in a uniform field, and the local echo time, at one nominal ``te`` or many.

    Where the direction of phase encoding is unknown, they are the means of both.
    """
    if epi.direction:
        return _one_way(gradient, epi, np.asarray(te), epi.direction)
    (one, one_te), (other, other_te) = (_one_way(gradient, epi, np.asarray(te), d) for d in (1, -1))
    return (one + other) / 2, (one * one_te + other * other_te) / np.maximum(one + other, 1e-30)


def signal_kept(gradient: Array, epi: Epi) -> Array:
    """Work out the share of the signal that dropout leaves.

    Parameters
    ----------
    gradient : shape (..., 3)
        The field's gradient in Hz/mm, along the read, phase and slice axes.
    epi
        The sequence.

    Returns
    -------
    ndarray, shape (...)
        The signal over that in a uniform field.
    """
    return kept_and_echo_time(gradient, epi, epi.te)[0]


def contrast_kept(gradient: Array, epi: Epi) -> Array:
    """Work out the share of the BOLD signal change that dropout leaves. It grows with the local echo time.

    Parameters
    ----------
    gradient, epi
        As in :func:`signal_kept`.

    Returns
    -------
    ndarray, shape (...)
        The change over that in a uniform field.
    """
    signal, local_te = kept_and_echo_time(gradient, epi, epi.te)
    return np.minimum(signal * local_te / epi.te, 1)


def dephased_part(seen: Array, epi: Epi) -> Array:
    """What dephasing alone would leave of voxels that the image shows to keep ``seen``.

    Some darkness near air is bone, or tissue that lies elsewhere. At a short TE, that is most of it.
    """
    return seen ** (1 / (1 + (HALF_DEPHASING / (epi.te * epi.thickness)) ** 2))


def slice_gradient(kept: Array, epi: Epi) -> Array:
    """The size of the gradient across the slice that would by itself leave ``kept``."""
    return np.sqrt(-np.log(kept.clip(LEAST_KEPT, 1)) / GAUSSIAN) / (epi.thickness * epi.te)


def displacement_mm(offset_hz: Array, epi: Epi) -> Array:
    """How far the image moves along the phase axis."""
    return np.abs(offset_hz) * epi.readout * epi.phase_voxel
