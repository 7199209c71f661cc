"""Registration of tissue maps to an EPI image, and whether to trust it.

The outline of the brain gives the start. Then the image, corrected for the bias field, is fitted
as a sum of the tissue maps with free intensities, so that no contrast is assumed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ..arrays import Array, voxel_sizes
from ..errors import CannotTell
from ..smoothing import blur, smooth_within

MIN_COVERAGE = 0.6
"""A fraction of the registered brain, within the slices."""
MIN_OVERLAP = 0.85
"""Dice's coefficient of the two outlines."""
MIN_VOLUME_RATIO, MAX_VOLUME_RATIO = 0.52, 1.25
"""Of an adult's brain, over the template's, which is large."""
MIN_LIKENESS = 0.12
"""The partial correlation of the image with the tissue maps. A phantom has none."""
CLEAR_LIKENESS = 0.2
"""Real heads had 0.24 or more, but for one without contrast; turned back to front or upside down, 0.16 or less."""
CHILD_VOLUME_RATIO = 0.25
"""The least of a brain whose tissues clearly look like the template's: about a baby of three months."""
FAINT_LIKENESS, SHAPE_MARGIN = 0.04, 0.01
"""At a short TR tissues look alike. So little will do, if the outline is a brain's by this margin."""
POINTS = 12000
MIN_SPAN_MM, THINNEST_SLAB_MM = 60, 35
"""For tissues, and for any fit: of slabs cut from real heads, those of 25 mm went up to 21 mm astray."""
UNIT_MM = 70
"""About a brain's radius. A warp's terms are in these units, so that all are near one."""
CONVERGED_MM = 0.1
"""The largest update of the warp. A choice, far below a voxel."""
MARGIN_MM = 12
"""Around the mask, that is fitted too. A choice: over twice the blur of the outline."""
IN_BRAIN = 0.5
"""The probability from which a point is more likely brain than not."""
DEEP_MM = 9
"""A choice: nearer the surface, the outline alone would correlate with the tissue maps."""
MIN_DEEP_VOXELS = 100
"""A choice: several times the terms that are fitted to them."""


@dataclass(frozen=True)
class Template:
    """A brain's tissue maps, to register runs to.

    Attributes
    ----------
    tissues : shape (3, x, y, z)
        The probabilities of GM, WM and CSF, which sum to one in the brain.
    affine : shape (4, 4)
        From voxels to millimetres.
    """

    tissues: Array
    affine: Array

    def sample(self, volume: Array, points: Array) -> Array:
        """A volume on the template's grid, at (n, 3) points in millimetres."""
        inverse = np.linalg.inv(self.affine)
        return ndimage.map_coordinates(
            volume, inverse[:3, :3] @ points.T + inverse[:3, 3:], order=1
        )

    def probabilities(self, points: Array) -> Array:
        """The three tissues at (n, 3) points, shaped (3, n)."""
        return np.array([self.sample(tissue, points) for tissue in self.tissues])

    def blurred(self, volume: Array, sigma_mm: float) -> Array:
        return blur(volume, sigma_mm / voxel_sizes(self.affine))

    @cached_property
    def soft_tissues(self) -> Array:
        """The tissues, about as blurred as in an EPI image."""
        return np.array([self.blurred(tissue, 1.8) for tissue in self.tissues])


@dataclass(frozen=True)
class Warp:
    """A polynomial of degree one or two from the scanner's millimetres to the template's."""

    centre: Array
    coefficients: Array

    def basis(self, points: Array) -> Array:
        x, y, z = ((points - self.centre) / UNIT_MM).T
        terms = [np.ones_like(x), x, y, z, x * x, y * y, z * z, x * y, x * z, y * z]
        return np.transpose(terms[: len(self.coefficients)])

    def __call__(self, points: Array) -> Array:
        return self.basis(points) @ self.coefficients

    @property
    def linear(self) -> Array:
        return self.coefficients[1:4] / UNIT_MM


def voxel_positions(mask: Array, affine: Array) -> Array:
    """The millimetres of the voxels of a mask, shaped (n, 3)."""
    return np.argwhere(mask) @ affine[:3, :3].T + affine[:3, 3]


def flatten(image: Array, mask: Array, voxel_mm: Array, sigma_mm: float = 14.0) -> Array:
    """The image over its local mean in the brain."""
    for _ in range(2):  # One pass leaves part of a steep profile.
        local = smooth_within(image, mask, sigma_mm / voxel_mm, fill=False)
        image = image / np.where(local > 1e-3 * np.median(local[mask]), local, np.inf)
    return image


