"""The three forms of a BIDS field map, and a run's own phase, as a field in Hz."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..grid import Grid
from ..images import Image, open_image
from ..loose import source_of
from ..runs import Run, Source
from ..sidecars import Metadata
from .finding import ImageSet, linked_images
from .phase import is_wrapped, to_radians, units_of
from .signal import bright, measured, smooth

_HZ_PER_TESLA = 42.577478e6
"""The proton's gyromagnetic ratio over 2π."""
_HZ_PER_UNIT = {
    **dict.fromkeys(("hz", "hertz"), 1.0),
    **dict.fromkeys(("rad/s", "rad/sec", "rads/s", "radians/s"), 1 / math.tau),
    **dict.fromkeys(("t", "tesla"), _HZ_PER_TESLA),
}
_LONGEST_TE = 0.5
"""In seconds, far beyond any field map's. A longer echo time is in milliseconds."""
_LEAST_WRAP_HZ = 100
"""A map in Hz is judged for smoothness as if it wrapped at its range, or at this if more.

It is the wrap of echoes 10 ms apart, which is longer than field maps usually have.
"""
_CONVERT = "Convert the field map again, or give --ignore fieldmaps"


@dataclass(frozen=True, eq=False)
class FieldMap:
    """The B0 field, on the grid on which it was measured."""

    hz: Array
    """Still wrapped, if it comes from phase."""
    wrap_hz: float | None
    """The field that turns the phase by a whole circle; ``None`` if the map does not wrap."""
    affine: Array
    signal: Array
    """Where the field can be trusted."""
    kind: str
    files: tuple[Path, ...]
    """The images and sidecars that were used."""


def _volume(image: Image, index: int = 0) -> Array:
    """With NaN for what is not finite. The file is read no further."""
    if index >= image.n_volumes:
        cause = f"it holds {image.n_volumes} volumes, fewer than the run"
        raise InputError(image.path, cause, "Convert the run again")
    volume = next(islice(image.volumes(), index, None)).astype(float)
    return np.where(np.isfinite(volume), volume, np.nan)


def _varying(volume: Array, path: Path, cure: str = _CONVERT) -> Array:
    if np.isnan(volume).all() or np.nanmin(volume) == np.nanmax(volume):
        raise InputError(path, "it is constant, so it holds no field", cure)
    return volume


def _read_map(source: Source) -> tuple[Array, Grid]:
    image = open_image(source.path)
    if image.n_volumes > 1:
        cure = "Give the field and its magnitude as a 3D image each"
        raise InputError(source.path, f"it holds {image.n_volumes} volumes", cure)
    _require_real(image)
    return _varying(_volume(image), source.path), Grid(image.shape, image.affine, 2)


def _require_real(image: Image) -> None:
    if image.header.get_data_dtype().kind == "c":
        raise InputError(
            image.path, "it is complex", "Give its phase and magnitude as an image each"
        )


def _onto(grid: Grid, volume: Array, its_grid: Grid, path: Path, partner: Path) -> Array:
    """A volume in the working orientation of ``grid``, whose voxels it must have."""
    for slice_axis in range(3):
        turned = Grid(its_grid.native_shape, its_grid.native_affine, slice_axis)
        if grid.matches(turned):
            return turned.to_working(volume)
    raise InputError(path, f"its grid is not that of {partner.name}", "Give images of one scan")


def _wrapped_hz(radians: Array, seconds: float) -> Array:
    return np.angle(np.exp(1j * np.nan_to_num(radians))) / (math.tau * seconds)


def _files(*sources: Source) -> tuple[Path, ...]:
    return tuple(dict.fromkeys(p for source in sources for p in (source.path, *source.sidecars)))


def _echo_spacing(first: float, second: float, path: Path) -> float:
    """In seconds, and negative if the second echo is the earlier."""
    unit = 1e-3 if max(first, second) >= _LONGEST_TE else 1
    if first == second or max(first, second) * unit >= _LONGEST_TE:
        cause = f"its echo times are {first:g} and {second:g}"
        raise InputError(path, cause, "Write the two different times in seconds")
    return (second - first) * unit


def _echo_time(source: Source, key: str, magnitude: Source | None) -> tuple[float, Source]:
    """From an image's sidecar, else from its magnitude's; and the image that told it."""
    for teller, name in ((source, key), (magnitude, "EchoTime")):
        times = Metadata.read(teller.sidecars).numbers(name) if teller else []
        if teller and len(times) == 1 and times[0] > 0:
            return times[0], teller
    raise InputError(
        source.path, f"it has no usable {key}", f"Add {key} to its sidecar, in seconds"
    )


def _assemble(
    images: ImageSet,
    hz: Array,
    wrap_hz: float | None,
    affine: Array,
    known: Array,
    kind: str,
    used: Sequence[Source],
) -> FieldMap:
    files = _files(*used)
    magnitude = next(
        (images[s] for s in ("magnitude1", "magnitude", "magnitude2") if s in images), None
    )
    if magnitude:
        image = open_image(magnitude.path)
        signal = known & bright(_volume(image), image.affine, hz.shape, affine)
        files = tuple(dict.fromkeys((*files, magnitude.path)))
        if not signal.any():
            raise InputError(
                magnitude.path, "it has no signal where the field was mapped", _CONVERT
            )
    else:
        signal = smooth(math.tau * hz / (wrap_hz or max(np.ptp(hz), _LEAST_WRAP_HZ)), known)
        if not signal.any():
            raise InputError(used[0].path, "it is nowhere smooth, as a field would be", _CONVERT)
    return FieldMap(hz, wrap_hz, affine, signal, kind, files)


