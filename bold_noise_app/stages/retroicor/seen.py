"""The heart and the breath, from a run's own images."""

from contextlib import suppress
from itertools import islice

import numpy as np

from ...arrays import Array
from ...dataset.images import open_image
from ...dataset.protocol import phase_axis
from ...errors import CannotTell, InputError
from ...physio.cells import Cells, gather_cells
from ...physio.retroicor import fourier_terms, respiratory_phase
from ...physio.rhythm import LEAST_VOLUMES, STEP_S, Rhythm
from ...products.acquired import AcquiredRun
from ...products.measured import Head, SeenRhythm

FOLLOWS_BREATH_S = 1.0
"""At a TR up to this, whole volumes follow any usual breath, and their slices' times are not needed."""


def run_cells(acquired: AcquiredRun, head: Head, threads: int) -> Cells:
    """Of the first echo, as it was acquired. Raises :class:`CannotTell`."""
    if acquired.groups.any() or np.ptp(np.diff(acquired.times)) > 0.01 * acquired.tr:
        raise CannotTell("its volumes are not all alike and evenly spaced")
    if acquired.times.size < LEAST_VOLUMES or head.frozen:
        raise CannotTell("the run is too short")
    if acquired.slice_times is None and acquired.tr > FOLLOWS_BREATH_S:
        raise CannotTell("the sidecar has no SliceTiming")
    axis = phase_axis(acquired.protocol.metadata, acquired.grid)
    return gather_cells(
        acquired.echoes[0],
        head.brain,
        acquired.slice_clock,
        acquired.tr,
        0 if axis == 0 else 1,
        threads,
    )


def slice_phases(acquired: AcquiredRun, head: Head, sides: Array) -> Array | None:
    """(side, slice, volume): the mean change of the phase images, if the run has usable ones."""
    if not (path := acquired.run.echoes[0].phase):
        return None
    with suppress(InputError):
        image, first = open_image(path), acquired.n_dummies
        if (
            image.shape != acquired.grid.native_shape
            or image.n_volumes < first + acquired.times.size
        ):
            return None
        volumes = map(
            acquired.grid.to_working, islice(image.volumes(), first, first + acquired.times.size)
        )
        reference = np.nan_to_num(next(volumes))
        if not (
            circle := float(np.ptp(reference))
        ):  # The phase of a head and its air fills the circle.
            return None
        weights = np.array([head.brain & (sides == side)[..., None] for side in (0, 1)], np.float32)
        turned = (
            np.exp(2j * np.pi / circle * np.nan_to_num(volume - reference)) for volume in volumes
        )
        means = [np.angle(np.einsum("sxyz,xyz->sz", weights, own)) for own in turned]
        return np.unwrap(np.stack([0 * means[0], *means], axis=-1))
    return None


def seen_rhythm(cause: str, rhythm: Rhythm, times: Array, order: int) -> SeenRhythm:
    """With the regressors that a recording would give."""

    def terms(signal: Array) -> dict[str, Array]:
        if cause == "cardiac":
            phase = np.angle(np.interp(times, rhythm.clock, signal))
        else:
            phase = respiratory_phase(signal.real, 1 / STEP_S, times - rhythm.clock[0])
        return fourier_terms(cause, phase, order)

    by_side = [np.stack(list(terms(side).values()), axis=-1) for side in rhythm.sides]
    return SeenRhythm(
        terms(rhythm.whole),
        np.array(by_side, np.float32),
        rhythm.per_minute,
        rhythm.agreement,
        rhythm.cycles,
    )
