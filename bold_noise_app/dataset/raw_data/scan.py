"""A scan in an ISMRMRD file, sorted into slices, echoes, repetitions and lines."""

import statistics
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from .files import NAVIGATOR, REVERSE, RawGroup, noise_for, read_groups, scan_of
from .header import affine_of, image_shape, parameters, slice_places

_CURE = "Raw data must be 2D Cartesian or EPI; for other scans, give bold-noise the images and a noRF scan"
MOST_ODD = 0.05
"""Of the readouts. So few of another length are the converter's leftovers, such as the scan's end."""
LEAST_CALIBRATION = 8
LEAST_SPAN = 0.45
"""A fraction of the matrix, that the lines must reach across. Partial Fourier keeps over half."""
LARGEST_MATRIX = 4096
"""Along one axis. A choice: twice a matrix of 1024 with an oversampled readout."""

Images = list[list[list[int]]]
"""For each slice and repetition, its readouts in order of phase encoding."""


@dataclass(frozen=True, eq=False)
class RawScan:
    """A checked file. Dwell times are in any one unit."""

    path: Path
    group: str
    noise: Array
    """(line, channel, sample); empty if there is none."""
    noise_dwell: float
    dwell: float
    noise_bandwidth: float | None
    image_shape: tuple[int, int]
    voxel_mm: tuple[float, float, float]
    lines: Images
    """Of the first echo, with the slices in the order of their places."""
    later_echoes: list[Images] = field(default_factory=list)
    acceleration: int = 1
    notes: list[str] = field(default_factory=list)
    opened: RawGroup | None = None

    @cached_property
    def source(self) -> RawGroup:
        return self.opened or next(g for g in read_groups(self.path) if g.name == self.group)

    @property
    def starts_late(self) -> bool:
        """Whether its first repetitions were dropped."""
        counts = self.source.heads["idx"]["repetition"]
        return bool(counts[self.lines[0][0][0]] > counts[self.source.imaging].min())

    @property
    def echoes(self) -> list[Images]:
        return [self.lines, *self.later_echoes]

    @cached_property
    def _encoded_lines(self) -> int:
        reference = self.source.heads["encoding_space_ref"][self.lines[0][0][0]]
        return int(self.source.header.encoding[reference].encodedSpace.matrixSize.y)

    @cached_property
    def steps(self) -> Array:
        """Each readout's line of k-space. Where the centre lies changes only the image's phase."""
        steps = self.source.heads["idx"]["kspace_encode_step_1"].astype(int)
        own = steps[self.source.imaging]
        return steps - (own.min() if own.max() >= self._encoded_lines else 0)

    @cached_property
    def n_lines(self) -> int:
        """Of a fully sampled image, with any oversampling."""
        return max(self._encoded_lines, int(self.steps[self.lines[0][0]].max()) + 1)

    @cached_property
    def backwards(self) -> Array:
        return self.source.flagged(REVERSE)

    @property
    def affine(self) -> Array:
        return affine_of(
            self.source.heads[[line[0][0] for line in self.lines]], self.image_shape, self.voxel_mm
        )

    @cached_property
    def _navigators(self) -> dict[int, Array]:
        numbers, slices = (
            self.source.commonest(self.source.flagged(NAVIGATOR)),
            self.source.heads["idx"]["slice"],
        )
        return {z: numbers[slices[numbers] == z] for z in np.unique(slices[numbers])}

    def navigators(self, numbers: list[int] | Array) -> Array:
        """The lines without phase encoding that go with these: the last set before them."""
        index, first = self.source.heads["idx"], int(min(numbers))
        found = self._navigators.get(index["slice"][first], np.zeros(0, int))
        for counter in ("repetition", "contrast"):
            same = found[index[counter][found] == index[counter][first]]
            found = same if same.size else found
        earlier = found[found < first]
        last_set = np.split(earlier, np.flatnonzero(np.diff(earlier) > 1) + 1)[-1]
        return last_set if len(set(self.backwards[last_set])) == 2 else found

    def calibration(self, slice_index: int) -> Array:
        """Readouts of neighbouring lines: flagged ones, or else those that the first images share out."""
        index, own = self.source.heads["idx"], self.lines[slice_index]
        here = (index["slice"] == index["slice"][own[0][0]]) & (
            index["contrast"] == index["contrast"][own[0][0]]
        )
        flagged = self.source.commonest(self.source.calibrating & here)
        early = (
            self.source.imaging & here & (np.arange(here.size) <= max(own[: self.acceleration][-1]))
        )
        for numbers in (flagged, self.source.commonest((self.source.calibrating & here) | early)):
            steps, first = np.unique(self.steps[numbers], return_index=True)
            block = max(np.split(numbers[first], np.flatnonzero(np.diff(steps) > 1) + 1), key=len)
            if block.size >= LEAST_CALIBRATION:
                return block
        cause = f"it is accelerated by {self.acceleration}, but holds no calibration lines"
        raise InputError(self.path, cause, "Convert it together with its reference scan")

    def kspace(self, slice_index: int) -> Iterator[Array]:
        """Each repetition of a slice as it was read: (channel, readout, line)."""
        return (np.moveaxis(self.source.readouts(line), 0, -1) for line in self.lines[slice_index])


