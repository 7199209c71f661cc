"""The gradient and the offset of a measured B0 field."""

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..errors import CannotTell


def _trusted(hz: Array, signal: Array) -> tuple[Array, Array]:
    signal = np.asarray(signal, bool) & np.isfinite(hz)
    if not signal.any():
        raise CannotTell("the field map has no voxel with signal")
    return np.where(signal, hz, 0).astype(float), signal


def _wrap(hz: Array, wrap_hz: float | None) -> Array:
    return hz - wrap_hz * np.round(hz / wrap_hz) if wrap_hz else hz


def _steps(hz: Array, signal: Array, axis: int) -> tuple[Array, Array]:
    """The differences along an axis, which comes first, and where both neighbours have signal."""
    inside = np.moveaxis(signal, axis, 0)
    return np.diff(np.moveaxis(hz, axis, 0), axis=0), inside[1:] & inside[:-1]


def _fill(values: Array, known: Array, voxel_mm: Array | None = None) -> Array:
    """Give each unknown voxel the value of the nearest known one."""
    nearest = ndimage.distance_transform_edt(
        ~known, sampling=voxel_mm, return_distances=False, return_indices=True
    )
    return values[tuple(nearest)]


def field_gradient(hz: Array, signal: Array, affine: Array, wrap_hz: float | None) -> Array:
    """Differentiate a field map, from the differences between neighbours that have signal.

    Other voxels take the nearest value. Across a single slice, the field is taken to be constant.

    Parameters
    ----------
    hz, signal, affine
        The field (x, y, z) in hertz, the mask of voxels with signal, and their (4, 4) affine.
    wrap_hz
        The field's period, if it is wrapped. It may change by under half of that between voxels.

    Returns
    -------
    ndarray, shape (3, x, y, z)
        Hz/mm along the scanner's axes.
    """
    hz, signal = _trusted(hz, signal)
    voxel_mm = np.linalg.norm(affine[:3, :3], axis=0)
    per_voxel = np.zeros((3, *hz.shape))
    for axis in range(3):
        steps, paired = _steps(hz, signal, axis)
        if not paired.any():
            continue
        padding = ((1, 1), (0, 0), (0, 0))
        steps = np.pad(_wrap(steps, wrap_hz) * paired, padding)
        counts = np.pad(paired.astype(int), padding)
        total, count = (np.moveaxis(a[1:] + a[:-1], 0, axis) for a in (steps, counts))
        per_voxel[axis] = _fill(total / np.maximum(count, 1), count > 0, voxel_mm)
    return np.einsum("ij,i...->j...", np.linalg.inv(affine[:3, :3]), per_voxel)


def _unwrap(hz: Array, signal: Array, wrap_hz: float) -> Array:
    from skimage.restoration import unwrap_phase

    # The border of an image is unwrapped in no order of reliability, so it is padded away.
    radians = np.pad(2 * np.pi * _wrap(hz, wrap_hz) / wrap_hz, 1, mode="edge")
    masked = np.ma.masked_array(radians, ~np.pad(signal, 1))
    unwrapped = np.ma.getdata(unwrap_phase(masked, rng=0))[1:-1, 1:-1, 1:-1]
    return unwrapped * wrap_hz / (2 * np.pi)


def _join_islands(hz: Array, signal: Array, wrap_hz: float) -> Array:
    """Shift each island of signal by whole wraps, to match the largest where they lie closest."""
    islands, count = ndimage.label(signal)
    if count == 1:
        return hz
    largest = islands == np.bincount(islands[signal]).argmax()
    labels, distance = np.arange(1, count + 1), ndimage.distance_transform_edt(~largest)
    shore = distance <= np.append(0, ndimage.minimum(distance, islands, labels))[islands] + 1
    apart = ndimage.mean(hz - _fill(hz, largest), islands * shore, labels)
    return hz - wrap_hz * np.round(np.append(0, apart) / wrap_hz)[islands]


def field_offset(hz: Array, signal: Array, wrap_hz: float | None) -> Array:
    """The unwrapped field in Hz, with a median of zero over ``signal``.

    Voxels without signal take the nearest value.
    """
    hz, signal = _trusted(hz, signal)
    if wrap_hz:
        neighbours = (_steps(hz, signal, axis) for axis in range(3))
        if any((np.abs(steps[paired]) > wrap_hz / 2).any() for steps, paired in neighbours):
            hz = _unwrap(hz, signal, wrap_hz)
        hz = _join_islands(hz, signal, wrap_hz)
    return _fill(hz - np.median(hz[signal]), signal)
