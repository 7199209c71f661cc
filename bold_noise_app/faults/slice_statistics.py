"""Slice statistics: how each slice of each volume differs from the reference, before realignment."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array, Series
from ..glm.regression import Design
from ..glm.robust import residual, robust_sd
from ..threads import in_threads
from .recurrence import recurring_shapes

LOST = 0.45
"""A slice with less than this of its median brightness shows no object."""
MIN_VOXELS = 60
"""Of the object in a slice; with fewer, only its air is looked at."""
MOST_VOXELS = 1500
"""Of a slice's object, about so many are fitted."""
SUSPECT, CORRUPTS_FIT = 1.3, 3.0
"""Times the typical power: a slice that is searched for stripes, and one that is kept out of the fit."""
REFERENCE_VOLUMES = 7
SUSPECT_SDS = 4
"""Robust SDs of power that a suspect slice must also exceed. A choice, beyond ordinary noise."""
SPARE_VOLUMES = 4
"""Beyond the number of regressors. A choice that leaves a slice's fit some degrees of freedom."""

Shift = tuple[int, int]
"""Where a ghost lies: an axis in plane, and voxels along it."""


@dataclass(frozen=True, eq=False)
class SliceStatistics:
    """Arrays are (slice, volume) unless they say otherwise."""

    reference: Array
    """(x, y, slice): the reference image, a median over time."""
    variance: Array
    """(x, y, slice): of the residuals in the uncorrupted volumes; NaN where it was not measured."""
    area: Array
    """(slice): the object's voxels, or 0 where they are too few to fit."""
    brightness: Array
    """Over the slice's median."""
    gain: Array
    """The weight of the reference image in what differs from it."""
    ghosts: Array
    """(shift, slice, volume): the weights of its shifted copies."""
    errors: Array
    """(pattern, slice): the SD that noise alone gives the gain, and then each ghost."""
    likeness: Array
    """(slice, shift): how much of what goes with a copy's weight looks like that copy."""
    power: Array
    """Of the residuals, over that of the slice's quiet volumes."""
    stripes: Array
    """The share of the residuals that is one plane wave, where the power is suspect."""
    air: Array
    """How much brighter than their median the darkest voxels are."""
    repeated: Array
    """Whether the slice is a copy of the volume before."""
    recurs: Array = field(default_factory=lambda: np.zeros((1, 1), bool))
    """Whether suspect residuals have the same shape in other volumes."""
    patchy: Array = field(default_factory=lambda: np.zeros((1, 1), bool))
    """Whether that shape covers only a small part of the slice."""


