"""Thermal noise from volumes that were acquired without excitation."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..errors import CannotTell
from ..smoothing import smooth_within

SAMPLES = 800
"""The map is smoothed until each voxel rests on about this many, which makes it good to 2%."""
ECHO_LEFT = 1.2
"""A volume with this many times the median power still holds an echo, as the first may."""
SHOWS_OBJECT = 1.25
"""Over its smoothed self, noise has a squared mean of one. An object's edges raise it."""
ONE_CHANNEL = 1.3
"""Below this effective count, the phase can be that of the magnitude's one channel."""
MIN_SD_IN_STEPS = 0.65
"""Of the rounding step. A choice: the magnitude's SD when one channel's σ0 is about one step."""
MOSTLY_ZERO = 0.9
"""From this share of zeros, the scan is called masked rather than coarse. A choice of message."""
ZEROS_FACTOR = 1.5
"""Times the share of zeros that rounding explains. A choice that allows for uneven noise."""
ZEROS_MARGIN = 0.02
"""A further share of zeros that is allowed. A choice, for stray voxels at the mask's edge."""
MAX_AT_CEILING = 0.005
"""The share of samples at the highest value. A choice: unclipped noise has next to none there."""
MAX_AT_FLOOR = 0.02
"""The same at the lowest value. A choice, wider since that tail is short."""
SLAB_SLICES = 4
"""Up to so many slices, the smoothing counts as in plane. A choice, as for a slab's motion."""
MIN_AIR_POWER = 0.3
"""Of the power within the object. A choice: darker air is taken to be masked or scaled down."""
MIN_COMPLEX_VARIANCE = 0.8
"""Of the magnitude's power. Noise with its own phase gives one; the margin is a choice."""
TOO_WEAK = 0.9
"""The scan's σ0 over the run's, by both the air and MP-PCA. A choice: a tenth too low."""
TOO_STRONG = 1.07
"""The same from above. A choice, tighter since ghosts and physiology only lower the ratio."""
FAR_TOO_STRONG = 1.6
"""Over MP-PCA's σ0, whatever the air says. A choice, far beyond MP-PCA's own error."""
LONE_RATIO_LOW = 0.6
"""With only one of the two ratios. A choice, wide since ghosts or physiology lower it."""
LONE_RATIO_HIGH = 1.35
"""The same from above. A choice, wide since nothing confirms the ratio."""
MIN_USABLE_AIR = 200
"""Voxels. A choice, the same as for the background's noise."""
MAX_ZERO_RUN_AIR = 0.1
"""The share of the run's air that is zero. A choice: more means a masked background."""
MAX_ZERO_SCAN_AIR = 0.3
"""The same for the scan. A choice, wider since few volumes round to zero more often."""


@dataclass(frozen=True)
class NoiseScan:
    """σ0, the effective channel count, and the mean of the squared magnitude."""

    sigma0: Array
    channels: float
    power: Array