def _fit(
    warp: Warp, template: Template, maps: Array, points: Array, values: Array, rounds: int
) -> tuple[Warp, float]:
    """Robust Gauss-Newton on ``values ≈ c0 + Σ c · maps(warp(points))``; also gives the cost."""
    basis = warp.basis(points)
    weights = np.ones(len(points))
    for _ in range(rounds):
        moved = basis @ warp.coefficients
        sampled = np.column_stack([*(template.sample(m, moved) for m in maps), np.ones(len(moved))])
        levels = np.linalg.lstsq(sampled * weights[:, None], values * weights)[0]
        residual = values - sampled @ levels
        weights = 1 / np.hypot(1, residual / (3 * np.abs(residual).mean() + 1e-9))
        model = np.tensordot(levels[:-1].astype(np.float32), maps, 1)
        slope = [
            template.sample(model, moved + d) - template.sample(model, moved - d) for d in np.eye(3)
        ]
        jacobian = (basis[:, :, None] * np.transpose(slope)[:, None] / 2).reshape(len(moved), -1)
        jacobian *= weights[:, None]
        normal = jacobian.T @ jacobian
        # Pull towards a rotated and evenly scaled head, weakly, for what the image leaves open.
        left, scales, right = np.linalg.svd(warp.coefficients[1:4])
        excess = warp.coefficients.copy()
        excess[0] = 0
        excess[1:4] -= scales.mean() * left @ right
        stiffness = 0.02 * np.trace(normal[:3, :3]) / 3 + 1e-12
        step = np.linalg.solve(
            normal + stiffness * np.eye(len(normal)),
            jacobian.T @ (residual * weights) - stiffness * excess.ravel(),
        )
        warp = Warp(warp.centre, warp.coefficients + step.reshape(-1, 3))
        if np.abs(step).max() < CONVERGED_MM:
            break
    return warp, float(np.abs(residual).mean())


@dataclass(frozen=True, eq=False)
class _Samples:
    """The voxels in and around a mask at which the template is compared with an image."""

    near: Array
    chosen: Array
    affine: Array

    @classmethod
    def around(cls, mask: Array, affine: Array) -> "_Samples":
        near = ndimage.distance_transform_edt(~mask, voxel_sizes(affine)) < MARGIN_MM
        return cls(near, np.random.default_rng(0).permutation(near.sum())[:POINTS], affine)

    @property
    def points(self) -> Array:
        return voxel_positions(self.near, self.affine)[self.chosen]

    def of(self, volume: Array, sigma_mm: float) -> Array:
        return blur(volume, sigma_mm / voxel_sizes(self.affine))[self.near][self.chosen]


@dataclass(frozen=True, eq=False)
class Registration:
    """A warp, what it was fitted to, and how well the template then matches the image."""

    warp: Warp
    points: Array
    values: Array
    """The flattened image at ``points``."""
    span_mm: float
    """Of the mask, along its shortest axis."""
    size: float
    """The brain's volume over the template's."""
    coverage: float
    overlap: float
    likeness: float
    shaped_like_a_brain: bool

    def require_adult_brain(self) -> None:
        smallest = CHILD_VOLUME_RATIO if self.likeness > CLEAR_LIKENESS else MIN_VOLUME_RATIO
        if not smallest < self.size < MAX_VOLUME_RATIO:
            raise CannotTell(
                f"the object has {self.size:.0%} of the template's volume: an infant, an animal, "
                "a slab, or a phantom"
            )
        least = FAINT_LIKENESS if self.shaped_like_a_brain else MIN_LIKENESS
        if self.overlap < MIN_OVERLAP or self.likeness < least:
            raise CannotTell(
                f"the object is unlike an adult brain (overlap {self.overlap:.2f}, correlation "
                f"with the tissue maps {self.likeness:.2f})"
            )

    def for_tissues(self) -> Warp:
        """The warp, if it is sure enough to tell grey matter from white."""
        _require_span(self.span_mm, MIN_SPAN_MM)
        if self.coverage < MIN_COVERAGE and MIN_VOLUME_RATIO < self.size < MAX_VOLUME_RATIO:
            raise CannotTell(f"the slices cover only {self.coverage:.0%} of a brain")
        self.require_adult_brain()
        return self.warp

    def refitted(self, template: Template, ignored: Array) -> Warp:
        """The warp that fits best without the ``ignored`` points."""
        kept = ~ignored
        return _fit(
            self.warp, template, template.soft_tissues, self.points[kept], self.values[kept], 10
        )[0]


def _require_span(span_mm: float, least_mm: float) -> None:
    if span_mm < least_mm:
        raise CannotTell(f"the object spans less than {least_mm} mm: a slab, or a small brain")


