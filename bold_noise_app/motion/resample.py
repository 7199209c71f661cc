"""Realignment that keeps the variance of the noise.

Interpolation averages neighbours, which smooths thermal noise and so invents tSNR. Here a volume
is moved by five shears, each a phase ramp in the Fourier domain (Eddy et al. 1996), which leaves
the power at every frequency as it was.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from ..arrays import Array, Series
from ..smoothing import nearest_index
from ..threads import in_threads
from .estimation import measured_voxels

MAX_OUT_OF_VIEW = 0.05
"""A fraction of the volumes. A choice, so that a brief movement does not cost the edge slices."""


@cache
def _transforms(n: int) -> tuple[Array, ...]:
    """For lines of ``n`` voxels: the padding, the DFT and its inverse as matrices, and the places.

    At these sizes a matrix product is three times as quick as an FFT. The padding joins each end
    smoothly to the other, so that a cut head does not ring. Its odd length has no Nyquist term
    to lose.
    """
    size = (n + 6) | 1 if n > 1 else 1
    ramp = np.sin(np.linspace(0, np.pi / 2, size - n + 2)[1:-1]) ** 2
    padding = np.eye(n, size)
    padding[0, n:], padding[-1, n:] = ramp, 1 - ramp
    forward = np.fft.rfft(np.eye(size)).view(float)
    inverse = np.fft.irfft(np.eye(size + 1).view(complex), size)
    index = np.arange(size)
    index[(n + size) // 2 :] -= size
    matrices = (m.astype(np.float32) for m in (padding @ forward, forward, inverse))
    return *matrices, index - (n - 1) / 2


def _shear(spectrum: Array, offsets: tuple[Array, Array]) -> Array:
    """Shift each line of (a, b, frequency) by ``offsets[0][a] + offsets[1][b]`` voxels."""
    lines = spectrum.view(np.complex64).reshape(offsets[0].size, offsets[1].size, -1)
    frequency = 2 * np.pi * np.fft.rfftfreq(2 * lines.shape[2] - 1)
    for offset in (offsets[0][:, None, None], offsets[1][:, None]):
        angle = (offset * frequency).astype(np.float32)
        lines *= np.cos(angle) + 1j * np.sin(angle)
    return spectrum


def realign_volume(volume: Array, pose: Array, voxel_mm: Array) -> Array:
    """Undo ``pose``. The shears match it to third order: 0.01 mm at 5°, 80 mm from the middle."""
    rotation = Rotation.from_matrix(pose[:3, :3]).as_rotvec()
    slopes = np.cross(np.eye(3), rotation) * voxel_mm / voxel_mm[:, None] * [[0.5], [0.5], [1]]
    # The first three shears also translate, each along its axis as the earlier ones left it.
    done, directions = np.eye(3), []
    for axis in range(3):
        directions.append(done[:, axis])
        done = done + np.outer(done[:, axis], slopes[axis])
    shifts = np.linalg.solve(np.transpose(directions), pose[:3, 3] / voxel_mm)
    # Each product moves the axis that is sheared next to one end, so nothing is transposed.
    moved, order = np.ascontiguousarray(volume.T, np.float32), [2, 1, 0]
    for step, axis in enumerate((0, 1, 2, 1, 0)):
        padding, forward, inverse, _ = _transforms(volume.shape[axis])
        sizes = dict(zip(order, moved.shape, strict=True))
        order.remove(axis)
        a, b = (slopes[axis, o] * _transforms(volume.shape[o])[3][: sizes[o]] for o in order)
        if step < 3:
            lines = _shear(moved.reshape(-1, sizes[axis]) @ padding, (a + shifts[axis], b))
        else:
            lines = _shear(moved.reshape(sizes[axis], -1).T @ forward, (a, b))
        if step < 2:
            moved, order = (inverse.T @ lines.T).reshape(-1, a.size, b.size), [axis, *order]
        else:
            moved = (lines @ inverse[:, : volume.shape[axis]]).reshape(a.size, b.size, -1)
            order.append(axis)
    return moved.T


def realign(series: Series, poses: Array, voxel_mm: Array, threads: int = 1) -> Iterator[Array]:
    """Undo motion by Fourier shears, which keep the noise's variance. A background of zeros stays one.

    Parameters
    ----------
    series, poses, voxel_mm
        The run (x, y, slice, volume), the result of :func:`estimate_motion`, and the voxel's sides.

    Returns
    -------
    iterator of ndarray
        Each volume (x, y, slice) in turn.
    """
    measured = measured_voxels(series[..., 0]) | measured_voxels(series[..., series.shape[3] - 1])
    fill = None if measured.all() or not measured.any() else nearest_index(measured)

    def one(t: int) -> Array:
        volume = series[..., t]
        if fill is None:
            return realign_volume(volume, poses[t], voxel_mm)
        return (
            realign_volume(np.where(measured, volume, volume[fill]), poses[t], voxel_mm) * measured
        )

    return in_threads(one, range(len(poses)), threads)


def stays_in_view(shape: tuple[int, ...], poses: Array, voxel_mm: Array) -> Array:
    """The voxels whose tissue lay inside the field of view in at least 95% of the volumes."""
    middle = (np.array(shape) - 1) / 2
    points = ((np.indices(shape).reshape(3, -1).T - middle) * voxel_mm).astype(np.float32)
    limit = (middle + 0.5) * voxel_mm
    reach = np.abs(poses[:, :3, :3] - np.eye(3)) @ limit + np.abs(poses[:, :3, 3])
    at_risk = (np.abs(points) > limit - reach.max(axis=0)).any(axis=1)
    edge, lost = np.ascontiguousarray(points[at_risk].T), np.zeros(at_risk.sum())
    for pose in poses.astype(np.float32):
        lost += (np.abs(pose[:3, :3] @ edge + pose[:3, 3:]) > limit[:, None]).any(axis=0)
    at_risk[at_risk] = lost > MAX_OUT_OF_VIEW * len(poses)
    return ~at_risk.reshape(shape)
