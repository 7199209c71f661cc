"""A region's signal and covariance, and the linear fit and the intervals that models share.

Divided by the signals, the covariance of two echoes is linear in the model's unknowns:

    C_ij = a² − (TE_i + TE_j) · ρ a r + TE_i · TE_j · r² + δ_ij · σ0² / S_i²

Physiology is smooth in space, so voxels are no independent samples. Stretches of time nearly
are, and the intervals come from leaving out one at a time.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..arrays import Array

DIRECT_SOURCES = ("raw", "norf")
"""Those that measure noise without any signal, and so tell the channel count too."""
SIGMA0_DOUBT = {
    "raw": 0.01,
    "norf": 0.01,
    "flip": 0.015,
    "echo": 0.015,
    "mppca": 0.035,
    "background": 0.2,
}
"""The standard error of each source of σ0, as a fraction."""
NEIGHBOURS = 1.1
"""Neighbouring stretches share some noise, which a jackknife misses. Set by simulated coverage."""


@dataclass(frozen=True, eq=False)
class Moments:
    """Of simultaneous echoes at one flip angle. The last axis is over blocks of time, or voxels."""

    echo_times: Array
    flip_angle: float | None
    dof: int
    signal: Array
    """(echo, block)."""
    covariance: Array | None
    """(echo, echo, block), over the product of the signals; unknown for a short run."""
    inverse_square: Array
    """(echo, block): the mean of 1 / S², which thermal noise is multiplied by."""

    def echoes(self, chosen: Sequence[int] | Array) -> "Moments":
        """Only some of the echoes."""
        covariance = None if self.covariance is None else self.covariance[chosen][:, chosen]
        return Moments(
            self.echo_times[chosen],
            self.flip_angle,
            self.dof,
            self.signal[chosen],
            covariance,
            self.inverse_square[chosen],
        )

    def jackknifed(self) -> "Moments":
        """The mean of all blocks, then the means that leave out each in turn."""

        def means(blocks: Array) -> Array:
            total, n = blocks.sum(axis=-1, keepdims=True), blocks.shape[-1]
            return (
                np.concatenate([total / n, (total - blocks) / (n - 1)], axis=-1) if n > 1 else total
            )

        covariance = None if self.covariance is None else means(self.covariance)
        return replace(
            self,
            signal=means(self.signal),
            covariance=covariance,
            inverse_square=means(self.inverse_square),
        )


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval, where it has one."""

    value: float | None
    low: float | None = None
    high: float | None = None
    note: str = ""

    def map(self, change: Callable[[float], float]) -> "Estimate":
        """A rising function of the value and its interval."""
        value, low, high = (
            None if v is None else change(v) for v in (self.value, self.low, self.high)
        )
        return Estimate(value, low, high, self.note)

    def root(self) -> "Estimate":
        """From a variance to an SD."""
        return self.map(lambda v: max(v, 0) ** 0.5)


def student(dof: float) -> float:
    """The factor from a standard error to half of a 95% interval."""
    return float(special.stdtrit(dof, 0.975))


def jackknife(values: Array, further: float = 0.0, note: str = "") -> Estimate:
    """``values`` is ordered as by :meth:`Moments.jackknifed`; ``further`` is another standard error."""
    value, others = float(values[0]), values[1:]
    if not np.isfinite(value):
        return Estimate(None, note=note or "the data do not determine it")
    if others.size < 2 or not np.isfinite(others).all():
        return Estimate(value, note=note)
    error = NEIGHBOURS * np.sqrt((others.size - 1) * others.var())
    half = float(np.hypot(student(others.size - 1) * error, 1.96 * further))
    return Estimate(value, value - half, value + half, note)


TERMS: dict[str, Callable[[Array], Array]] = {
    "constant": lambda te: np.ones((te.size, te.size)),
    "cross": lambda te: -np.add.outer(te, te),
    "square": lambda te: np.outer(te, te),
}
"""What multiplies a², ρ·a·r and r²."""


def thermal_term(sample: Moments) -> Array:
    """What multiplies σ0², shaped (echo, echo, block)."""
    return np.eye(sample.echo_times.size)[..., None] * sample.inverse_square


def solve(
    samples: Sequence[Moments], terms: Sequence[str], variance0: Array | float | None = None
) -> Array:
    """The coefficients of ``terms``, then σ0² unless it is given, for each entry of the last axis.

    Generalised least squares, with the weights of a sample covariance (a Wishart matrix).
    """
    normal, right = 0.0, 0.0
    for sample in samples:
        assert sample.covariance is not None
        observed, thermal = sample.covariance, thermal_term(sample)
        values, vectors = np.linalg.eigh(np.median(observed, axis=-1))
        whiten = vectors / np.sqrt(values.clip(1e-4 * values.max()))
        columns = [
            np.broadcast_to(TERMS[t](sample.echo_times)[..., None], observed.shape) for t in terms
        ]
        columns += [thermal, observed] if variance0 is None else [observed - variance0 * thermal]
        stack = np.array([c.reshape(-1, c.shape[-1]).T @ np.kron(whiten, whiten) for c in columns])
        products = sample.dof * np.einsum("pbe,qbe->bpq", stack[:-1], stack)
        normal, right = normal + products[..., :-1], right + products[..., -1:]
    scale = np.sqrt(np.einsum("bpp->bp", normal))[..., None]
    scaled = normal / scale / scale.swapaxes(1, 2) + 1e-12 * np.eye(scale.shape[1])
    return (np.linalg.solve(scaled, right / scale) / scale)[..., 0].T
