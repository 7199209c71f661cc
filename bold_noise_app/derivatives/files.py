"""Files that appear whole or not at all, and tables that are safe in a spreadsheet."""

import csv
import io
import json
import math
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, Row
from ..errors import InputError

SERIES_OFFSET = 544
"""Room for the header of either version of NIfTI."""
_FORMULA = ("=", "+", "-", "@", "'")


@contextmanager
def _aside(path: Path) -> Iterator[Path]:
    """Write aside, then rename, so that neither a reader nor a second writer sees a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    aside = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield aside
        aside.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        aside.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> Path:
    with _aside(path) as aside:
        aside.write_bytes(content)
    return path


def write_text(path: Path, text: str) -> Path:
    return write_bytes(path, text.encode(errors="replace"))


def plain(value: Any) -> Any:
    """The value in JSON's own types, with ``None`` for what is not finite."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, float | np.floating):
        return float(f"{value:.10g}") if math.isfinite(value) else None
    return value.item() if isinstance(value, np.generic) else value


def write_json(path: Path, content: Mapping[str, Any], indent: int | None = 2) -> Path:
    return write_text(path, json.dumps(plain(content), indent=indent, ensure_ascii=False) + "\n")


def _cell(value: Any) -> str:
    if isinstance(value, str):
        text = " ".join(value.split())
        return "'" + text if text.startswith(_FORMULA) else text or "n/a"
    return "n/a" if value is None or not math.isfinite(value) else f"{value:.8g}"


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> Path:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return write_text(path, text.getvalue())


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> Path:
    """As NumPy's ``.npz``."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return write_bytes(path, buffer.getvalue())


def write_names(path: Path, names: Mapping[int, str]) -> Path:
    """The table that names the labels of an image."""
    rows = [{"index": index, "name": name} for index, name in names.items()]
    return write_table(path, ["index", "name"], rows)


def write_columns(path: Path, columns: Mapping[str, Array]) -> Path:
    """A table of time series."""
    rows = zip(*columns.values(), strict=True)
    return write_table(path, list(columns), (dict(zip(columns, row, strict=True)) for row in rows))


def _damaged(path: Path) -> InputError:
    return InputError(path, "it is missing or damaged", "Run the participant level again")


def read_table(path: Path, text_columns: Collection[str] = ()) -> list[Row]:
    """A table that :func:`write_table` wrote; ``n/a`` becomes ``None``."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            columns, *lines = csv.reader(file, delimiter="\t")
        return [
            {
                name: None
                if cell == "n/a"
                else cell.removeprefix("'")
                if name in text_columns
                else float(cell)
                for name, cell in zip(columns, line, strict=True)
            }
            for line in lines
            if line
        ]
    except (FileNotFoundError, ValueError, csv.Error) as error:
        raise _damaged(path) from error


def read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text(encoding="utf-8-sig")))
    except (FileNotFoundError, ValueError, TypeError) as error:
        raise _damaged(path) from error


def write_image(path: Path, values: Array, affine: Array) -> Path:
    """A NIfTI image, zipped if its name says so, with zero for what is unknown."""
    import nibabel as nib
    from isal import igzip

    if values.dtype.kind == "f":
        values = np.nan_to_num(values.astype(np.float32), posinf=0, neginf=0)
    image = nib.Nifti1Image(values, affine)
    image.set_qform(affine, "scanner")
    image.set_sform(affine, "scanner")
    image.header.set_xyzt_units("mm", "sec")
    content = image.to_bytes()
    if path.suffix == ".gz":
        content = igzip.compress(content, compresslevel=1, mtime=0)
    return write_bytes(path, content)


def series_header(shape: tuple[int, ...], affine: Array, tr: float) -> bytes:
    """The first :data:`SERIES_OFFSET` bytes of a NIfTI series of float32."""
    import nibabel as nib

    header = nib.Nifti1Header() if max(shape) < 2**15 else nib.Nifti2Header()
    header.set_data_shape(shape)
    header.set_data_offset(SERIES_OFFSET)
    header.set_qform(affine, "scanner")
    header.set_sform(affine, "scanner")
    header.set_xyzt_units("mm", "sec")
    header["pixdim"][4] = tr
    return header.binaryblock.ljust(SERIES_OFFSET, b"\0")


def write_series(
    path: Path, volumes: Iterable[Array], shape: tuple[int, ...], affine: Array, tr: float
) -> Path:
    """A NIfTI series, zipped if its name says so, of which memory holds one volume at a time."""
    from isal import igzip

    with _aside(path) as aside, aside.open("wb") as plain_file:
        zipping = path.suffix == ".gz"
        with igzip.IGzipFile("", "wb", 1, plain_file, mtime=0) if zipping else plain_file as file:
            file.write(series_header(shape, affine, tr))
            for volume in volumes:
                file.write(np.ascontiguousarray(volume.T, np.float32).tobytes())
    return path