def _unsupported(group: RawGroup, numbers: Array) -> str | None:
    heads, index = group.heads[numbers], group.heads["idx"][numbers]
    if len(set(heads["encoding_space_ref"])) > 1 or heads["encoding_space_ref"][0] >= len(
        group.header.encoding
    ):
        return "its images lie in several encoding spaces"
    encoding = group.header.encoding[heads["encoding_space_ref"][0]]
    kind, parallel = encoding.trajectory.value, encoding.parallelImaging
    if kind not in ("cartesian", "epi") and not (kind == "other" and group.flagged(REVERSE).any()):
        return f"its trajectory is {kind}"
    together = (
        value
        for name, value in parameters(group.header.userParameters).items()
        if name.startswith(("multiband", "mbfactor", "smsfactor"))
    )
    stated = getattr(parallel, "multiband", None)
    if max(together, default=1) > 1 or (stated and stated.multiband_factor > 1):
        return "it is a multiband scan"
    if index["kspace_encode_step_2"].any():
        return "it is encoded in 3D"
    if parallel and parallel.accelerationFactor.kspace_encoding_step_2 > 1:
        return "it is a multiband scan, or accelerated across slices"
    for name in ("average", "phase", "set"):
        if len(set(index[name])) > 1:
            return f"it has several values of the counter {name}"
    if numbers.size < (1 - MOST_ODD) * group.imaging.sum():
        return "its readouts differ in length, channels or dwell time"
    return None


def _require_sound_matrix(group: RawGroup, numbers: Array) -> None:
    """Before anything of that size is made."""
    encoding = group.header.encoding[group.heads["encoding_space_ref"][numbers[0]]]
    cure = "Correct matrixSize in its header, or convert it again"
    for space in (encoding.encodedSpace, encoding.reconSpace):
        x, y = space.matrixSize.x, space.matrixSize.y
        if max(x, y) > LARGEST_MATRIX or (min(x, y) < 1 and space is encoding.encodedSpace):
            cause = f"its header claims a matrix of {x} x {y}, outside 1 to {LARGEST_MATRIX}"
            raise InputError(group.path, cause, cure)
    span = int(np.ptp(group.heads["idx"]["kspace_encode_step_1"][numbers])) + 1
    if span > LARGEST_MATRIX:
        cause = f"its lines span a matrix of {span}, over the limit of {LARGEST_MATRIX}"
        raise InputError(group.path, cause, "Convert it again")


def _missing_slices(encoding: Any, held: int) -> list[str]:
    """Slices that are excited together are stored as one, and not every header says so."""
    limits = encoding.encodingLimits and encoding.encodingLimits.slice
    if not limits or (declared := limits.maximum - limits.minimum + 1) <= held:
        return []
    return [
        f"The header declares {declared} slices, and the data hold {held}. If the scan is multiband, "
        "its slices lie on top of each other here and SNR0 is wrong: use its images and a noRF scan instead. "
        "If only some slices were converted, SNR0 is right for those."
    ]


def _regular(steps: Array, numbers: list[int], factor: int) -> list[int]:
    """Every ``factor``-th line, once. None if the lines do not follow that pattern."""
    by_step = dict(zip(steps[numbers].tolist(), numbers, strict=True))
    wanted = range(min(by_step), max(by_step) + 1, factor)
    whole = len(by_step) == len(numbers) and all(step in by_step for step in wanted)
    return [by_step[step] for step in wanted] if whole else []


