"""NIfTI and Analyze files under any names: a file a run, or a file a volume."""

import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from ..arrays import Array
from ..dataset.images import LONGEST_TR, open_image, require_sound_pair
from ..dataset.layout import run_name
from ..dataset.loose import source_of
from ..dataset.text import read_json
from ..derivatives.files import write_series
from ..errors import InputError
from .file_names import converted_name
from .series import UNKNOWN_STUDY, Found, Origin, Series, Skipped, longest_stretch

ENDINGS = r"\.(nii|hdr)(\.gz)?$"
LEAST_FILES = 4
"""Fewer 3D files of one pattern are no time series."""
_SPM = r"(?P<kind>[a-z]*?[fs])(?P<id>.*)-(?P<series>\d{4})-\d{5}-\d{6}(?:-(?P<echo>\d\d))?"
_WHO = r"(?:^|/)(?:sub-([a-z0-9]+)|(?:sub|subj|subject|participant|pp|vp)[_ -]?(\d+))"
_ECHO, _PHASE = (
    r"[_.-](?:echo[_-]?|e)(\d{1,2})(?![\da-z])",
    r"[_.-](?:ph|phase|part-phase)(?![a-z])",
)
_BRIGHT_AIR = 0.15
"""The 25th percentile over the 99th: a magnitude image's air is darker. A rule of thumb."""


@dataclass(frozen=True, eq=False)
class _File:
    path: Path
    header: Any
    shape: tuple[int, ...]
    n_volumes: int
    affine: Array

    @classmethod
    def open(cls, path: Path) -> "_File":
        if ".nii" in path.name.lower()[-7:]:
            own = open_image(path)
            return cls(path, own.header, own.shape, own.n_volumes, own.affine)
        try:
            pair: Any = nib.load(path)
        except Exception as error:  # nibabel has no one error for a bad header.
            raise InputError(path, "it is no Analyze header", "Copy or convert it again") from error
        require_sound_pair(path, pair)
        return cls(
            path, pair.header, (*pair.shape, 1)[:3], int(np.prod(pair.shape[3:])), pair.affine
        )

    @property
    def stem(self) -> str:
        return re.sub(ENDINGS, "", self.path.name, flags=re.I)

    @property
    def is_pair(self) -> bool:
        return ".hdr" in self.path.name.lower()[-7:]

    def volumes(self) -> Iterator[Array]:
        if not self.is_pair:
            yield from open_image(self.path).volumes()
            return
        try:
            stored = nib.load(self.path).dataobj.reshape((*self.shape, -1))  # type: ignore[attr-defined]
            yield from (np.asarray(stored[..., t], np.float32) for t in range(self.n_volumes))
        except (OSError, ValueError, EOFError) as error:
            raise InputError(
                self.path, "its .img is missing or truncated", "Copy it again"
            ) from error


def _from_header(file: _File) -> dict[str, float]:
    """What SPM and dcm2niix note in the header's description, and the header's own TR."""
    text, fields = bytes(file.header["descrip"]).decode("latin-1"), {}
    for key, name, unit in (
        ("TR", "RepetitionTime", 1000),
        ("TE", "EchoTime", 1000),
        ("FA", "FlipAngle", 1),
    ):
        if (match := re.search(rf"\b{key}=(\d+\.?\d*(?:e\+\d+)?)", text)) and float(match[1]) > 0:
            fields[name] = float(match[1]) / unit
    step = float(file.header["pixdim"][4])
    units = int(file.header["xyzt_units"]) & 56 if "xyzt_units" in file.header else 0
    if 0 < step < np.inf and (
        step != 1 or (units and file.n_volumes > 1)
    ):  # 1 is what writers put for nothing.
        fields.setdefault(
            "RepetitionTime",
            round(step / {16: 1e3, 24: 1e6}.get(units, 1e3 if step > LONGEST_TR else 1), 6),
        )
    return fields


def _companions(series: Series, file: _File) -> None:
    """Events and recordings that share the file's name."""
    stem = re.sub(r"_(echo|part)-[^_]+|_bold$", "", file.stem)
    for path in sorted(file.path.parent.iterdir()):
        if (rest := path.name.removeprefix(stem)) != path.name:
            if rest == "_events.tsv":
                series.events = path
            elif re.fullmatch(r"(_recording-\w+)?_physio\.tsv(\.gz)?", rest):
                series.recordings.append(path)


def _origin(file: _File, sidecar: dict[str, Any]) -> Origin:
    """From the sidecar; or else from SPM's name for the file, a label in its path, or its scanner."""
    keys = ("PatientName", "PatientID", "PatientBirthDate", "StudyInstanceUID")
    origin = Origin(*(str(sidecar.get(key) or "") for key in keys))
    if any(origin.person):
        return origin
    if spm := re.fullmatch(_SPM, file.stem):
        return Origin(identifier=spm["id"])
    if who := re.search(_WHO, "/".join(file.path.parts[-4:]), re.I):
        return Origin(study=f"sub-{who[1] or who[2]}")
    return Origin(study=f"{UNKNOWN_STUDY}{sidecar.get('DeviceSerialNumber') or ''}")


def _is_phase(file: _File, title: str, sidecar: dict[str, Any]) -> bool:
    """An experiment has phases too. That of an image is signed, or as bright in the air as elsewhere."""
    if not re.search(_PHASE, title, re.I) or {"M", "MAGNITUDE"} & set(
        sidecar.get("ImageType") or ()
    ):
        return False
    if re.search(r"_ph$|_part-phase", title):  # As dcm2niix and BIDS name it.
        return True
    volume = np.nan_to_num(next(file.volumes()))
    return bool(
        volume.min() < 0 or np.percentile(volume, 25) > _BRIGHT_AIR * np.percentile(volume, 99)
    )


