"""DICOM files, sorted into series and into the volumes that are whole."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from ..errors import CannotTell
from .series import Origin, longest_stretch

_TAGS = [
    "SOPClassUID", "SOPInstanceUID", "SeriesInstanceUID", "StudyInstanceUID", "StudyDate", "Modality",
    "PatientName", "PatientID", "PatientBirthDate", "SeriesNumber", "SeriesDescription", "ProtocolName",
    "ImageType", "EchoTime", "InstanceNumber", "AcquisitionNumber", "TemporalPositionIdentifier",
    "ImagePositionPatient", "ImageOrientationPatient", "Rows", "Columns", "BitsAllocated", "NumberOfFrames",
    "AcquisitionTime", "AcquisitionDateTime", "SeriesTime",
]  # fmt: skip
UNEVEN = 1.5
"""A step between slices of this many times the usual is a missing slice."""

_END_OF_PIXELS, _TAIL_BYTES = b"\xfe\xff\xdd\xe0\0\0\0\0", 4096
"""Compressed pixels end with this delimiter, and at most some padding follows."""


@dataclass(frozen=True)
class DicomFile:
    path: Path
    uid: str
    series: tuple[str, str]
    origin: Origin
    number: int | None
    title: str
    modality: str
    kind: tuple[str, str]
    """Its echo time and its type: what tells apart the images of one slice and moment."""
    place: float | None
    """Along the slices' normal; ``None`` for a file that holds a whole volume."""
    frames: int
    counters: tuple[int | None, int | None, int | None]
    """Its temporal position, acquisition and instance."""
    whole: bool
    time: str = ""
    """Of day, as DICOM writes it."""


def _number(value: Any) -> int | None:
    try:
        return int(value)
    except (TypeError, ValueError):
        return None


def _place(header: Any) -> float | None:
    position, axes = header.get("ImagePositionPatient"), header.get("ImageOrientationPatient")
    if (
        not (position and axes)
        or "MOSAIC" in str(header.get("ImageType"))
        or header.get("NumberOfFrames")
    ):
        return None
    return round(float(np.cross(axes[:3], axes[3:]) @ np.array(position, float)), 1)


def read_dicom(path: Path) -> DicomFile | None:
    """``None`` for another kind of file. Old ones lack the preamble, and begin with group 2 or 8."""
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            start = file.read(132)
            if start[128:] != b"DICM" and start[:2] not in (b"\x02\0", b"\x08\0"):
                return None
            file.seek(0)
            header = pydicom.dcmread(file, stop_before_pixels=True, force=True, specific_tags=_TAGS)
            return _described(path, header, path.stat().st_size - file.tell())
    except Exception:  # pydicom has no one error for a damaged file.
        return None


def _ends_whole(path: Path, bytes_left: int) -> bool:
    with path.open("rb") as file:
        file.seek(-min(bytes_left, _TAIL_BYTES), 2)
        return _END_OF_PIXELS in file.read()


def _series_of(header: Any) -> tuple[str, str]:
    """Siemens XA's interoperability export numbers a series for each volume of a run."""
    number = _number(header.get("SeriesNumber"))
    if "MFSPLIT" in str(header.get("ImageType")):
        begun = header.get("SeriesTime") or ""
        run = (number or 0) - (_number(header.get("AcquisitionNumber")) or 0)
        thousand = round(run / 1000)  # Volume 3 of series 8 is series 8003.
        return f"{header.get('SeriesDescription')} {begun}", str(thousand)
    return str(header.get("SeriesInstanceUID") or ""), str(number)


