"""How a run was acquired, from its sidecars."""

import re
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .grid import Grid, guess_slice_axis
from .images import Image
from .runs import Run
from .sidecars import Metadata

INTAKE_WARNINGS, ASSUMED_TR = "ConversionWarnings", "RepetitionTimeIsAssumed"
"""Fields of the sidecars that are made for loose files."""
_GRADIENT_ECHO = r"epfid|ep2d_fid|feepi|gradient|(?<![a-z])gr(?![a-z])"
_SPIN_ECHO = r"epse|seepi|spin[\s_-]*echo|(?<![a-z])se(?![a-z])"
_LEAST_GAUSS = 1000
"""No scanner has so high a field in tesla, so it was given in gauss."""
_LEAST_3T = 2.85
"""A nominal 3 T magnet may state its true field, such as 2.89 T."""
_LONGEST_INTERVAL = 50
"""Between volumes, in seconds: far beyond any fMRI run's, so a longer one is in milliseconds."""
_ROUNDED = 1.01
"""In TRs: the latest slice time, with room for a sidecar's rounding."""


@dataclass(frozen=True)
class Protocol:
    """The times are seconds. Lists repeat over the volumes; ``None`` is unknown."""

    metadata: Metadata
    """Of the first echo."""
    echo_times: tuple[tuple[float | None, ...], ...]
    """A list for each echo."""
    flip_angles: tuple[float | None, ...]
    repetition_time: float | None
    warnings: tuple[str, ...]

    @property
    def field_strength(self) -> float | None:
        """In tesla, to one decimal; 2.89 T is sold as 3 T."""
        field = self.metadata.hint("MagneticFieldStrength")
        if field is None:
            return None
        field /= 1e4 if field > _LEAST_GAUSS else 1
        return 3.0 if _LEAST_3T < field < 3 else round(field, 1)

    @property
    def scanner(self) -> str | None:
        return (
            " ".join(map(self.metadata.text, ("Manufacturer", "ManufacturersModelName"))).strip()
            or None
        )

    @property
    def coil(self) -> str | None:
        return self.metadata.text("ReceiveCoilName") or self.metadata.text("CoilString") or None

    @property
    def sequence(self) -> str:
        """``spin echo`` or ``gradient echo``.

        The sequence's own name comes first: older Siemens software marks all EPI as ``SE``, and a
        converter's ``PulseSequenceType`` is only a guess from those marks.
        """
        names = ("SequenceName", "PulseSequenceName", "PulseSequenceDetails")
        for keys in (names, ("PulseSequenceType",), ("ScanningSequence",)):
            text = " ".join(self.metadata.text(key) for key in keys).lower()
            if re.search(_GRADIENT_ECHO, text):
                return "gradient echo"
            if re.search(_SPIN_ECHO, text):
                return "spin echo"
        return "gradient echo"


def _seconds(metadata: Metadata, key: str, limit: float, warnings: list[str]) -> list[float]:
    """A time that no scanner has in seconds, but is ordinary in milliseconds, is converted."""
    values = metadata.numbers(key)
    if values and max(values) >= limit:
        if max(values) >= 1000 * limit:
            raise InputError(
                metadata.source(key), f"{key} is {max(values):g}", "BIDS wants seconds"
            )
        warnings.append(
            f"{metadata.source(key).name}: {key} is {max(values):g}, but BIDS wants seconds. "
            "It was read as milliseconds; correct the sidecar."
        )
        values = [round(v / 1000, 9) for v in values]
    return values


def read_protocol(run: Run) -> Protocol:
    """Open the sidecars alone."""
    warnings: list[str] = []
    sidecars = [Metadata.read(echo.bold.sidecars) for echo in run.echoes]
    first = sidecars[0]
    if isinstance(noted := first.get(INTAKE_WARNINGS), list):
        warnings += map(str, noted)
    echo_times = []
    for index, (echo, metadata) in enumerate(zip(run.echoes, sidecars, strict=True)):
        values = _seconds(metadata, "EchoTime", 1, warnings)
        listed_for_all = len(values) == len(sidecars) > 1 and all(
            m.get("EchoTime") == first.get("EchoTime") for m in sidecars
        )
        values = values[index : index + 1] if listed_for_all else values
        if not values or min(values) <= 0:
            values = []
            warnings.append(
                f"{echo.bold.path.name} has no EchoTime, so nothing can be said about the echo "
                "time. "
                + ("Give --te-ms." if noted is not None else "Add it to the sidecar, in seconds.")
            )
        echo_times.append(tuple(values) or (None,))
    flips = first.numbers("FlipAngle")
    if flips and not 0 < min(flips) <= max(flips) <= 180:
        if len(set(flips)) > 1:
            cure = "Give degrees, above 0 and up to 180"
            raise InputError(first.source("FlipAngle"), f"FlipAngle is {flips}", cure)
        warnings.append(
            f"{first.source('FlipAngle').name}: FlipAngle is {flips[0]:g}. Give degrees."
        )
        flips = []
    tr = next((t for t in _seconds(first, "RepetitionTime", 50, warnings) if t > 0), None)
    return Protocol(
        first, tuple(echo_times), tuple(flips) or (None,), tr, tuple(dict.fromkeys(warnings))
    )