def _series(file: _File, image: Path, title: str) -> Series:
    sidecar = {k: v for path in source_of(file.path).sidecars for k, v in read_json(path).items()}
    number, echo = (
        value if isinstance(value := sidecar.get(key), int) else None
        for key in ("SeriesNumber", "EchoNumber")
    )
    origin = _origin(file, sidecar)
    protocol = str(sidecar.get("ProtocolName") or sidecar.get("SeriesDescription") or "")
    if converted := converted_name(title, protocol, file.path.parent.name):
        title, study, number = converted
        if origin.study.startswith(UNKNOWN_STUDY):
            origin = replace(origin, study=origin.study + study, date=study)
    phase, in_name = _is_phase(file, title, sidecar), re.search(_ECHO, title, re.I)
    for pattern, applies in (
        (_ECHO, True),
        (_PHASE, phase),
        ("_part-mag", True),
        (r"[_.-]?te\d+", echo),
    ):
        title = re.sub(pattern, "", title, flags=re.I) if applies else title
    echo = int(in_name[1]) if in_name else echo
    if spm := re.fullmatch(_SPM, file.stem):
        title, number, echo = spm["kind"], int(spm["series"]), int(spm["echo"] or 1)
    series = Series(
        image,
        sidecar,
        title,
        origin,
        number,
        echo or 1,
        phase,
        header=_from_header(file),
        loose_folder=file.path.parent,
    )
    if re.fullmatch(r"sub-[a-zA-Z0-9]+(_[a-z]+-[a-zA-Z0-9]+)+_(bold|noRF)", file.stem):
        series.entities = run_name(file.path)
    _companions(series, file)
    return series


def _joined(files: Sequence[_File], folder: Path) -> Path:
    first, path = files[0], Path(tempfile.mkdtemp(dir=folder), "joined.nii")
    volumes = (volume for file in files for volume in file.volumes())
    return write_series(
        path, volumes, (*first.shape, sum(f.n_volumes for f in files)), first.affine, 0
    )


def _time_series(files: list[_File]) -> Iterator[dict[int, _File]]:
    """Of files that differ only in their numbers. The last that varies much counts the volumes."""
    numbers = np.array([[int(n[-18:]) for n in re.findall(r"\d+", file.stem)] for file in files])
    distinct = np.array([len(set(column)) for column in numbers.T])
    time = int(
        np.flatnonzero(distinct >= min(max(LEAST_FILES, distinct.max() / 4), distinct.max()))[-1]
    )
    free = np.array(
        [
            len(set(zip(numbers[:, time], column, strict=True))) > distinct[time]
            for column in numbers.T
        ]
    )
    groups: dict[tuple, dict[int, _File]] = defaultdict(dict)
    for file, own in zip(files, numbers, strict=True):
        groups[tuple(own[free | (distinct < distinct[time] / 2)])][int(own[time])] = file
    yield from groups.values()


def _from_volumes(by_number: dict[int, _File], folder: Path) -> Series:
    first, step = min(by_number), int(np.gcd.reduce(np.diff(sorted(by_number))))
    kept = longest_stretch([(number - first) // step for number in sorted(by_number)])
    files = [by_number[first + step * t] for t in kept]
    parts = zip(*(re.split(r"(\d+)", file.stem) for file in files), strict=True)
    title = "".join(part[0] for part in parts if len(set(part)) == 1).strip("_-. ")
    series = _series(files[0], _joined(files, folder), title)
    if len(kept) < len(by_number):
        series.starts_late = kept[0] > 0
        series.warnings.append(
            f"The volumes of {series.label} have a gap in their numbers. The {len(kept)} in a row from number {first + step * kept[0]} are used."
        )
    return series


def _part_false_echoes(stems: dict[Series, str]) -> None:
    """``_E5`` is no echo if its fellows share its echo time, or if no first or second echo exists."""
    groups = defaultdict(list)
    for series, stem in stems.items():
        if not series.entities and (mark := re.search(_ECHO, stem, re.I)):
            groups[series.origin, series.folder, series.title].append((series, mark[0]))
    for group in groups.values():
        times = {own.echo: own.echo_time for own, _ in group}
        if len(times) > 1 and all(times.values()):
            false = len(set(times.values())) == 1
        else:
            false = min(times) > 2
        for own, text in group if false else ():
            own.title, own.echo = own.title + text, 1


def _unreadable(error: InputError) -> Skipped:
    return Skipped(Path(error.source).name, error.cause, broken=True, file=Path(error.source))


def read_images(paths: Sequence[Path], folder: Path, found: Found) -> None:
    single: dict[tuple, list[_File]] = defaultdict(list)
    stems: dict[Series, str] = {}
    for path in paths:
        try:
            file = _File.open(path)
            if file.n_volumes == 1:
                single[path.parent, re.sub(r"\d+", "#", file.stem), file.shape].append(file)
            else:
                image = _joined([file], folder) if file.is_pair else path
                found.series.append(series := _series(file, image, file.stem))
                stems[series] = file.stem
        except InputError as error:
            found.skipped.append(_unreadable(error))
    _part_false_echoes(stems)
    for files in single.values():
        for by_number in (
            _time_series(files) if len(files) >= LEAST_FILES else ({0: file} for file in files)
        ):
            try:
                if len(by_number) >= LEAST_FILES:
                    found.series.append(_from_volumes(by_number, folder))
                else:
                    found.series += [
                        _series(file, file.path, file.stem)
                        for file in by_number.values()
                        if not file.is_pair
                    ]
                    found.skipped += [
                        Skipped(file.path.name, "it is a single volume", file=file.path)
                        for file in by_number.values()
                        if file.is_pair
                    ]
            except InputError as error:
                found.skipped.append(_unreadable(error))
