"""Read a run once, drop the volumes that do not count, and split it into its conditions."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..dataset.grid import Grid
from ..dataset.images import Image, open_image
from ..dataset.protocol import Protocol, read_grid, read_protocol, slice_times, volume_times
from ..dataset.runs import Run
from ..errors import InputError
from ..faults.dummy_volumes import clipped_share, count_dummies, count_norf
from ..faults.wrapping import find_wrap
from ..products.acquired import AcquiredRun, Condition
from ..products.series import StoredSeries
from ..thermal.processed import lost_its_mean
from ..threads import in_threads, read_ahead

MIN_VOLUMES = 3
MAX_CONDITIONS = 60
WRAP_VOLUMES = 6
"""How many of the first volumes are searched for wrapped values."""
LEAST_CLIPPED = 0.005
CLIPPED_VOLUMES = 0.02
"""A fraction of a voxel's values. Cutting so many off the top of normal noise takes 2% of its SD."""
STRAY_NEIGHBOURS = 0.75
"""A fraction of a NaN's 3 × 3 × 3 voxels, known. A choice: the flat edge of a masked background has 2/3."""
SHORTEST_ECHO = 0.9
"""A fraction of the longest echo's volumes. A choice: a stopped scan loses a few, a bad conversion more."""
BRIGHTER = 1.03
"""A later echo that is brighter by this factor is out of order. A choice above the noise floor's effect."""
SAME_AFFINE_MM = 0.05
"""A choice: above the rounding in a header, and far below a voxel."""


def _interpolate_nans(volume: Array, bad: Array) -> Array:
    """Stray NaNs take their neighbours' mean, lest they ring; a background of them is zero."""
    volume = np.where(bad, 0, volume)
    known = ndimage.uniform_filter((~bad).astype(np.float32), 3)
    stray = bad & (known > STRAY_NEIGHBOURS)
    volume[stray] = ndimage.uniform_filter(volume, 3)[stray] / known[stray]
    return volume


@dataclass(frozen=True, eq=False)
class _Stored:
    series: StoredSeries
    samples: Array
    """(voxel, volume)."""
    wrapped: Array | None


def _store(image: Image, grid: Grid, path: Path, finite: Array, spare_thread: bool) -> _Stored:
    """Write the image out with its wrapped values repaired, and clear its NaNs in ``finite``."""
    step = max(1, round((finite.size / 5000) ** (1 / 3)))
    samples, ever_wrapped = [], np.zeros(grid.shape, bool)
    upright = map(grid.to_working, read_ahead(image.volumes()) if spare_thread else image.volumes())
    first = list(islice(upright, WRAP_VOLUMES))
    wrap = find_wrap(np.nan_to_num(first), image.header.get_slope_inter()[0] or 1)

    def volumes() -> Iterator[Array]:
        for volume in chain(first, upright):
            if not np.isfinite(volume).all():
                bad = ~np.isfinite(volume)
                finite[bad & ~bad.all(axis=(0, 1))] = (
                    False  # A slice of nothing but NaN is a lost one.
                )
                volume = _interpolate_nans(volume, bad)
            if wrap:
                volume, wrapped = wrap.undone(volume)
                ever_wrapped[wrapped] = True
            samples.append(volume[::step, ::step, ::step].flatten())
            yield volume

    series = StoredSeries.write(path, volumes(), grid.affine, image.header_tr or 1)
    return _Stored(series, np.transpose(samples), ever_wrapped if wrap else None)


def _open_echoes(run: Run, warnings: list[str]) -> list[Image]:
    images = [open_image(echo.bold.path) for echo in run.echoes]
    for image in images:
        if image.n_volumes < MIN_VOLUMES:
            cause = "it is a 3D image" if image.n_volumes == 1 else "it has only 2 volumes"
            raise InputError(
                image.path, cause, f"Give a time series of at least {MIN_VOLUMES} volumes"
            )
        if image.shape != images[0].shape or not np.allclose(
            image.affine, images[0].affine, atol=SAME_AFFINE_MM
        ):
            cause = f"its grid is not that of {images[0].path.name}"
            raise InputError(image.path, cause, "Convert all echoes in the same way")
    lengths = [image.n_volumes for image in images]
    if min(lengths) < SHORTEST_ECHO * max(lengths) - 1:
        cause = f"it has {min(lengths)} volumes, and another echo {max(lengths)}"
        raise InputError(images[int(np.argmin(lengths))].path, cause, "Convert the run again")
    if len(set(lengths)) > 1:
        warnings.append(
            f"{images[int(np.argmin(lengths))].path.name}: the echoes differ in length "
            f"({', '.join(map(str, lengths))} volumes). The common {min(lengths)} are used."
        )
    return images


def _by_brightness(stored: list[_Stored], protocol: Protocol) -> list[int]:
    """Which image belongs to each echo time. A gradient echo can only fade."""
    levels = np.array([echo.samples.mean(dtype=float) for echo in stored])
    times = [echo_time[0] or 0 for echo_time in protocol.echo_times]
    fixed = (
        all(len(echo_time) == 1 for echo_time in protocol.echo_times) and (np.diff(times) > 0).all()
    )
    if fixed and protocol.sequence != "spin echo" and (levels[1:] > BRIGHTER * levels[:-1]).any():
        return np.argsort(-levels).tolist()
    return list(range(len(stored)))


