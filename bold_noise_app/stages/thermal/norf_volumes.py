"""The noise scan of an echo: a ``noRF`` file, or else the volumes that end the run."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...dataset.grid import Grid
from ...dataset.images import open_image
from ...errors import CannotTell, InputError
from ...products.acquired import AcquiredRun
from ...thermal.noise_scan import NoiseScan, air_ratio, check_scale, estimate_noise_scan

MOST_VOLUMES = 40


def _read(path: Path, grid: Grid, start: int = 0, count: int = MOST_VOLUMES) -> Array:
    image = open_image(path)
    own = Grid(image.shape, image.affine, grid.slice_axis)
    if own.shape != grid.shape or not np.allclose(own.voxel_mm, grid.voxel_mm, rtol=0.01):
        raise CannotTell("its grid is not its run's")
    volumes = [own.to_working(volume) for volume in islice(image.volumes(), start, start + count)]
    if not volumes:
        raise CannotTell("it has too few volumes")
    return np.nan_to_num(np.stack(volumes, axis=-1), posinf=0, neginf=0)


def _phase(path: Path | None, grid: Grid, start: int, like: Array) -> Array | None:
    """The phase of noise fills the circle, so its range gives its unit."""
    try:
        phase = _read(path, grid, start, like.shape[3]) if path else None
    except (CannotTell, InputError):
        return None  # The magnitude is enough.
    if phase is None or phase.shape != like.shape or not np.ptp(phase):
        return None
    return phase * (2 * np.pi / np.ptp(phase))


def _candidates(
    acquired: AcquiredRun, echo: int, warnings: list[str]
) -> Iterator[tuple[str, Array, Array | None]]:
    files, grid = acquired.run.echoes[echo], acquired.grid
    if files.norf:
        try:
            magnitude = _read(files.norf, grid)
        except InputError as error:
            warnings.append(f"{error} The noise scan is left out.")
        except CannotTell as reason:
            warnings.append(f"The noise scan {files.norf.name} is left out: {reason}.")
        else:
            yield files.norf.name, magnitude, _phase(files.norf_phase, grid, 0, magnitude)
    if acquired.n_norf:
        magnitude = acquired.trailing[echo][..., :MOST_VOLUMES]
        start = acquired.n_dummies + acquired.times.size
        yield (
            f"at the end of {files.bold.path.name}",
            magnitude,
            _phase(files.phase, grid, start, magnitude),
        )


def find_noise_scan(
    acquired: AcquiredRun,
    echo: int,
    brain: Array,
    air: Array,
    mppca: Array | None,
    warnings: list[str],
) -> NoiseScan | None:
    """The first that is sound. Each that is not adds its reason to ``warnings``."""
    for name, magnitude, phase in _candidates(acquired, echo, warnings):
        run_power = (acquired.echoes[echo][..., :10] ** 2).mean(axis=-1)
        try:
            scan = estimate_noise_scan(magnitude, brain, phase)
            check_scale(scan, brain, air_ratio(scan, run_power, air), mppca)
        except CannotTell as reason:
            warnings.append(
                f"The noise scan {name} is left out: {reason}. Another estimate is used; export "
                "the scan unmasked, with the run's own scaling and finer steps."
            )
        else:
            return scan
    return None