def read_grid(image: Image, metadata: Metadata) -> Grid:
    """The grid, with the slice axis from the sidecar, the header, or the image's geometry."""
    stated = metadata.text("SliceEncodingDirection")[:1].lower()
    axis = "ijk".index(stated) if stated in ("i", "j", "k") else image.header.get_dim_info()[2]
    if axis is None:
        axis = guess_slice_axis(image.shape, image.affine)
        timing = metadata.get("SliceTiming")
        if isinstance(timing, list) and len(timing) in image.shape:
            fitting = [a for a in range(3) if image.shape[a] == len(timing)]
            axis = fitting[-1]
    return Grid(image.shape, image.affine, axis)


def phase_axis(metadata: Metadata, grid: Grid) -> int | None:
    """The axis of phase encoding in the working orientation."""
    stated = (metadata.text("PhaseEncodingDirection") or metadata.text("PhaseEncodingAxis"))[:1]
    axis = grid.working_axis("ijk".index(stated)) if stated in ("i", "j", "k") else None
    return None if axis == 2 else axis


def volume_times(
    protocol: Protocol, image: Image, n: int, warnings: list[str]
) -> tuple[Array, float]:
    """When each of ``n`` volumes began, and the usual time from one to the next."""
    metadata, name = protocol.metadata, image.path.name
    tr, header_tr = protocol.repetition_time, image.header_tr
    if tr is None and (onsets := metadata.numbers("VolumeTiming")):
        if len(onsets) < n or (np.diff(onsets) <= 0).any():
            cause = f"VolumeTiming does not list {n} rising times"
            raise InputError(metadata.source("VolumeTiming"), cause, "Give one for each volume")
        times = np.array(onsets[:n])
        if np.median(np.diff(times)) >= _LONGEST_INTERVAL:
            warnings.append(f"{name}: VolumeTiming was read as milliseconds; BIDS wants seconds.")
            times /= 1000
        return times, float(np.median(np.diff(times)))
    if tr is None:
        if header_tr is None:
            raise InputError(
                image.path, "it has no RepetitionTime", "Add it to the sidecar, in seconds"
            )
        tr = round(header_tr, 6)
        warnings.append(
            f"{name} has no RepetitionTime in a sidecar; the header's {tr:g} s is used."
        )
    elif header_tr and not np.isclose(header_tr * np.array([1, 1e3, 1e-3]), tr, rtol=0.005).any():
        warnings.append(
            f"{name}: the header's TR is {header_tr:g} s and the sidecar's RepetitionTime "
            f"{tr:g} s. The sidecar is used; correct whichever is wrong."
        )
    return np.arange(n) * tr, tr


def slice_times(metadata: Metadata, grid: Grid, tr: float, warnings: list[str]) -> Array | None:
    """Each slice's time within a volume, in the working orientation."""
    try:
        times = np.array(_seconds(metadata, "SliceTiming", max(10, 3 * tr), warnings))
    except InputError as error:
        warnings.append(f"{error} SliceTiming is left out.")
        return None
    if not times.size:
        return None
    if times.size != grid.shape[2] or times.min() < 0 or times.max() > _ROUNDED * tr:
        warnings.append(
            f"{metadata.source('SliceTiming').name}: SliceTiming does not give {grid.shape[2]} "
            f"times between 0 and {tr:g} s, and is left out. Correct the sidecar."
        )
        return None
    listed_backwards = metadata.text("SliceEncodingDirection").endswith("-")
    return times[::-1] if listed_backwards != grid.slices_reversed else times
