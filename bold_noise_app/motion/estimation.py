"""Rigid head motion, by inverse-compositional Gauss-Newton (Baker & Matthews 2004).

A *pose* is a 4 × 4 matrix that takes a point of the resting head to where it lies in a volume,
in millimetres along the array's axes, from the middle of the grid.
"""

import math
from itertools import chain

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ..arrays import Array, Series
from ..smoothing import blur, nearest_index
from ..threads import in_threads

MAX_SLAB_SLICES = 4
"""With no more slices than this, only motion in plane can be told."""
POINTS = 8000
"""The voxels that are fitted, chosen mostly where the image is steep."""
CHUNK = 16
"""Volumes in a row, each of which starts from the pose of the one before."""
MIN_ROBUST_VOLUMES = 20
"""Fewer cannot tell activation or jitter from motion."""
LEAST_CHANGE = 0.005
"""Of a move, over that of the most telling one. Heads have 0.01 or more, and a ball 0.001."""
SURE_MM, JITTER = 0.02, 3.0
"""A move with a larger error than the first is real only if it varies by the second times that."""
HEAD_RADIUS_MM = 50.0
CONVERGED_MM = 0.01
EMPTY_GAIN = 0.2
"""A volume with less than this of the reference's brightness has no pose."""
JERK = 7
"""A move that once goes this many times as far as it usually does is real."""
MIN_USABLE_VOXELS = 100
"""Away from a masked background. A choice: with fewer, those at its edge are fitted too."""
MIN_REGRESSOR_SIZE = 1e-3
"""Of the largest component of motion, or in mm RMS. A choice: smaller ones were not estimated."""


def to_pose(parameters: Array) -> Array:
    """From three translations and rotations about x, y, then z, in radians."""
    (cx, sx), (cy, sy), (cz, sz) = ((math.cos(angle), math.sin(angle)) for angle in parameters[3:])
    pose = np.eye(4)
    pose[:3, :3] = [
        [cz * cy, cz * sy * sx - sz * cx, cz * sy * cx + sz * sx],
        [sz * cy, sz * sy * sx + cz * cx, sz * sy * cx - cz * sx],
        [-sy, cy * sx, cy * cx],
    ]
    pose[:3, 3] = parameters[:3]
    return pose


def to_parameters(poses: Array) -> Array:
    """The inverse of :func:`to_pose`, for a stack of poses."""
    return np.hstack([poses[:, :3, 3], Rotation.from_matrix(poses[:, :3, :3]).as_euler("xyz")])


def _scanner_axes(affine: Array) -> Array:
    """The rotation from the array's axes to the scanner's."""
    left, _, right = np.linalg.svd(affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0))
    axes = np.eye(4)
    axes[:3, :3] = left @ right
    return axes


def scanner_parameters(poses: Array, affine: Array) -> Array:
    """Express poses as motion since the first volume, along the scanner's axes and about the grid's middle.

    Parameters
    ----------
    poses, affine
        The result of :func:`estimate_motion`, and the run's (4, 4) affine.

    Returns
    -------
    ndarray, shape (volume, 6)
        Translations in millimetres, and rotations in radians.
    """
    axes = _scanner_axes(affine)
    return to_parameters(axes @ poses @ np.linalg.inv(poses[0]) @ axes.T).round(9)


def poses_of(parameters: Array, affine: Array) -> Array:
    """The inverse of :func:`scanner_parameters`, relative to the first volume."""
    axes = _scanner_axes(affine)
    return axes.T @ np.array([to_pose(row) for row in parameters]) @ axes


def resized(poses: Array, factor: float) -> Array:
    """The same motion in a world that is ``factor`` times as large."""
    poses = poses.copy()
    poses[:, :3, 3] *= factor
    return poses


def framewise_displacement(parameters: Array, scale: float = 1.0) -> Array:
    """Sum the moves since the volume before, with rotations on a sphere of 50 mm (Power et al. 2012).

    Parameters
    ----------
    parameters : shape (volume, 6)
        Translations in millimetres, and rotations in radians.
    scale
        The head's size over an adult's, which shrinks the sphere.

    Returns
    -------
    ndarray, shape (volume,)
        Millimetres; NaN for the first volume.
    """
    steps = np.abs(np.diff(parameters, axis=0, prepend=np.nan))
    return steps[:, :3].sum(axis=1) + scale * HEAD_RADIUS_MM * steps[:, 3:].sum(axis=1)


