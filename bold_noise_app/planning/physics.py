"""What each setting does to the signal and the noise. ``model`` puts these together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..acquisition import Acquisition
from ..arrays import Array
from ..dropout.signal import Epi, displacement_mm, kept_and_echo_time
from ..models.noise import NoiseModel
from .calibration import (
    ALONG_THE_CORTEX,
    BEYOND_THE_COIL,
    BRAIN_RADII_MM,
    CALIBRATION,
    DEPTH_POWER,
    MOST_G,
    USUAL_CHANNELS,
    WHOLE_BRAIN_MM,
    Calibration,
)
from .pilot import PilotNoise, VoxelSample

FWHM_OVER_SD = math.sqrt(8 * math.log(2))
BOX_OVER_FWHM = math.sqrt(12) / FWHM_OVER_SD
"""The width of the box that has a Gaussian's SD."""
FAINT = 0.01
"""A share of the signal, added to both sides of a ratio so that a lost voxel can return."""


def recovery(scan: Acquisition, t1: float) -> float:
    """exp(−TR/T1). A spin echo inverts what the first pulse left, and so the sign."""
    return math.exp(-scan.pulse_interval / t1) * (-1 if scan.spin_echo else 1)


def ernst_angle(scan: Acquisition, t1: float) -> float:
    """The flip angle of the most signal, in degrees."""
    return math.degrees(math.acos(recovery(scan, t1)))


def steady_state(scan: Acquisition, t1: float) -> float:
    """S0 over its fully relaxed value."""
    left, angle = recovery(scan, t1), math.radians(scan.flip or ernst_angle(scan, t1))
    return math.sin(angle) * (1 - abs(left)) / (1 - left * math.cos(angle))


def log_g(scan: Acquisition, channels: int | None, constants: Calibration = CALIBRATION) -> float:
    """The logarithm of the brain's mean g-factor, of in-plane acceleration and multiband together."""
    coil = (USUAL_CHANNELS / (channels or USUAL_CHANNELS)) ** constants.channel_power
    in_plane = constants.in_plane_cost * (scan.acceleration - 1) ** constants.in_plane_power
    folds, power = scan.multiband * scan.acceleration, constants.multiband_power
    slab = (WHOLE_BRAIN_MM / scan.coverage_mm) ** constants.slab_power
    slices = slab * ((folds - 1) ** power - (scan.acceleration - 1) ** power)
    costs = in_plane, constants.multiband_cost * slices
    return sum(min(coil * cost, math.log(MOST_G)) for cost in costs)


def beyond_the_coil(scan: Acquisition) -> bool:
    return log_g(scan, scan.channels) > math.log(BEYOND_THE_COIL)


def depth_of(position_mm: Array) -> float:
    """From 0 at the surface to 1 in the middle, for (voxel, 3) places about the brain's middle."""
    squared_radius = ((position_mm / BRAIN_RADII_MM) ** 2).sum(axis=1).clip(0, 1)
    return float(np.mean((1 - squared_radius) ** DEPTH_POWER))


def g_factor(pilot: PilotNoise, scan: Acquisition, constants: Calibration) -> float:
    """The region's g-factor over that in the pilot."""
    own, weight = pilot.acquisition, 1.0
    if pilot.depth is not None:
        rise = constants.g_in_middle - constants.g_at_surface
        weight = constants.regional_cost * (constants.g_at_surface + rise * pilot.depth)
    before = log_g(own, own.channels or scan.channels, constants)
    given_back = (scan.acceleration / own.acceleration) ** constants.regularised
    return math.exp(weight * (log_g(scan, scan.channels, constants) - before)) / given_back


def fourier_gain(scan: Acquisition, fwhm_mm: float) -> float:
    """SNR0 with partial Fourier, over what the shorter sampling time alone would give.

    Zero filling leaves out the noise of the missing lines, and blurs. A reconstruction that restores
    the resolution has one sample for each outer pair of lines, not two, which doubles their variance.
    Smoothing removes those lines either way.
    """
    part = scan.partial_fourier
    reach = math.pi * fwhm_mm / FWHM_OVER_SD / scan.voxel_mm[scan.phase_axis]
    paired = math.erf(reach * (2 * part - 1)) / math.erf(reach) if fwhm_mm else 2 * part - 1
    variance = (1 + paired) / 2 if scan.zero_filled else 2 - paired
    return (part * variance) ** -0.5


@lru_cache(1024)
def white_gain(voxel_mm: tuple[float, ...], fwhm_mm: float) -> float:
    """The logarithm of the factor by which Gaussian smoothing lowers white noise."""
    gain = 0.0
    for side in voxel_mm if fwhm_mm else ():
        sd = fwhm_mm / FWHM_OVER_SD / side
        reach = int(4 * sd + 0.5)
        weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sd) ** 2)
        gain += math.log(weights.sum() / np.linalg.norm(weights))
    return gain


def partial_volume(sides_mm: Sequence[float], fwhm_mm: float, width_mm: float) -> float:
    """The share of its contrast that a patch of cortex keeps, over the three ways that it may face."""

    def filled(side: float, width: float) -> float:
        return (1 + (side / width) ** 4) ** -0.25

    sides = [math.hypot(side, BOX_OVER_FWHM * fwhm_mm) for side in sides_mm]
    along = [filled(side, ALONG_THE_CORTEX * width_mm) for side in sides]
    across = [filled(side, width_mm) / own for side, own in zip(sides, along, strict=True)]
    return math.prod(along) * sum(across) / len(sides)


