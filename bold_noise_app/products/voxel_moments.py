"""From the regressions of a run to the moments that the models are fitted to."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..glm.regression import Regression
from ..models.moments import Moments
from ..thermal.magnitude import linear_covariance, true_signal
from .measured import MeasuredRun

FLOOR = 3.0
"""An echo whose SNR0 is below this is at the noise floor, and is left out."""
OUTLIER = 4.0
"""Voxels with more than this times a region's median variance, such as vessels, are left out."""


@dataclass(frozen=True, eq=False)
class VoxelMoments:
    """One group of volumes in the voxels of ``support``, freed of the magnitude's bias."""

    echo_times: Array
    flip_angle: float | None
    dof: int
    support: Array
    signal: Array
    """(echo, voxel)."""
    snr0: Array
    block_signal: Array
    """(echo, block, voxel)."""
    block_covariance: Array | None
    """(echo, echo, block, voxel), over the product of the signals."""

    @classmethod
    def of(
        cls,
        fit: Regression,
        echo_times: Array,
        flip_angle: float | None,
        sigma0: Array | None = None,
        channels: float = 1,
    ) -> "VoxelMoments":
        """``sigma0`` is a map for each echo. Without it, there is no floor to remove."""
        mean = fit.mean[:, fit.support].astype(float)
        noise = np.full_like(mean, 1e-30) if sigma0 is None else sigma0[:, fit.support]
        signal = np.maximum(true_signal(mean, fit.variance[:, fit.support], noise, channels), 1e-12)
        blocks, covariance = signal[:, None], None
        if "block_covariance" in fit.voxelwise:
            blocks = fit.voxelwise["block_mean"] + (signal - mean)[:, None]
            covariance = linear_covariance(
                fit.voxelwise["block_covariance"], mean, signal, noise, channels
            )
            covariance /= (signal[:, None] * signal)[:, :, None]
        return cls(
            echo_times, flip_angle, fit.dof, fit.support, signal, signal / noise, blocks, covariance
        )

    def typical(self, roi: Array, outliers: bool = False) -> tuple[Array, Array]:
        """The echoes that are above the floor in a region, and its voxels that are like the rest."""
        voxels = np.flatnonzero(roi[self.support])
        if not voxels.size:
            return voxels, voxels
        echoes = np.flatnonzero(np.median(self.snr0[:, voxels], axis=1) > FLOOR)
        keep = (self.snr0[:, voxels][echoes] > FLOOR / 2).all(axis=0)
        if self.block_covariance is not None and not outliers:
            variance = self.block_covariance[..., voxels][echoes, echoes].mean(axis=1)
            keep &= (
                (variance > 0) & (variance < OUTLIER * np.median(variance, axis=1)[:, None])
            ).all(axis=0)
        return echoes, voxels[keep]

    def of_voxels(self, echoes: Array, where: Array) -> Moments:
        """With the voxels of the mask ``where``, and not blocks, as the last axis."""
        voxels = where[self.support]
        signal = self.signal[:, voxels]
        covariance = (
            None
            if self.block_covariance is None
            else self.block_covariance.mean(axis=2)[..., voxels]
        )
        return Moments(
            self.echo_times, self.flip_angle, self.dof, signal, covariance, signal**-2
        ).echoes(echoes)


def voxel_moments(run: MeasuredRun) -> list[VoxelMoments]:
    """One for each group of volumes. An unknown echo time is NaN."""
    maps = [run.thermal.sigma0(echo) for echo in range(len(run.acquired.echoes))]
    sigma0 = None if any(m is None for m in maps) else np.array(maps)
    result = []
    for group, fit in enumerate(run.regressions):
        own = [c for c in run.acquired.conditions if c.group == group]
        echo_times = np.array([c.echo_time for c in own], float)
        result.append(
            VoxelMoments.of(fit, echo_times, own[0].flip_angle, sigma0, run.thermal.channels or 1)
        )
    return result


def region_moments(groups: list[VoxelMoments], roi: Array) -> list[Moments]:
    """The means over a region for the groups of one run, all in the same voxels.

    Voxels are weighted by their squared signal, which keeps dark ones from ruling 1 / S².
    """
    chosen = [(group, *group.typical(roi)) for group in groups]
    chosen = [entry for entry in chosen if entry[1].size]
    if not chosen:
        return []
    counts = np.bincount(np.concatenate([voxels for _, _, voxels in chosen]))
    if not (voxels := np.flatnonzero(counts == len(chosen))).size:
        return []
    weights = sum((group.signal[:, voxels][echoes] ** 2).sum(axis=0) for group, echoes, _ in chosen)
    weights = weights / np.sum(weights)
    result = []
    for group, echoes, _ in chosen:
        signal = group.block_signal[..., voxels].mean(axis=-1)
        covariance = (
            None
            if group.block_covariance is None
            else group.block_covariance[..., voxels] @ weights
        )
        inverse = np.broadcast_to((group.signal[:, voxels] ** -2 @ weights)[:, None], signal.shape)
        result.append(
            Moments(
                group.echo_times, group.flip_angle, group.dof, signal, covariance, inverse
            ).echoes(echoes)
        )
    return result