def _reference(series: Series) -> Array:
    chosen = np.unique(np.linspace(0, series.shape[3] - 1, REFERENCE_VOLUMES).astype(int))
    return np.sort([series[..., t] for t in chosen], axis=0)[chosen.size // 2]


def _stripe_shares(suspects: Array, quiet: Array, inside: Array) -> Array:
    """A spike is one sample of k-space. Slices are (image, y, x), and zero outside the object."""

    def spectrum(images: Array) -> Array:
        return np.abs(fft.rfft2(images)) ** 2

    baseline = ndimage.uniform_filter(spectrum(quiet).mean(axis=0), 3, mode=("wrap", "nearest"))
    whitened = spectrum(suspects) / (baseline + 1e-6 * baseline.mean() + 1e-30)
    peak, total = whitened.max(axis=(1, 2)), whitened.sum(axis=(1, 2)) + 1e-30
    # The object's outline spreads a wave over the spectrum, and chance alone makes a peak too.
    by_chance = 3 * np.log(baseline.size) / baseline.size
    return (peak / total - by_chance).clip(0) / inside.mean()


def _likeness(scaled: Array, weights: Array, image: Array, ghosts: Array) -> Array:
    """Any large change pulls the weights along, but only a ghost has the ghost's shape.

    ``scaled`` is (volume, voxel), ``weights`` (volume, ghost), and ``ghosts`` (ghost, voxel).
    """
    unit = image / (np.linalg.norm(image) + 1e-30)
    seen, expected = (rows - np.outer(rows @ unit, unit) for rows in (weights.T @ scaled, ghosts))
    lengths = np.linalg.norm(seen, axis=1) * np.linalg.norm(expected, axis=1)
    return ((seen * expected).sum(axis=1) / (lengths + 1e-30)) ** 2


@dataclass(frozen=True, eq=False)
class _SliceFit:
    """The fit of one slice. The other fields are as in :class:`SliceStatistics`."""

    variance: Array
    """(voxel): of the fitted voxels alone."""
    weights: Array
    """(volume, pattern): of the reference image, its ghosts, and its gradients."""
    errors: Array
    likeness: Array
    power: Array


@dataclass(frozen=True, eq=False)
class _OneSlice:
    """One slice's part of :class:`SliceStatistics`."""

    brightness: Array
    repeated: Array
    air: Array
    shapes: Array
    """(3, volume): stripes, recurs and patchy."""
    variance: Array
    """(voxel): of the whole plane."""
    fit: _SliceFit


def _repeated(plane: Array, level: Array) -> Array:
    """Which volumes copy the one before. Only those of the same ``level`` are compared."""
    repeated = np.append(False, np.diff(level) == 0) & (level > 0)
    for t in np.flatnonzero(repeated):
        repeated[t] = np.array_equal(plane[t], plane[t - 1])
    return repeated


class _SliceMeter:
    def __init__(
        self, series: Series, brain: Array, design: Design, shifts: Sequence[Shift]
    ) -> None:
        self.series, self.brain, self.design = series, brain, design
        self.reference = _reference(series)
        self.ghosts = [np.roll(self.reference, by, axis) for axis, by in shifts]
        # With the slopes in the fit, a move does not read as a change of gain.
        smooth = ndimage.uniform_filter(self.reference, (2, 2, 1))
        self.slopes = [np.gradient(smooth, axis=a) for a in range(3) if smooth.shape[a] > 2]

    def _fit(self, timeseries: Array, z: int, chosen: Array, kept: Array) -> _SliceFit:
        """``timeseries`` is (volume, voxel), minus its mean."""
        nuisance = self.design.columns(z)
        residuals = residual(timeseries, nuisance, kept)
        dof = max(kept.sum() - nuisance.shape[1] - 1, 1)
        variance = kept.astype(np.float32) @ residuals**2 / dof
        scale = np.where(variance > 0, variance, np.inf) ** -0.5
        images = (self.reference, *self.ghosts, *self.slopes)
        patterns = np.array([image[..., z].T.ravel()[chosen] for image in images]) * scale
        inverse = np.linalg.pinv(patterns.astype(float), 1e-4)
        solver = (inverse * scale[:, None]).astype(np.float32)
        weights, ghosts = residuals @ solver, slice(1, 1 + len(self.ghosts))
        scaled = np.multiply(residuals, scale, out=residuals)
        unexplained = weights @ -patterns
        unexplained += scaled
        columns = np.column_stack([np.ones(len(kept)), nuisance])
        leverage = np.einsum(
            "tk,kt->t", columns, np.linalg.pinv(columns.T * kept @ columns, 1e-10) @ columns.T
        )
        expected = np.where(kept, 1 - leverage, 1 + leverage).clip(0.05)
        power = np.einsum("tv,tv->t", unexplained, unexplained) / expected
        return _SliceFit(
            variance=variance,
            weights=timeseries @ solver,
            errors=np.linalg.norm(inverse[:, : ghosts.stop], axis=0),
            likeness=_likeness(
                scaled, weights[:, ghosts] * kept[:, None], patterns[0], patterns[ghosts]
            ),
            power=power / max(np.percentile(power[kept], 30), 1e-30),
        )

    def _no_fit(self) -> _SliceFit:
        """For a slice with too few voxels or volumes: nothing stands out."""
        n = self.series.shape[3]
        return _SliceFit(
            variance=np.empty(0, np.float32),
            weights=np.zeros((n, 1 + len(self.ghosts) + len(self.slopes))),
            errors=np.zeros(1 + len(self.ghosts)),
            likeness=np.zeros(len(self.ghosts)),
            power=np.ones(n),
        )

    def _plane(self, z: int) -> Array:
        """Shaped (volume, voxel)."""
        return np.asarray(self.series[:, :, z, :], np.float32).T.reshape(self.series.shape[3], -1)

    def _shapes(self, z: int, power: Array, kept: Array) -> Array:
        shares, inside = np.zeros((3, len(power))), self.brain[..., z].T
        suspects = np.flatnonzero(power > max(SUSPECT, 1 + SUSPECT_SDS * robust_sd(power[kept])))
        if suspects.size:
            plane = self._plane(z)
            columns = np.column_stack([np.ones(len(plane)), self.design.columns(z)])
            weights = np.linalg.pinv(columns * kept[:, None], 1e-8).astype(np.float32) @ plane

            def images(volumes: Array) -> Array:
                residuals = plane[volumes] - columns[volumes].astype(np.float32) @ weights
                return residuals.reshape(-1, *inside.shape) * inside

            quiet = np.flatnonzero(kept & (power <= np.median(power[kept])))
            quiet = quiet[:: max(1, quiet.size // 6)]
            wrong = images(suspects)
            shares[0, suspects] = _stripe_shares(wrong, images(quiet), inside)
            shares[1:, suspects] = recurring_shapes(wrong, inside)
        return shares

    def _air(self, plane: Array, z: int) -> Array:
        lit = np.sum([image[..., z].T.ravel() for image in (self.reference, *self.ghosts)], axis=0)
        outside = np.flatnonzero(~self.brain[..., z].T.ravel())
        if outside.size < MIN_VOXELS:
            return np.zeros(len(plane))
        darkest = outside[np.argsort(lit[outside])[: max(MIN_VOXELS, outside.size // 12)]]
        level = plane.take(darkest, axis=1).mean(axis=1)
        return level - np.median(level)

    def __call__(self, z: int) -> _OneSlice:
        n = self.series.shape[3]
        plane = self._plane(z)
        baseline = self.reference[..., z].T.ravel()
        level = plane @ baseline
        brightness = level / np.median(level) if np.median(level) > 0 else np.ones(n)
        repeated, air = _repeated(plane, level), self._air(plane, z)
        variance = np.full(baseline.size, np.nan, np.float32)
        inside = np.flatnonzero(self.brain[..., z].T)
        kept = self.design.kept(z) & (brightness >= LOST)
        least = self.design.columns(z).shape[1] + SPARE_VOLUMES
        if inside.size < MIN_VOXELS or kept.sum() < least:
            return _OneSlice(brightness, repeated, air, np.zeros((3, n)), variance, self._no_fit())
        chosen = inside[:: 1 + inside.size // MOST_VOXELS]
        timeseries = plane.take(chosen, axis=1)
        del plane  # Of a long run, it is most of the memory.
        timeseries -= timeseries[kept].mean(axis=0)
        fit = self._fit(timeseries, z, chosen, kept)
        clean = kept & (fit.power < CORRUPTS_FIT)
        if least <= clean.sum() < kept.sum():
            fit, kept = self._fit(timeseries, z, chosen, clean), clean
        variance[chosen] = fit.variance
        shapes = self._shapes(z, fit.power, kept)
        return _OneSlice(brightness, repeated, air, shapes, variance, fit)


def measure_slices(
    series: Series, brain: Array, design: Design, shifts: Sequence[Shift], threads: int = 1
) -> SliceStatistics:
    """Measure each slice of each volume against the usual image, in one pass.

    Parameters
    ----------
    series, brain
        The run (x, y, slice, volume) in one contrast, and the brain's mask.
    design
        What is regressed out first.
    shifts
        The ghosts to look for, as pairs of an axis and a number of voxels.

    Returns
    -------
    SliceStatistics
        Mostly arrays of (slice, volume).
    """
    meter = _SliceMeter(series, brain, design, shifts)
    slices = list(in_threads(meter, range(series.shape[2]), threads))
    fits = [one.fit for one in slices]
    weights = np.array([fit.weights for fit in fits]).transpose(2, 0, 1)
    area = brain.sum(axis=(0, 1))
    return SliceStatistics(
        reference=meter.reference,
        variance=np.array([one.variance for one in slices]).reshape(brain.shape[::-1]).T,
        area=np.where(area >= MIN_VOXELS, area, 0),
        brightness=np.array([one.brightness for one in slices]),
        gain=weights[0],
        ghosts=weights[1 : 1 + len(shifts)],
        errors=np.array([fit.errors for fit in fits]).T,
        likeness=np.array([fit.likeness for fit in fits]),
        power=np.array([fit.power for fit in fits]),
        stripes=np.array([one.shapes[0] for one in slices]),
        recurs=np.array([one.shapes[1] > 0 for one in slices]),
        patchy=np.array([one.shapes[2] > 0 for one in slices]),
        air=np.array([one.air for one in slices]),
        repeated=np.array([one.repeated for one in slices]),
    )