def _described(path: Path, header: Any, bytes_left: int) -> DicomFile | None:
    def text(name: str) -> str:
        return str(header.get(name) or "").strip()

    if not (text("SeriesInstanceUID") or text("SeriesNumber")):
        return None
    frames, syntax = (
        _number(header.get("NumberOfFrames")) or 1,
        header.file_meta.get("TransferSyntaxUID"),
    )
    known = syntax and syntax.is_transfer_syntax
    bits = np.prod(
        [_number(header.get(name)) or 0 for name in ("Rows", "Columns", "BitsAllocated")],
        dtype=float,
    )
    return DicomFile(
        path,
        text("SOPInstanceUID"),
        _series_of(header),
        Origin(
            *map(
                text,
                ("PatientName", "PatientID", "PatientBirthDate", "StudyInstanceUID", "StudyDate"),
            )
        ),
        _number(header.get("SeriesNumber")),
        text("SeriesDescription") or text("ProtocolName"),
        text("Modality"),
        (text("EchoTime"), text("ImageType")),
        _place(header),
        frames if bits else 0,
        (
            _number(header.get("TemporalPositionIdentifier")),
            _number(header.get("AcquisitionNumber")),
            _number(header.get("InstanceNumber")),
        ),
        _ends_whole(path, bytes_left)
        if bits and known and syntax.is_compressed
        else bool((known and syntax.is_deflated) or bytes_left >= frames * bits / 8),
        text("AcquisitionTime") or text("AcquisitionDateTime")[8:].replace("-", "+").split("+")[0],
    )


def by_series(files: Iterable[DicomFile]) -> list[list[DicomFile]]:
    """Copies of one image count once. Files without pixels are no part of a series of images."""
    found: dict[tuple, dict[tuple, DicomFile]] = defaultdict(dict)
    for file in files:
        image = (file.uid or file.path, file.counters, file.place, file.kind)
        own = found[file.origin.person, file.origin.study, file.series]
        own[image] = file if image not in own or file.whole else own[image]
    series = (
        sorted([f for f in own.values() if f.frames] or own.values(), key=lambda f: f.number or 0)
        for own in found.values()
    )
    return sorted(series, key=lambda own: own[0].number or 0)


def _volume_numbers(files: list[DicomFile], per_volume: int) -> list[int] | None:
    """By the first counter that puts no two files into one slice of one volume."""
    for which in range(3):
        counts = [file.counters[which] for file in files]
        if None in counts:
            continue
        known = np.array(counts, int)
        numbers = known - known.min()
        if which == 2:  # Instances count the files from 1, a volume after the other.
            numbers = (
                (known - min(known.min(), 1)) // per_volume
                if known.min() <= per_volume
                else numbers // per_volume
            )
        elif numbers.any():
            numbers //= np.gcd.reduce(numbers)
        slots = {(int(n), file.place, file.kind) for n, file in zip(numbers, files, strict=True)}
        if len(slots) == len(files) and 2 * len(files) >= per_volume * len(set(numbers)):
            return numbers.tolist()
    return None


def whole_volumes(files: list[DicomFile]) -> tuple[list[DicomFile], range, int]:
    """The files of the longest stretch of whole volumes, its volumes, and how many were begun."""
    places = sorted({file.place for file in files if file.place is not None})
    per_volume = max(len(places), 1) * len({file.kind for file in files})
    if len(files) < 2 * per_volume:
        return files, range(1), 1
    if (numbers := _volume_numbers(files, per_volume)) is None:
        if len(files) % per_volume or not all(file.whole for file in files):
            raise CannotTell("some of its images are missing, and nothing tells from which volumes")
        return files, range(len(files) // per_volume), len(files) // per_volume
    if len(places) > 2 and np.diff(places).max() > UNEVEN * np.median(np.diff(places)):
        raise CannotTell("a slice is missing from every volume")
    frames = Counter(file.frames for file in files).most_common(1)[0][0]
    sound = Counter(
        n for n, file in zip(numbers, files, strict=True) if file.whole and file.frames == frames
    )
    if not (
        kept := longest_stretch(sorted(n for n, count in sound.items() if count == per_volume))
    ):
        raise CannotTell("each of its volumes lacks a slice")
    stretch = range(kept[0], kept[-1] + 1)
    return (
        [file for n, file in zip(numbers, files, strict=True) if n in stretch],
        stretch,
        max(numbers) + 1,
    )