def _conditions(run: Run, settings: list[tuple]) -> list[Condition]:
    """``settings`` has, for each group, the flip angle and then each echo's time."""
    conditions = []
    for group, (flip, *echo_times) in enumerate(settings):
        for index, (echo, te) in enumerate(zip(run.echoes, echo_times, strict=True)):
            desc = f"te{te * 1000:g}" if len({s[1 + index] for s in settings}) > 1 else ""
            desc += f"flip{flip:g}" if len({s[0] for s in settings}) > 1 else ""
            parts = [f"echo-{echo.label}"] if echo.label else []
            parts += [f"desc-{desc.replace('.', 'p')}"] if desc else []
            conditions.append(Condition(group, index, te, flip, "_".join(parts)))
    return conditions


def split(run: Run, dummy_scans: int | None, folder: Path, threads: int = 1) -> AcquiredRun:
    """``dummy_scans`` is how many first volumes to drop; ``None`` detects them."""
    if run.flaw:
        raise InputError(run.echoes[0].bold.path, *run.flaw)
    protocol = read_protocol(run)
    warnings = list(protocol.warnings)
    images = _open_echoes(run, warnings)
    first, n = images[0], min(image.n_volumes for image in images)
    grid = read_grid(first, protocol.metadata)
    lists = (protocol.flip_angles, *protocol.echo_times)
    if max(map(len, lists)) > max(image.n_volumes for image in images):
        warnings.append(
            f"{first.path.name}: the sidecar lists more echo times or flips than volumes."
        )
    by_volume = [tuple(values[t % len(values)] for values in lists) for t in range(n)]
    labels = np.array([by_volume.index(setting) for setting in by_volume])

    finite = np.ones(grid.shape, bool)
    stored = list(
        in_threads(
            lambda i: _store(
                images[i], grid, folder / f"echo{i}.nii", finite, threads >= 2 * len(images)
            ),
            range(len(images)),
            threads,
        )
    )
    for image, echo in zip(images, stored, strict=True):
        _check_content(image.path, echo.samples)
    order = _by_brightness(stored, protocol)
    stored, images = [stored[i] for i in order], [images[i] for i in order]
    samples = stored[0].samples[:, :n]
    end = n - count_norf(samples, labels)
    start = count_dummies(samples[:, :end], labels[:end]) if dummy_scans is None else dummy_scans
    if end - start < MIN_VOLUMES - 1:
        cause = f"too few volumes are left after {start} dummy and {n - end} no-RF volumes"
        raise InputError(first.path, cause, "Lower --dummy-scans, or acquire more")
    clipped = [
        _clipped(image.path, echo.samples[:, start:end], warnings)
        for image, echo in zip(images, stored, strict=True)
    ]
    at_ceiling = [
        _at_ceiling(echo.series.select(slice(start, end)), echo.samples[:, start:end].max())
        for echo, share in zip(stored, clipped, strict=True)
        if share
    ]
    wrapped = [echo.wrapped for echo in stored if echo.wrapped is not None]
    settings = sorted(set(by_volume[start:end]), key=lambda s: [v or 0 for v in s])
    if len(settings) > min(MAX_CONDITIONS, (end - start) / 2):
        cause = f"its sidecar makes {len(settings)} conditions of {end - start} volumes"
        raise InputError(first.path, cause, "List the nominal EchoTime and FlipAngle")
    times, tr = volume_times(protocol, first, n, warnings)
    return AcquiredRun(
        run,
        protocol,
        grid,
        [echo.series.select(slice(start, end)) for echo in stored],
        [echo.series.select(slice(end, n)) for echo in stored],
        np.array([settings.index(setting) for setting in by_volume[start:end]]),
        _conditions(run, settings),
        times,
        tr,
        slice_times(protocol.metadata, grid, tr, warnings),
        start,
        finite,
        warnings,
        np.any(wrapped, axis=0) if wrapped else None,
        max(clipped),
        np.any(at_ceiling, axis=0) if at_ceiling else None,
        order != sorted(order),
    )


def _check_content(path: Path, samples: Array) -> None:
    cure = "Give the raw magnitude images"
    if not np.ptp(samples, axis=1).any():
        raise InputError(path, "no voxel changes over time", cure)
    if lost_its_mean(samples):
        cause = "it was demeaned, z-scored or scaled, or holds phase, and tSNR has no meaning there"
        raise InputError(path, cause, cure)


def _at_ceiling(series: StoredSeries, ceiling: float) -> Array:
    count = np.zeros(series.grid_shape, np.int32)
    for volume in series.each_volume():
        count += volume >= ceiling
    return count > CLIPPED_VOLUMES * series.shape[3]


def _clipped(path: Path, samples: Array, warnings: list[str]) -> float:
    if (share := clipped_share(samples)) <= LEAST_CLIPPED:
        return 0.0
    warnings.append(
        f"{path.name}: {share:.1%} of the object's values are clipped at {samples.max():g}, which raises their tSNR, so the figures are of the voxels that do not clip. Lower the scanner's image scaling."
    )
    return share
