"""Signs that a run was processed, so that its noise is no longer the scanner's."""

import numpy as np

from ..arrays import Array
from .mppca import Mppca

MAX_IN_PLANE = 0.68
"""Scanners' own filters correlate neighbours in plane up to about here."""
FILTERED = 0.35
"""Above this, a scanner's filter cannot be told from processing."""
MAX_THROUGH_PLANE = 0.07
"""Slices are excited one by one, so raw ones share no noise."""
SHORT_RUN = 0.3
"""Over the temporal degrees of freedom: what motion and instability add to that in a short raw run."""
MAX_SIGNAL_FRACTION, MIN_QUIET_RATIO = 0.35, 0.08
"""Raw noise has a flat floor: few components stand above it, and it is not far below the SD."""
MIN_FASTEST_RATIO = 0.15
"""Raw noise is white in time. Interpolation leaves less than this of its fastest changes."""


LEAST_SPECTRUM = 26
"""Fewer degrees of freedom show neither a floor nor a spectrum: a raw run of 20 volumes failed both tests."""
NEGATIVE_SHARE = 0.2
"""Of the samples. A choice between magnitudes, which have none, and demeaned data, with half."""
COMMON_MEAN_SPREAD = 0.01
"""The range of the voxels' means, over their SD. A choice, far below any real image's contrast."""


def lost_its_mean(samples: Array) -> bool:
    """Whether (voxel, volume) data were demeaned, z-scored or scaled to a common mean."""
    varying = samples[np.ptp(samples, axis=1) > 0]
    if not varying.size:
        return False
    mean, sd = varying.mean(axis=1), varying.std(axis=1)
    no_signal = np.percentile(mean / sd, 98) < 1 + 3 / samples.shape[1] ** 0.5
    often_negative = (varying < 0).mean() > NEGATIVE_SHARE
    one_mean = np.ptp(np.percentile(mean, [1, 99])) < COMMON_MEAN_SPREAD * np.median(sd)
    return bool((no_signal and often_negative) or one_mean)


def sign_of_processing(
    estimate: Mppca, volumetric: bool = False, interpolated: bool = False
) -> str | None:
    """What was done to the run, as a clause, or ``None`` if its noise looks raw.

    The slices of a ``volumetric`` (3D) acquisition share noise as neighbours in plane do.
    Where the scanner ``interpolated`` in plane, neighbours there tell nothing.
    """
    x, y, z = estimate.correlation[:, 1]
    chance = 2 * estimate.correlation_error + SHORT_RUN / estimate.n_courses
    if z > (MAX_IN_PLANE if volumetric else MAX_THROUGH_PLANE + chance):
        return f"neighbouring slices share noise (correlation {z:.2f}), as after smoothing or resampling"
    if min(x, y) > MAX_IN_PLANE and not interpolated:
        return f"neighbouring voxels share most of their noise (correlation {min(x, y):.2f}), as after smoothing"
    if estimate.n_courses < LEAST_SPECTRUM:
        return None
    no_floor = (
        estimate.signal_fraction > MAX_SIGNAL_FRACTION or estimate.quiet_ratio < MIN_QUIET_RATIO
    )
    if no_floor and not (interpolated and max(x, y) > MAX_IN_PLANE):
        return "its noise has no flat floor, as after denoising or temporal filtering"
    if estimate.fastest_ratio < MIN_FASTEST_RATIO:
        return (
            "its fastest changes are missing, as after slice-timing correction or a low-pass filter"
        )
    return None