def _telling(slopes: Array, weights: Array) -> Array:
    """A basis of the moves that change the image. A ball's rotations do not, and a fit would follow noise."""
    change, moves = np.linalg.eigh(slopes.T * weights @ slopes)
    telling = change >= LEAST_CHANGE * change.max()
    return np.eye(change.size) if telling.all() else moves[:, telling]


def _sample(image: Array, index: Array) -> Array:
    """A quadratic B-spline at (3, n) places: ``map_coordinates`` without its prefilter, in half the time."""
    nearest = np.floor(index + 0.5)
    off = index - nearest
    weights = np.array([(0.5 - off) ** 2 / 2, 0.75 - off**2, (0.5 + off) ** 2 / 2], np.float32)
    x, y, z = (
        (along + np.arange(-1, 2)[:, None]).clip(0, n - 1)
        for along, n in zip(nearest.astype(np.intp), image.shape, strict=True)
    )
    nx, ny, _ = image.shape
    values = image.ravel("F").take(nx * (ny * z[:, None] + y)[:, :, None] + x)
    for axis in range(3):
        values = np.einsum("...kn,kn->...n", values, weights[:, axis])
    return values.astype(float)


class _Target:
    """A reference volume, ready to have others registered to it."""

    def __init__(self, volume: Array, voxel_mm: Array, mask: Array, measured: Array) -> None:
        slab = volume.shape[2] <= MAX_SLAB_SLICES
        self.voxel = voxel_mm[:, None]
        self.middle = (np.array(volume.shape)[:, None] - 1) / 2
        self.moving_axes = slice(0, 2 if slab else 3)
        self.blur = (1.0, 1.0, 0 if slab else 1.0)
        self.fill = None if measured.all() else nearest_index(measured)
        image = self._prepare(volume)
        # The edge of a scanner's mask stays still while the head moves.
        usable = ndimage.binary_erosion(measured, iterations=2, border_value=1)
        near = ndimage.binary_dilation(mask, iterations=2)
        voxels = np.argwhere(near & usable if (near & usable).sum() > MIN_USABLE_VOXELS else near)
        if len(voxels) > POINTS:
            steep = ndimage.gaussian_gradient_magnitude(image, 0.6)[tuple(voxels.T)]
            chance = steep.astype(float) + 1e-3 * steep.mean() + 1e-12
            rng = np.random.default_rng(0)
            chosen = rng.choice(len(voxels), POINTS, replace=False, p=chance / chance.sum())
            voxels = voxels[np.sort(chosen)]
        index = voxels.T.astype(float)
        self.points = (index - self.middle) * self.voxel
        self.values = _sample(image, index)
        self.room = self._room(index)
        steps = 0.1 * np.eye(3)[:, :, None]
        slope = [_sample(image, index + s) - _sample(image, index - s) for s in steps]
        gradient = (np.array(slope) / (0.2 * self.voxel)).T
        self.radius = max(0.75 * np.linalg.norm(self.points.std(axis=1)), voxel_mm.min())
        slopes = np.hstack([gradient, np.cross(self.points.T, gradient) / self.radius])
        free = np.eye(6)[:, [0, 1, 5]] if slab else np.eye(6)
        self.moves = free @ _telling(slopes @ free, self.room)
        self.rank = self.moves.shape[1]
        # A gain and its spatial trend are fitted too, so that brightness does not read as motion.
        gain = self.values[:, None] * np.vstack([np.ones(len(voxels)), self.points / 100]).T
        self.design = np.hstack([slopes @ self.moves, gain / 10])

    def _prepare(self, volume: Array) -> Array:
        filled = volume if self.fill is None else volume[self.fill]
        return blur(filled, self.blur)

    def _room(self, index: Array) -> Array:
        """Weights that fade towards the faces of the grid, where smoothing sees only one side."""
        distance = (self.middle - np.abs(index - self.middle))[self.moving_axes]
        margin = np.minimum(1.0, self.middle[self.moving_axes] / 4)
        return np.clip(distance - margin, 0, 1).prod(axis=0)

    def _solve(self, weights: Array, differences: Array) -> Array:
        weighted = self.design.T * weights
        normal = weighted @ self.design
        normal += (1e-7 * np.trace(normal) + 1e-12) * np.eye(len(normal))
        return np.linalg.solve(normal, weighted @ differences)

    def _moved(self, pose: Array, solution: Array) -> Array:
        step = self.moves @ solution[: self.rank]
        step[3:] /= self.radius
        return pose @ np.linalg.inv(to_pose(step))

    def register(self, volume: Array, pose: Array) -> tuple[Array, Array]:
        """The pose of ``volume``, starting from a guess, and what is left unexplained."""
        image = self._prepare(volume)
        for _ in range(30):
            index = (pose[:3, :3] @ self.points + pose[:3, 3:]) / self.voxel + self.middle
            weights, differences = (
                self.room * self._room(index),
                _sample(image, index) - self.values,
            )
            solution = self._solve(weights, differences)
            gain = 1 + solution[self.rank] / 10
            if gain < EMPTY_GAIN:
                return pose, np.zeros(weights.size, np.float32)
            pose = self._moved(pose, solution / gain)
            if np.abs(solution[: self.rank] / gain).max() < CONVERGED_MM:
                break
        return pose, ((differences - self.design @ solution) * (weights > 0) / gain).astype(
            np.float32
        )

    def without_activation(self, poses: Array, residuals: Array) -> Array:
        """Take out of the poses what a strong, local change of signal put into them.

        Activation pulls a least-squares fit along (Freire & Mangin 2001). It hides in the noise of
        one volume, but stands out in the residuals' first components, which are fitted robustly.
        """
        timeseries = np.random.default_rng(0).standard_normal((len(poses), 4), np.float32)
        for _ in range(6):
            timeseries = np.linalg.qr(residuals @ (timeseries.T @ residuals).T).Q
        corrections = []
        for pattern in timeseries.T @ residuals:
            solution = np.zeros(self.design.shape[1])
            for _ in range(8):
                left = pattern - self.design @ solution
                scale = 3.5 * np.median(np.abs(left[self.room > 0])) + 1e-30
                solution = self._solve(self.room / (1 + (left / scale) ** 2) ** 2, pattern)
            corrections.append(solution)
        return np.array(
            [self._moved(*pair) for pair in zip(poses, timeseries @ corrections, strict=True)]
        )

    def without_jitter(self, poses: Array, residuals: Array) -> Array:
        """Keep still the uncertain moves that vary little more than their own error.

        In a slab or a featureless object, smooth physiology reads as motion, and regressing that
        out would take real noise with it. The error is how much blocks of the head disagree.
        """
        corners, block = np.unique(self.points.T // (self.radius / 2), axis=0, return_inverse=True)
        root = np.sqrt(self.room)[:, None]
        influence = np.linalg.pinv(self.design * root).T[:, : self.rank] * root
        blocks = (block.ravel() == b for b in range(len(corners)))
        pulls = np.vstack([residuals[:, own] @ influence[own] for own in blocks])
        variances, axes = np.linalg.eigh(pulls.T @ pulls / len(poses))
        units = np.repeat([1, self.radius], 3)
        parameters = to_parameters(poses) * units
        for error, move in zip(np.sqrt(variances.clip(0)), (self.moves @ axes).T, strict=True):
            timeseries = parameters @ move
            away = np.abs(timeseries - np.median(timeseries))
            sudden = away.max() > JERK * np.median(away)
            if error > SURE_MM and timeseries.std() < JITTER * error and not sudden:
                parameters -= np.outer(timeseries, move)
        return np.array([to_pose(p) for p in parameters / units])

    def refined(self, poses: Array, residuals: Array, alone: bool) -> Array:
        """The poses of a series, minus what is not motion.

        Conditions that alternate keep their jitter: held still in one and not in another, a move
        would take unequal shares of their noise, and bias the fits across them.
        """
        if len(poses) < MIN_ROBUST_VOLUMES or not self.room.any():
            return poses
        residuals -= residuals.mean(axis=0)
        poses = self.without_activation(poses, residuals)
        return self.without_jitter(poses, residuals) if alone else poses


def _typical(series: Series, volumes: Array) -> Array:
    """Of a few volumes spread over the run, the one most like their median."""
    chosen = volumes[np.unique(np.linspace(0, len(volumes) - 1, 7).astype(int))]
    stack = np.array([series[..., t] for t in chosen], np.float32)
    coarse = stack[:, ::2, ::2]
    return stack[np.abs(coarse - np.median(coarse, axis=0)).sum(axis=(1, 2, 3)).argmin()]


def estimate_motion(
    series: Series,
    voxel_mm: Array,
    mask: Array,
    conditions: Array | None = None,
    threads: int = 1,
    scale: float = 1.0,
) -> Array:
    """Estimate rigid motion, relative to the median position.

    Parameters
    ----------
    series, voxel_mm, mask
        The run (x, y, slice, volume), its voxel's sides, and the brain's mask.
    conditions : shape (volume,)
        Labels of contrasts. Each is registered to a volume of its own, and they are then joined so
        that the head moves least between neighbours.
    scale
        The head's size over an adult's.

    Returns
    -------
    ndarray, shape (volume, 4, 4)
        Each volume's pose, in millimetres along the array's axes.
    """
    n = series.shape[3]
    labels = np.zeros(n, int) if conditions is None else np.asarray(conditions)
    poses = np.tile(np.eye(4), (n, 1, 1))
    placed = np.zeros(n, bool)
    for label in dict.fromkeys(labels):
        own = np.flatnonzero(labels == label)
        reference = _typical(series, own)
        target = _Target(reference, voxel_mm / scale, mask, measured_voxels(reference))

        def follow(volumes: Array, target: _Target = target) -> list[tuple[Array, Array]]:
            track = [(np.eye(4), np.empty(0))]
            for t in volumes:
                track.append(target.register(np.asarray(series[..., t], np.float32), track[-1][0]))
            return track[1:]

        chunks = [own[i : i + CHUNK] for i in range(0, own.size, CHUNK)]
        found, residuals = poses[own], np.empty((own.size, target.values.size), np.float32)
        for i, fitted in enumerate(chain.from_iterable(in_threads(follow, chunks, threads))):
            found[i], residuals[i] = fitted
        poses[own] = target.refined(found, residuals, own.size == n)
        pairs = [(t, u) for t in own for u in (t - 1, t + 1) if 0 <= u < n and placed[u]]
        if pairs:
            poses[own] = poses[own] @ _median(
                [np.linalg.inv(poses[t]) @ poses[u] for t, u in pairs]
            )
        placed[own] = True
    return resized(centred(poses), scale)


def centred(poses: Array) -> Array:
    """The poses relative to the median position."""
    return poses @ np.linalg.inv(_median(list(poses)))


def _median(poses: list[Array]) -> Array:
    return to_pose(np.median(to_parameters(np.array(poses)), axis=0))


def measured_voxels(volume: Array) -> Array:
    """False in a background that was set to zero; stray zeros of dim air do not count."""
    zero = volume == 0
    flat = np.ones((3, 3, 1), bool)
    return ~ndimage.binary_dilation(
        ndimage.binary_erosion(zero, flat, border_value=1), flat, 2, mask=zero
    )


def motion_regressors(poses: Array, scale: float = 1.0) -> Array:
    """Orthogonal time series (volume, component) in an adult's millimetres, without the moves that were not estimated."""
    own = scanner_parameters(poses, np.eye(4)) * np.repeat([1 / scale, HEAD_RADIUS_MM], 3)
    timeseries, sizes, _ = np.linalg.svd(own - own.mean(axis=0), full_matrices=False)
    return (timeseries * sizes)[:, sizes > MIN_REGRESSOR_SIZE * max(sizes[0], len(own) ** 0.5)]