def _sort(group: RawGroup, numbers: Array, notes: list[str]) -> tuple[list[Images], int]:
    """Each echo's images, as far as all repetitions are whole, and the acceleration."""
    index, found = group.heads["idx"], defaultdict(list)
    counters = index[["contrast", "slice", "repetition"]][numbers].tolist()
    for number, key in zip(numbers.tolist(), counters, strict=True):
        found[key].append(number)
    echoes, slices, repetitions = (sorted(set(own)) for own in zip(*found, strict=True))
    steps = index["kspace_encode_step_1"].astype(int)
    gaps = [np.diff(np.unique(steps[own])).max(initial=1) for own in found.values()]
    factor = int(statistics.median_low(gaps))
    images = {key: _regular(steps, own, factor) for key, own in found.items()}
    if not (usual := statistics.median_high(map(len, images.values()))):
        raise InputError(group.path, "it is undersampled irregularly, or repeats lines", _CURE)

    def is_whole(repetition: int) -> bool:
        counts = (len(images.get((e, z, repetition), ())) for e in echoes for z in slices)
        return all(count >= usual - (factor > 1) for count in counts)

    whole = np.flatnonzero([is_whole(repetition) for repetition in repetitions])
    kept = max(np.split(whole, np.flatnonzero(np.diff(whole) > 1) + 1), key=len)
    if not kept.size:
        raise InputError(group.path, "each repetition lacks lines or slices", "Convert it again")
    if kept.size < len(repetitions):
        notes.append(
            f"Some of the {len(repetitions)} repetitions lack lines, so {kept[0] + 1} to {kept[-1] + 1} are used."
        )
    repetitions = [repetitions[i] for i in kept]
    places = slice_places(group.heads[[images[echoes[0], z, repetitions[0]][0] for z in slices]])
    ordered = [slices[i] for i in np.argsort(places, kind="stable")]
    return [[[images[e, z, r] for r in repetitions] for z in ordered] for e in echoes], factor


def _noise(
    scan: RawGroup, groups: list[RawGroup], noise_path: Path | None, required: bool
) -> tuple[Array, float]:
    found = noise_for(scan, read_groups(noise_path) if noise_path else [scan, *groups])
    if found is None and noise_path:
        raise InputError(
            noise_path,
            "it holds no noise measurement",
            "Give --noise the measurement that came before the scan",
        )
    if found is None and required:
        cure = "Give the file that has it to --noise. From siemens_to_ismrmrd, that is measurement 1 (-z 1)"
        raise InputError(scan.path, "it holds no noise measurement", cure)
    return found or (np.zeros((0, 0, 0), np.complex64), 0.0)


def open_raw(path: Path, noise_path: Path | None = None, require_noise: bool = True) -> RawScan:
    """Read the headers and the noise, and refuse by name what cannot be reconstructed."""
    groups = read_groups(path)
    if (scan := scan_of(groups)) is None:
        raise InputError(
            path,
            "it holds no imaging data",
            "Give the file of the scan itself, and this one to --noise",
        )
    numbers = scan.commonest(scan.imaging)
    if reason := _unsupported(scan, numbers):
        raise InputError(path, reason, _CURE)
    _require_sound_matrix(scan, numbers)
    notes: list[str] = []
    echoes, factor = _sort(scan, numbers, notes)
    encoding = scan.header.encoding[scan.heads["encoding_space_ref"][numbers[0]]]
    notes += _missing_slices(encoding, len(echoes[0]))
    encoded, shape = encoding.encodedSpace, image_shape(encoding)
    if (n := len(echoes[0][0][0])) * factor < LEAST_SPAN * encoded.matrixSize.y:
        raise InputError(
            path,
            f"an image has {n} of {encoded.matrixSize.y} lines: it is undersampled, or was cut short",
            _CURE,
        )
    noise, noise_dwell = _noise(scan, groups, noise_path, require_noise)
    dwell = float(scan.heads["sample_time_us"][numbers[0]])
    if noise.size and (noise_dwell > 0) != (dwell > 0):
        raise InputError(
            path,
            "only one of the noise and the scan has a dwell time",
            "Set sample_time_us in both",
        )
    system, fov = scan.header.acquisitionSystemInformation, encoded.fieldOfView_mm
    width = min(fov.x, encoding.reconSpace.fieldOfView_mm.x or fov.x)
    return RawScan(
        path,
        scan.name,
        noise,
        noise_dwell or 1.0,
        dwell or 1.0,
        (system and system.relativeReceiverNoiseBandwidth) or None,
        shape,
        (width / shape[0] or 1, fov.y / encoded.matrixSize.y or 1, fov.z or 1),
        echoes[0],
        echoes[1:],
        factor,
        notes,
        scan,
    )