def _from_hz(images: ImageSet, source: Source) -> FieldMap:
    metadata = Metadata.read(source.sidecars)
    units = units_of(metadata)
    if units not in _HZ_PER_UNIT:
        cause = f"its Units are {metadata.text('Units')!r}" if units else "it has no Units"
        raise InputError(source.path, cause, 'Write "Units" in its sidecar: "Hz", "rad/s" or "T"')
    stored, grid = _read_map(source)
    hz = np.nan_to_num(stored) * _HZ_PER_UNIT[units]
    # GE's map is in Hz, and yet wraps at half of one over the difference of its echo times.
    wrap_hz = float(np.ptp(hz)) if is_wrapped(hz) else None
    return _assemble(images, hz, wrap_hz, grid.native_affine, measured(stored), "Hz", [source])


def _from_difference(images: ImageSet) -> FieldMap:
    source = images["phasediff"]
    metadata = Metadata.read(source.sidecars)
    if units_of(metadata) in _HZ_PER_UNIT:
        return _from_hz(images, source)
    times, tellers = zip(
        *(_echo_time(source, f"EchoTime{n}", images.get(f"magnitude{n}")) for n in (1, 2)),
        strict=True,
    )
    spacing = abs(_echo_spacing(times[0], times[1], source.path))
    stored, grid = _read_map(source)
    hz = _wrapped_hz(to_radians(stored, metadata, source.path), spacing)
    known, used = measured(stored), [source, *tellers]
    return _assemble(images, hz, 1 / spacing, grid.native_affine, known, "phase difference", used)


def _from_two_phases(images: ImageSet) -> FieldMap:
    first, second = images["phase1"], images["phase2"]
    times, tellers = zip(
        *(_echo_time(images[f"phase{n}"], "EchoTime", images.get(f"magnitude{n}")) for n in (1, 2)),
        strict=True,
    )
    spacing = _echo_spacing(times[0], times[1], second.path)
    early, grid = _read_map(first)
    late = grid.to_native(_onto(grid, *_read_map(second), second.path, first.path))
    radians = to_radians(np.stack([early, late]), Metadata.read(first.sidecars), first.path)
    hz = _wrapped_hz(radians[1] - radians[0], spacing)
    known, used = measured(early) & measured(late), [first, second, *tellers]
    return _assemble(images, hz, 1 / abs(spacing), grid.native_affine, known, "two phases", used)


def read_fieldmap(run: Run, metadata: Metadata) -> FieldMap | None:
    """The field map that is linked to a run, whose ``metadata`` these are.

    ``None`` if the participant has none. Raises ``CannotTell`` if none is linked to the run, and
    ``InputError`` if the linked one is unusable.
    """
    if not run.fieldmaps:
        return None
    images = linked_images(run, metadata)
    if "fieldmap" in images:
        return _from_hz(images, images["fieldmap"])
    if "phasediff" in images:
        return _from_difference(images)
    if "phase1" in images and "phase2" in images:
        return _from_two_phases(images)
    for present, absent in (("phase1", "phase2"), ("phase2", "phase1")):
        if present in images:
            cure = f"Add the {absent} image, under the same name"
            raise InputError(images[present].path, f"it has no {absent} beside it", cure)
    cure = "Add its phasediff, its phase1 and phase2, or its fieldmap, under the same name"
    raise InputError(next(iter(images.values())).path, "the field map has only magnitudes", cure)


def read_run_phase(
    run: Run, grid: Grid, echo_times: Sequence[float | None], volume: int
) -> FieldMap | None:
    """The field from the run's own phase at one volume, on the working grid.

    ``echo_times`` has one time for each echo, in seconds. The difference of the first two echoes
    is free of the coils' phase, which that of one echo is not. ``None`` if no echo has both a phase
    and a time.
    """
    usable = [
        (index, source_of(echo.phase), time)
        for index, (echo, time) in enumerate(zip(run.echoes, echo_times, strict=False))
        if echo.phase and time
    ][:2]
    if not usable:
        return None
    if [index for index, _, _ in usable] != [0, 1] or usable[0][2] == usable[1][2]:
        usable = usable[:1]
    indices, phases, times = zip(*usable, strict=True)
    bold = run.echoes[indices[0]].bold.path

    def working(image: Image) -> Array:
        its_grid = Grid(image.shape, image.affine, grid.slice_axis)
        return _onto(grid, _volume(image, volume), its_grid, image.path, bold)

    stored = []
    for phase in phases:
        image = open_image(phase.path)
        _require_real(image)
        stored.append(_varying(working(image), phase.path, "Convert the run's phase again"))
    radians = to_radians(np.stack(stored), Metadata.read(phases[0].sidecars), phases[0].path)
    if len(phases) == 2:
        turn, seconds, kind = (
            radians[1] - radians[0],
            times[1] - times[0],
            "phase difference of echoes",
        )
    else:
        turn, seconds, kind = radians[0], times[0], "phase"
    signal = bright(working(open_image(bold)), grid.affine, grid.shape, grid.affine)
    signal &= np.all([measured(phase) for phase in stored], axis=0)
    if not signal.any():
        cause = f"volume {volume} has no signal where it has a phase"
        raise InputError(bold, cause, "Convert the run again")
    hz = _wrapped_hz(turn, seconds)
    return FieldMap(hz, 1 / abs(seconds), grid.affine, signal, kind, (*_files(*phases), bold))
