"""The variance that is locked to heart and breath, where their regressors are measured but not regressed out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Series
from ..threads import in_threads
from .regression import Design


@dataclass(frozen=True, eq=False)
class Locked:
    """Shares of the variance before the regression, beyond chance; each (echo, voxel of the support)."""

    shares: dict[str, Array]
    """By cause, credited before motion, as if the regressors were in the design."""
    of_residual: Array
    """What they would take from the residuals. The rest, the motion's regressors have taken already."""


def _orthonormal(columns: Array, known: Array) -> Array:
    """What the columns add to the orthonormal ``known`` ones."""
    left, sizes, _ = np.linalg.svd(columns - known @ (known.T @ columns), full_matrices=False)
    return left[:, sizes > 1e-6 * np.linalg.norm(columns)]


def _bases(
    design: Design, z: int, terms: Mapping[str, Array]
) -> tuple[Array, dict[str, Array], Array]:
    """The design's basis; what each cause adds before motion; and what all add after it."""
    kept = design.kept(z)[:, None]
    basis, causes = design.basis(z)
    basis, added = basis * kept, {}
    before = basis[:, causes != "motion"]
    for cause, columns in terms.items():
        added[cause] = _orthonormal(columns * kept, before)
        before = np.hstack([before, added[cause]])
    return basis, added, _orthonormal(np.hstack([*added.values()]), basis)


def _by_chance(columns: Array, kept: Array, known: Array) -> Array:
    """A basis with the spectrum of ``columns``, and nothing of their phase: they are played backwards.

    Noise is not white, so what chance gives a rhythm depends on its frequency.
    """
    return _orthonormal(columns[::-1] * kept[:, None], known)


def locked_shares(
    echoes: Sequence[Series],
    design: Design,
    support: Array,
    sides: Array,
    terms: Mapping[str, Array],
    threads: int = 1,
) -> Locked:
    """``terms`` are (side, slice, volume, column) by cause. A voxel is tested with the other side's."""
    position = np.cumsum(support).reshape(support.shape) - 1
    shares = np.zeros((len(terms) + 1, len(echoes), int(support.sum())), np.float32)

    def one_slice(z: int) -> None:
        kept = design.kept(z)
        planes = [np.asarray(echo[:, :, z, :], np.float32) for echo in echoes]
        for side in (0, 1):
            if not (chosen := support[..., z] & (sides == side)).any():
                continue
            basis, added, beyond = _bases(
                design, z, {c: own[1 - side, z] for c, own in terms.items()}
            )
            series = np.array([plane[chosen] for plane in planes]) * kept
            series = (series - series.sum(axis=2, keepdims=True) / kept.sum()).astype(
                np.float32
            ) * kept

            def power(columns: Array, series: Array = series) -> Array:
                return ((series @ columns.astype(np.float32)) ** 2).sum(axis=2)

            total = np.maximum((series**2).sum(axis=2), 1e-30)
            known, chance = np.hstack([basis, beyond]), []
            for columns in added.values():
                backwards = _by_chance(columns, kept, known)
                chance.append(power(backwards) * columns.shape[1] / max(backwards.shape[1], 1))
            for share, columns, own in zip(
                shares, (*added.values(), beyond), (*chance, sum(chance)), strict=True
            ):
                share[:, position[..., z][chosen]] = (power(columns) - own) / total

    list(in_threads(one_slice, np.flatnonzero(support.any(axis=(0, 1))).tolist(), threads))
    return Locked(dict(zip(terms, shares, strict=False)), shares[-1])
