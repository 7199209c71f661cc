"""Users' text files, in whatever encoding, separator, letter case and line end they were saved."""

import codecs
import csv
import gzip
import json
import logging
import math
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from .code_pages import foreign_code_page

MISSING = {"", "n/a", "na", "nan", "none", "null", "#n/a", "-", "."}
SEPARATORS = ("\t", ";", ",", "|", " ")
MAX_TEXT_BYTES = 2**30
MAX_TABLE_BYTES = 2**27
"""Of JSON, and of tables with a header. A choice: sidecars that list every DICOM field stay far below."""
MAX_DEPTH = 40
_TOO_DEEP = f"it is nested over {MAX_DEPTH} levels deep, or holds a number beyond reason"
_QUOTED = re.compile(r'(?<![^\t;,\n])"(?:[^"\t]|"")*"(?![^\t;,\n])')
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?](?:[\t;,| ]|$))")
"""A row may also begin with a spreadsheet's error, such as #DIV/0!."""
_UNITS = {"s", "sec", "seconds", "ms", "1/m", "1/cm", "1/mm", "rad/m", "n/a"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


log = logging.getLogger("bold_noise")


def require_content(path: Path) -> None:
    """Refuse a file that is missing, or that DataLad or Git LFS has not fetched."""
    fetch = "Fetch it with `datalad get` or `git lfs pull`, and mount the place it links to"
    if path.is_symlink() and not path.exists():
        raise InputError(path, "it is a link whose content has not been fetched", fetch)
    if not path.is_file():
        raise InputError(path, "there is no such file", "Check the path")
    with path.open("rb") as file:
        if file.read(40).startswith((b"version https://git-lfs", b"/annex/objects/")):
            raise InputError(path, "it is a pointer whose content has not been fetched", fetch)


def _too_large(path: Path, limit: int) -> InputError:
    size = f"{limit // 2**30} GB" if limit >= 2**30 else f"{limit // 2**20} MB"
    cause = f"it holds more than {size} of text, far more than a file of its kind"
    return InputError(path, cause, "Check that it is the right file, or write it again")


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """The file's text with plain line ends, unzipped if need be. ``limit`` is in bytes."""
    require_content(path)
    if path.stat().st_size > limit:
        raise _too_large(path, limit)
    raw = path.read_bytes()
    if raw.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(path) as file:
                raw = file.read(limit + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(path, "it is truncated or corrupt", "Copy it again") from error
    if len(raw) > limit:
        raise _too_large(path, limit)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(path, "it is a spreadsheet, not text", "Save it as tab-separated text")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw[:200].count(0) > len(raw[:200]) / 4:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    if encoding == "utf-8-sig" and (code_page := foreign_code_page(raw)):
        log.warning(
            "%s is not UTF-8, and was read as %s. If its names look wrong, save it as UTF-8.",
            path,
            code_page,
        )
        text = raw.decode(code_page, "replace")
    elif encoding == "utf-8-sig":
        # Only the bytes that are no UTF-8 are taken for Western European, so mixed files read too.
        text = re.sub("[\udc80-\udcff]", _western, raw.decode(encoding, "surrogateescape"))
    else:
        text = raw.decode(encoding, "replace")
    return re.sub(r"\r+\n?", "\n", re.sub("[\ufeff\x00\x1a]", "", text))


def _western(byte: re.Match[str]) -> str:
    return bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace")


def _depth(content: Any) -> int:
    depth, level = 0, [content]
    while level := [item for item in level if isinstance(item, list | dict)]:
        depth += 1
        level = [v for item in level for v in (item.values() if isinstance(item, dict) else item)]
    return depth


def read_json(path: Path) -> dict[str, Any]:
    """A JSON object. An empty file holds an empty one, and a trailing comma is forgiven."""
    text = re.sub(r'("(?:[^"\\]|\\.)*")|,(?=\s*[]}])', r"\1", read_text(path, MAX_TABLE_BYTES))
    try:
        content = json.loads(text.rstrip() or "{}", strict=False)
    except json.JSONDecodeError as error:
        cause = f"it is not valid JSON (line {error.lineno}: {error.msg})"
        raise InputError(path, cause, "Correct that line") from error
    except (RecursionError, ValueError) as error:
        raise InputError(path, _TOO_DEEP, "Write it again, with plain fields") from error
    if _depth(content) > MAX_DEPTH:
        raise InputError(path, _TOO_DEEP, "Write it again, with plain fields")
    if not isinstance(content, dict):
        raise InputError(path, "it does not hold a JSON object", "Put its fields between { and }")
    return content


def to_number(value: object) -> float:
    """A number from a number or its text; NaN if missing. Raises ``ValueError`` otherwise."""
    if isinstance(value, bool | list | dict):
        raise ValueError(value)
    text = str(value).strip().lstrip("'").replace("\u2212", "-").lower()
    if text in MISSING:
        return math.nan
    if grouped := re.fullmatch(
        r"[-+]?\d{1,3}(?:([ \xa0\u202f])\d{3})+(?:[.,]\d+)?|[-+]?\d{1,3}(?:([,.])\d{3})+(?!\2)[.,]\d+",
        text,
    ):
        text = text.replace(grouped[1] or grouped[2], "")
    if "." not in text and text.count(",") == 1:
        text = text.replace(",", ".")
    number = float(text)
    if math.isinf(number):
        raise ValueError(value)
    return number


def split_line(line: str, separator: str) -> list[str]:
    """The trimmed cells of a line."""
    line = line.strip() if separator == " " else line
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t"))
    else:
        cells = line.split(None if separator == " " else separator)
    return [cell.strip() for cell in cells]


def content_lines(path: Path, limit: int = MAX_TEXT_BYTES) -> Iterator[tuple[int, str]]:
    """The lines that hold something, with their numbers."""
    text = read_text(path, limit)
    if '"' in text:  # A quoted cell may hold line ends.
        text = _QUOTED.sub(lambda cell: cell[0].replace("\n", " "), text)
    for number, line in enumerate(text.split("\n"), start=1):
        if line.strip(' \t;,|"\xa0'):
            yield number, line


@dataclass(frozen=True)
class Table:
    """Rows of text under lower-case column names, by their line in the file."""

    path: Path
    rows: dict[int, dict[str, str]]
    header: tuple[str, ...] = ()
    """The names as the file has them. A column that was found by an alias has both."""

    def texts(self, column: str) -> list[str]:
        return [row.get(column, "") for row in self.rows.values()]

    def numbers(self, column: str) -> list[float]:
        """A column of numbers, NaN where missing."""
        values, points = [], any("." in cell for cell in self.texts(column))
        for line, cell in zip(self.rows, self.texts(column), strict=True):
            try:
                if points and re.fullmatch(r"-?\d{1,3},\d{3}", cell):
                    raise ValueError("thousands, or a decimal comma among points")
                values.append(to_number(cell))
            except ValueError:
                cause = f"line {line} has {cell!r} in the column {column}"
                raise InputError(self.path, cause, "Write a plain number, or n/a") from None
        return values


def read_table(
    path: Path, required: Sequence[str], aliases: Mapping[str, str] | None = None
) -> Table:
    """A table whose header is the first line that names all the ``required`` columns."""
    lines = list(content_lines(path, MAX_TABLE_BYTES))
    for position, (_, line) in enumerate(lines[:50]):
        for separator in SEPARATORS:
            cells = split_line(line.lstrip("#"), separator)
            names = header = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]
            if not set(required) <= set(names):
                names = [(aliases or {}).get(name, name) for name in names]
            if set(required) <= set(names) and not (
                len(names) == 1 and any(s in line.strip() for s in SEPARATORS)
            ):
                return _rows(path, names, header, separator, lines[position:], required)
    if not lines:
        return Table(path, {})
    cure = f"Start the table with a header that names {', '.join(required)}"
    raise InputError(path, "its header was not found", cure)


def _rows(
    path: Path,
    names: list[str],
    header: list[str],
    separator: str,
    lines: list[tuple[int, str]],
    required: Sequence[str],
) -> Table:
    if repeated := [name for name in required if names.count(name) > 1]:
        raise InputError(path, f"it has two columns named {repeated[0]}", "Remove one of them")
    rows = {}
    for number, line in lines[1:]:
        units = number == lines[1][0] and set(re.findall(r"[\w/]+", line.lower())) <= _UNITS
        if units or line == lines[0][1] or _COMMENT.match(line):
            continue
        cells = split_line(line, separator)
        if any(cells[len(names) :]):
            cause = f"line {number} has more cells than the header"
            raise InputError(path, cause, "Separate the cells with single tabs")
        rows[number] = dict(zip(header, cells, strict=False)) | dict(
            zip(names, cells, strict=False)
        )
    return Table(path, rows, tuple(header))
