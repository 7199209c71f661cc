"""Volumes of a 3D acquisition in which a few partitions of k-space went wrong.

A swallow bends the field for a moment. In 3D EPI that moment is a few partitions, so the whole volume
ripples along the slice axis, at those partitions' frequencies. A move changes all frequencies alike.
"""

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array, Series

RIPPLE = 7.0
"""Times a partition's usual power. Within healthy real runs it reaches 5, and a faint swallow 13."""
NARROW = 2.0
"""Times the power of the central partition, and of the typical one. Simulated swallows have over 2.4."""
HIGHEST = 0.75
"""Of the highest frequency. Beyond it lies what real jerks leave in interleaved slices."""
SPILT = 0.05
"""Of a neighbouring volume's peak. A strong swallow spills 0.01 of its own into the next."""
LEAST_SLICES, LEAST_VOLUMES = 8, 10
"""A choice: fewer give no spectrum, and no usual power."""


def passing_power(series: Series, brain: Array) -> Array:
    """(volume, partition): the power of what a volume has and both its neighbours lack, over the usual."""
    nx, ny = (n // 2 for n in brain.shape[:2])

    def partitions(t: int) -> Array:
        # A ripple is smooth in plane, so binning takes only noise from it.
        inside = (series[..., t] * brain)[: 2 * nx, : 2 * ny]
        return fft.rfft(inside.reshape(nx, 2, ny, 2, -1).sum(axis=(1, 3)).reshape(nx * ny, -1))

    n, rows = series.shape[3], []
    before, own = partitions(2), partitions(0)
    for t in range(n):
        after = partitions(t + 1 if t < n - 1 else n - 3)
        rows.append(((own - before) * (own - after).conj()).real.sum(axis=0))
        before, own = own, after
    return np.array(rows) / np.median(np.abs(rows), axis=0).clip(1e-30)


def rippled_volumes(series: Series, brain: Array) -> Array:
    """Marks the volumes of a realigned series in which a few partitions stand out."""
    if brain.shape[2] < LEAST_SLICES or series.shape[3] < LEAST_VOLUMES:
        return np.zeros(series.shape[3], bool)
    power = passing_power(series, brain)
    broad = np.maximum(power[:, 0], np.median(power, axis=1))
    low = power.argmax(axis=1) < HIGHEST * power.shape[1]
    peak = power.max(axis=1)
    own = peak > SPILT * ndimage.maximum_filter1d(peak, 3)
    return low & own & (peak > np.maximum(RIPPLE, NARROW * broad))