def _fit_outline(mask: Array, samples: _Samples, template: Template) -> Warp:
    """The affine start: the best of three pitches of the head."""
    brain = template.tissues.sum(axis=0)
    outline, silhouette = template.blurred(brain, 5)[None], samples.of(mask.astype(np.float32), 5)
    centre = voxel_positions(mask, samples.affine).mean(axis=0)
    target = voxel_positions(brain > IN_BRAIN, template.affine).mean(axis=0)
    points = samples.points[:3000]

    def trial(pitch: int) -> tuple[Warp, float]:
        rotation = UNIT_MM * 1.06 * Rotation.from_euler("x", pitch, degrees=True).as_matrix()
        start = Warp(centre, np.vstack([target, rotation]))
        return _fit(start, template, outline, points, silhouette[:3000], 25)

    return min(map(trial, (-20, 0, 20)), key=lambda fitted: fitted[1])[0]


def fit_template(image: Array, mask: Array, affine: Array, template: Template) -> Registration:
    """Register, and leave the judgement to the caller. Only the thinnest slabs are refused."""
    voxel_mm = voxel_sizes(affine)
    span_mm = float((np.ptp(np.argwhere(mask), axis=0) * voxel_mm).min())
    _require_span(span_mm, THINNEST_SLAB_MM)
    samples, flat = _Samples.around(mask, affine), flatten(image, mask, voxel_mm)
    points, values = (
        samples.points,
        samples.of(np.minimum(flat, 2) * ndimage.binary_dilation(mask), 1.5),
    )
    warp = _fit_outline(mask, samples, template)
    warp, _ = _fit(warp, template, template.soft_tissues, points, values, 20)
    bent = Warp(warp.centre, np.vstack([warp.coefficients, np.zeros((6, 3))]))
    warp, _ = _fit(bent, template, template.soft_tissues, points, values, 10)

    brain = template.tissues.sum(axis=0)
    size = 1 / max(np.linalg.det(warp.linear), 1e-9)
    moved = warp(voxel_positions(np.ones_like(mask), affine))
    expected = (template.sample(brain, moved) > IN_BRAIN).reshape(mask.shape)
    whole = size * (brain > IN_BRAIN).sum() * abs(np.linalg.det(template.affine))
    overlap = 2 * (expected & mask).sum() / (expected.sum() + mask.sum())
    return Registration(
        warp,
        points,
        values,
        span_mm,
        size,
        coverage=expected.sum() * voxel_mm.prod() / whole,
        overlap=overlap,
        likeness=_likeness(warp, template, flat, mask & expected, affine),
        shaped_like_a_brain=overlap > _regular_overlap(mask, affine, warp) + SHAPE_MARGIN,
    )


def register(image: Array, mask: Array, affine: Array, template: Template) -> Warp:
    """Register a run to a template. Raises :class:`CannotTell` if the fit is doubtful.

    Parameters
    ----------
    image, mask, affine
        The mean image (x, y, z), the brain's mask, and their (4, 4) affine.
    template
        The tissue maps to fit.

    Returns
    -------
    Warp
        Called with (n, 3) millimetres of the scanner, it gives those of the template.
    """
    return fit_template(image, mask, affine, template).for_tissues()


def _regular_overlap(mask: Array, affine: Array, warp: Warp) -> float:
    """Dice's coefficient with the ellipsoid or cylinder that fits best, as a phantom's shape does."""
    inner = mask & ~ndimage.binary_erosion(mask, border_value=1)
    outer = ndimage.binary_dilation(mask) & ~mask
    terms = warp.basis(voxel_positions(inner | outer, affine))[:, 1:]
    surface = np.linalg.lstsq(terms, np.ones(len(terms)))[0]
    inside = warp.basis(voxel_positions(np.ones_like(mask), affine))[:, 1:] @ surface < 1
    return float(2 * (inside & mask.ravel()).sum() / (inside.sum() + mask.sum()))


def _likeness(warp: Warp, template: Template, flat: Array, shared: Array, affine: Array) -> float:
    """The partial correlation with the tissues, given what a coil's profile can explain."""
    depth = ndimage.distance_transform_edt(shared, voxel_sizes(affine))
    deep = depth > DEEP_MM
    if deep.sum() <= MIN_DEEP_VOXELS:
        return 0.0
    points = voxel_positions(deep, affine)
    maps = template.probabilities(warp(points))[:2]
    smooth = np.column_stack([warp.basis(points), DEEP_MM / depth[deep], depth[deep] / 50])
    left = [
        np.var(flat[deep] - d @ np.linalg.lstsq(d, flat[deep])[0])
        for d in (smooth, np.column_stack([smooth, *maps]))
    ]
    return float(np.sqrt(max(0, left[0] - left[1]) / (left[0] + 1e-4)))