def _rounding_step(values: Array) -> float:
    levels = np.unique(values.ravel()[:: max(1, values.size // 50000)])
    return (
        float(np.median(np.diff(levels))) if 1 < levels.size < min(values.size, 50000) / 20 else 0.0
    )


def _check(inside: Array, step: float) -> None:
    """``inside`` is (voxel, volume), of the object's voxels."""
    level = np.sqrt(np.mean(inside.astype(float) ** 2) / 2)
    if not level:
        raise CannotTell("it holds only zeros, as when the scanner masks it")
    if inside.min() < 0:
        raise CannotTell("it has negative values, so is no magnitude image")
    if step and inside.std() < MIN_SD_IN_STEPS * step and np.mean(inside == 0) < MOSTLY_ZERO:
        raise CannotTell("it is rounded too coarsely: its noise is under one step of its values")
    rounded_to_zero = 1 - np.exp(-((step / 2 / level) ** 2) / 2)
    if np.mean(inside == 0) > ZEROS_FACTOR * rounded_to_zero + ZEROS_MARGIN:
        raise CannotTell(f"it is masked or thresholded: {np.mean(inside == 0):.0%} of it is zero")
    if np.mean(inside == inside.max()) > max(MAX_AT_CEILING, 3 / inside.size):
        raise CannotTell(
            f"it is clipped: {np.mean(inside == inside.max()):.1%} of it is at its ceiling"
        )
    if inside.min() > step and np.mean(inside == inside.min()) > max(MAX_AT_FLOOR, 3 / inside.size):
        raise CannotTell("it is clipped from below")


def estimate_noise_scan(magnitude: Array, mask: Array, phase: Array | None = None) -> NoiseScan:
    """Measure thermal noise in volumes without RF.

    The squared magnitude of N channels has the mean 2 N σ0² and the variance 4 N σ0⁴. N is taken
    to be the same everywhere, so that σ0 can follow from the local mean, which is the surer.

    Parameters
    ----------
    magnitude, phase : shape (x, y, slice, volume)
        The noise, with its phase in radians if that was kept.
    mask : shape (x, y, slice)
        The object.

    Returns
    -------
    NoiseScan
        The map of σ0 in the image's units, and N.
    """
    levels = (magnitude[mask].astype(float) ** 2).mean(axis=0)
    noise_only = levels <= ECHO_LEFT * np.percentile(levels, 50, method="lower")
    magnitude = magnitude[..., noise_only]
    step, n = _rounding_step(magnitude[mask]), int(noise_only.sum())
    _check(magnitude[mask], step)
    squares = magnitude**2 - np.float32(step**2 / 12)  # Sheppard's correction.
    power = squares.mean(axis=-1)
    measured = mask | ndimage.binary_closing(magnitude.any(axis=-1), np.ones((3, 3, 1)))
    dimensions = 3 if mask.shape[2] > SLAB_SLICES else 2

    def local(values: Array, channels: float) -> Array:
        width = max(1.0, (SAMPLES / (n * channels)) ** (1 / dimensions) / np.sqrt(4 * np.pi))
        return smooth_within(values, measured, width)

    smooth = local(power, 1)
    # The air tells N as well as the object does, wherever it is not much darker or masked.
    counted = mask | (
        ndimage.binary_erosion(measured, border_value=1)
        & (smooth > MIN_AIR_POWER * np.median(smooth[mask]))
    )
    scale = smooth[counted].astype(float)
    relative = squares[counted] / scale[:, None]
    spread = relative.var(axis=1, ddof=1).mean() if n > 1 else relative.var()
    mean_squared = (relative.mean(axis=1) ** 2).mean() - spread / n
    channels = max(1.0, float(mean_squared / (spread - (step**2 / (3 * scale)).mean())))
    if n > 1 and mean_squared > SHOWS_OBJECT:
        raise CannotTell("it shows an object, so is not noise alone")
    if phase is not None and channels < ONE_CHANNEL and n > 1:
        samples = magnitude * np.exp(1j * phase[..., noise_only])
        variance = samples.var(axis=-1, ddof=1) - step**2 / 12
        if (
            variance[mask].mean() > MIN_COMPLEX_VARIANCE * power[mask].mean()
        ):  # Else the phase is not the noise's.
            return NoiseScan(np.sqrt(local(variance, 1).clip(0) / 2), 1.0, power)
    return NoiseScan(np.sqrt(local(power, channels).clip(0) / (2 * channels)), channels, power)


def check_scale(scan: NoiseScan, mask: Array, air_ratio: float | None, mppca: Array | None) -> None:
    """Refuse a noise scan whose gain is not its run's.

    ``air_ratio`` is the scan's level over the run's in the air. Ghosts lower that ratio, and
    physiology raises MP-PCA, so the scan is called too weak only if both say so.
    """
    inner = None if mppca is None else float(np.median(scan.sigma0[mask] / mppca[mask]))
    if air_ratio and inner:
        too_weak = max(air_ratio, inner) < TOO_WEAK
        too_strong = min(air_ratio, inner) > TOO_STRONG or inner > FAR_TOO_STRONG
        wrong = too_weak or too_strong
    else:
        wrong = not LONE_RATIO_LOW < (air_ratio or inner or 1) < LONE_RATIO_HIGH
    if wrong:
        raise CannotTell(
            f"it is scaled unlike its run: its noise is {inner or air_ratio:.2f} times the run's"
        )


def air_ratio(scan: NoiseScan, run_power: Array, air: Array) -> float | None:
    """The scan's level over the run's, in the parts of the air that are freest of ghosts."""
    own, run = (ndimage.uniform_filter(np.where(air, p, 0), 7) for p in (scan.power, run_power))
    usable = air & (own > 1e-3 * own.max()) & (run > 1e-3 * run.max())
    if (
        usable.sum() < MIN_USABLE_AIR
        or np.mean(run_power[air] == 0) > MAX_ZERO_RUN_AIR
        or np.mean(scan.power[air] <= 0) > MAX_ZERO_SCAN_AIR
    ):
        return None
    return float(np.sqrt(np.percentile(own[usable] / run[usable], 65)))