@lru_cache(2048)
def _dephased(
    voxels: VoxelSample,
    factors: tuple[float, float],
    tilt: float,
    phase_axis: int,
    epi: Epi,
    echo_times: tuple[float, ...],
) -> tuple[Array, Array]:
    x, y, z = (voxels.gradient * [factors[0], factors[0], factors[1]]).T
    cosine, sine = math.cos(math.radians(tilt)), math.sin(math.radians(tilt))
    tilted = np.transpose([x, cosine * y + sine * z, cosine * z - sine * y])
    times = np.array(echo_times)[:, None]
    signal, local_te = kept_and_echo_time(tilted[:, [1 - phase_axis, phase_axis, 2]], epi, times)
    return signal, local_te / times


def dropout(
    pilot: PilotNoise,
    scan: Acquisition,
    echo_times: tuple[float, ...],
    constants: Calibration = CALIBRATION,
) -> tuple[Array, Array]:
    """The share of the signal that is left, and the local TE over the nominal; each (echo, voxel).

    What B0 gradients do not explain of the pilot's darkness, such as bone, stays as it was. No
    voxel counts as having more contrast than in a uniform field, and the pilot's mean TE as nominal.
    """
    if not (voxels := pilot.voxels):
        return np.ones((len(echo_times), 1)), np.ones((len(echo_times), 1))
    in_plane = constants.plane_gradient if pilot.field_measured else constants.template_gradient
    factors, own = (in_plane, constants.slice_gradient), pilot.acquisition
    own_signal, own_local = _dephased(voxels, factors, 0, own.phase_axis, own.epi(), (own.te,))

    def anchored(signal: Array, local: Array) -> tuple[Array, Array]:
        kept = np.minimum(signal * (voxels.kept + FAINT) / (own_signal + FAINT), 1)
        return kept, np.minimum(local, 1 / np.maximum(kept, FAINT))

    own_kept, own_local = anchored(own_signal, own_local)
    epi = scan.epi(own.te)
    kept, local = anchored(*_dephased(voxels, factors, scan.tilt, scan.phase_axis, epi, echo_times))
    return kept, local * own_kept.sum() / (own_kept * own_local).sum()


def distortion_mm(pilot: PilotNoise, scan: Acquisition) -> float:
    """How far the worst tenth of the region moves along the phase axis, at least. NaN is unknown."""
    if not (pilot.voxels and scan.line_time):
        return math.nan
    return float(np.percentile(displacement_mm(pilot.voxels.offset, scan.epi()), 90))


def uniformity(signal: Array) -> Array:
    """Signal uniformity along the last axis, mean(S)² / mean(S²)."""
    return signal.mean(axis=-1) ** 2 / np.maximum((signal**2).mean(axis=-1), 1e-300)


@dataclass(frozen=True)
class CombinedEchoes:
    """A region's mean voxel, in the time series that the analysis gets."""

    snr0: float
    lam: float
    """λ in the voxels that have signal."""
    uniformity: float
    te: float
    """The signal change over ΔR2*, which for one echo in a uniform field is its TE."""
    kept: float
    """The share of the signal that dropout leaves."""

    @property
    def physio_ratio(self) -> float:
        ratio = self.lam * self.snr0 / self.uniformity if self.lam and self.uniformity else 0.0
        return float(np.minimum(ratio, 1e9))

    @property
    def physio_share(self) -> float:
        """The share of the variance that is not thermal."""
        return 1 - 1 / (1 + self.physio_ratio**2)

    @property
    def tsnr(self) -> float:
        """A voxel without signal has none, however quiet the others are."""
        with np.errstate(divide="ignore", invalid="ignore"):
            physiological = np.divide(self.lam, self.uniformity)
            return float(1 / np.hypot(1 / np.float64(self.snr0), physiological))


def combine(
    model: NoiseModel, echo_times: Sequence[float], kept: Array, local: Array
) -> CombinedEchoes:
    """One echo, or several that each voxel weighs by TE times its signal (Posse et al. 1999).

    ``model`` is that of a uniform field. ``kept`` and ``local`` are those of :func:`dropout`.
    """
    te = np.array(echo_times)[:, None]
    with np.errstate(all="ignore"):
        plain = np.maximum(model.decay(te), 1e-100)
        signal = plain * np.maximum(kept, 1e-9)
        weights = te * signal
        weights /= np.linalg.norm(weights, axis=0)
        combined = (weights * signal).sum(axis=0)
        shares, brightness = weights * signal / combined, combined / combined.sum()
        variance = np.einsum("iv,ij,jv->v", shares, model.shared(te, te.T), shares)
        return CombinedEchoes(
            snr0=float(combined.mean() / np.float64(model.sigma0_over_s0)),
            lam=float(np.sqrt(variance.clip(0)) @ brightness),
            uniformity=float(uniformity(combined)),
            te=float((shares * te * local).sum(axis=0) @ brightness),
            kept=float(combined.mean() * np.linalg.norm(te * plain) / (te * plain**2).sum()),
        )
