"""NIfTI files, read once, a volume at a time."""

import gzip
import io
import math
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from isal import igzip, isal_zlib
from nibabel.spatialimages import HeaderDataError

from ..arrays import Array
from ..errors import InputError
from .text import require_content

MAX_GB = 128
"""The largest image that is accepted, as float32."""
MAX_VOXELS = 2**28
_MOST_COMPRESSION = 1032
_CORRUPT: Any = (EOFError, zlib.error, isal_zlib.error, gzip.BadGzipFile)
_AGAIN = "Copy or convert it again"
LONGEST_TR = 100
"""In seconds, far beyond any fMRI run's. A longer step without a unit is in milliseconds."""


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The file's bytes, unzipped if its content (not its name) says so."""
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    try:
        with igzip.open(path) if zipped else path.open("rb") as file:
            yield file
    except _CORRUPT as error:
        raise InputError(path, "the file is truncated or corrupt", _AGAIN) from error


@dataclass(frozen=True, eq=False)
class Image:
    """An image whose header has been checked."""

    path: Path
    header: Any
    shape: tuple[int, ...]
    n_volumes: int
    affine: Array

    @property
    def header_tr(self) -> float | None:
        """In seconds. Without a unit, a number above 100 is taken for milliseconds."""
        step = float(self.header["pixdim"][4])
        unit = {16: 1e-3, 24: 1e-6}.get(
            int(self.header["xyzt_units"]) & 56, 1e-3 if step > LONGEST_TR else 1
        )
        return step * unit if 0 < step < math.inf else None

    def volumes(self) -> Iterator[Array]:
        """Each volume as float32, scaled. Complex data give their magnitude."""
        dtype = self.header.get_data_dtype()
        slope, intercept = self.header.get_slope_inter()
        size = math.prod(self.shape) * dtype.itemsize
        with opened(self.path) as file:
            file.seek(_data_offset(self.header))
            for t in range(self.n_volumes):
                raw = file.read(size)
                if len(raw) < size:
                    cause = f"the file is truncated after {t} of its {self.n_volumes} volumes"
                    raise InputError(self.path, cause, _AGAIN)
                stored = np.frombuffer(raw, dtype)
                volume = (np.abs(stored) if dtype.kind == "c" else stored).astype(np.float32)
                if slope is not None and (slope, intercept) != (1, 0):
                    volume *= np.float32(slope)
                    volume += np.float32(intercept)
                yield volume.reshape(self.shape, order="F")
            file.read(1)  # Reaching the end makes gzip verify its checksum.


def _data_offset(header: Any) -> int:
    return max(header.get_data_offset(), header.single_vox_offset)


def _read_header(path: Path) -> tuple[Any, bool]:
    with opened(path) as file:
        block, zipped = file.read(540), not isinstance(file, io.BufferedReader)
    for kind in (nib.Nifti1Header, nib.Nifti2Header):
        if kind.may_contain_header(block):
            header = kind(block[: kind.sizeof_hdr], check=False)
            if not all(header["pixdim"][1:4] > 0):
                header["pixdim"][1:4] = np.where(
                    header["pixdim"][1:4] == 0, 1, np.abs(header["pixdim"][1:4])
                )
            header["pixdim"][0] = -1 if header["pixdim"][0] < 0 else 1
            return header, zipped
    cause = "it is not a NIfTI image, or is truncated" if block else "the file is empty"
    raise InputError(path, cause, _AGAIN)


def _require_within_limits(path: Path, dims: Sequence[int]) -> None:
    count = math.prod(map(int, dims))
    if count * 4 > MAX_GB * 1e9 or math.prod(map(int, dims[:3])) > MAX_VOXELS:
        cause = f"its header claims {count * 4 / 1e9:.0f} GB, over the limit of {MAX_GB} GB a file and 1 GB a volume"
        raise InputError(path, cause, _AGAIN)


def require_sound_pair(path: Path, pair: Any) -> None:
    """Refuse a ``.hdr``, as nibabel loaded it, that claims more than its ``.img`` can hold."""
    if min(pair.shape, default=0) < 1:
        raise InputError(path, f"its header is corrupt (it has the shape {pair.shape})", _AGAIN)
    _require_within_limits(path, pair.shape)
    data = Path(pair.file_map["image"].filename)
    room = data.stat().st_size if data.is_file() else 0
    room *= _MOST_COMPRESSION if data.suffix.lower() == ".gz" else 1
    if math.prod(map(int, pair.shape[:3])) * pair.get_data_dtype().itemsize > room:
        raise InputError(path, "its .img is missing or truncated", "Copy it again")


def open_image(path: Path) -> Image:
    """Read the header, and refuse at once one that claims more than the file can hold."""
    require_content(path)
    header, zipped = _read_header(path)
    try:
        dims, dtype = header.get_data_shape(), header.get_data_dtype()
        affine, offset = header.get_best_affine(), _data_offset(header)
        header.get_slope_inter()
    except (HeaderDataError, KeyError, ValueError, OverflowError) as error:
        raise InputError(path, "its header is corrupt", _AGAIN) from error
    shape, rest = (*dims, 1, 1)[:3], [n for n in dims[3:] if n != 1]
    if len(dims) < 2 or min(dims) < 1 or len(rest) > 1 or dtype.kind not in "iufc":
        cause = f"it has the shape {dims} and the type {dtype}"
        raise InputError(path, cause, "Give one number for each voxel and volume, an echo a file")
    count = math.prod(dims)
    _require_within_limits(path, dims)
    if offset + count * dtype.itemsize > path.stat().st_size * (_MOST_COMPRESSION if zipped else 1):
        cause = "the file is truncated: its header claims more data than it holds"
        raise InputError(path, cause, _AGAIN)
    affine[:3] *= {1: 1e3, 3: 1e-3}.get(int(header["xyzt_units"]) & 7, 1)
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(affine[:3, :3]) < 3:
        raise InputError(path, "its header has no usable orientation", _AGAIN)
    return Image(path, header, shape, math.prod(rest), affine)


def read_volume(path: Path) -> tuple[Array, Array]:
    """A 3D image, with zeros for NaN, and its affine."""
    image = open_image(path)
    if image.n_volumes > 1:
        raise InputError(path, f"it holds {image.n_volumes} volumes", "Give a 3D image")
    (volume,) = image.volumes()
    volume[~np.isfinite(volume)] = 0
    return volume, image.affine
