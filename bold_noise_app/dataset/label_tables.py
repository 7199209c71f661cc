"""The names of labels, as BIDS, FreeSurfer, ITK-SNAP and FSL write them."""

import html
import re
from pathlib import Path

from .text import MAX_TABLE_BYTES, read_text

_ENDINGS = (".tsv", ".txt", ".ctab", ".lut", ".label", ".xml", "_LUT.txt", "_labels.txt", ".csv")
_SNAP = re.compile(r'^\s*(\d+)(?:\s+[\d.]+){6}\s+"(.*)"\s*$', re.M)
_FREESURFER = re.compile(r"^[ \t]*(\d+)[ \t]+(\S+)(?:[ \t]+\d+){3,4}[ \t]*(?:#.*)?$", re.M)
_FSL = re.compile(r"""<label\b[^>]*\bindex=["'](\d+)["'][^>]*>([^<]*)<""")


def tables_beside(image: Path) -> list[Path]:
    """Where the names of an image's labels may be, the likeliest first."""
    stem = image.name.removesuffix(".gz").removesuffix(".nii")
    return [image.with_name(stem + ending) for ending in _ENDINGS]


def fsl_table(image: Path) -> Path | None:
    """FSL keeps an atlas' XML a folder above its images, and names them in it."""
    stem = image.name.removesuffix(".gz").removesuffix(".nii")
    found = sorted([*image.parent.glob("*.xml"), *image.parent.parent.glob("*.xml")])
    named = f"{stem}</summaryimagefile>".encode()
    small = (path for path in found if path.is_file() and path.stat().st_size <= MAX_TABLE_BYTES)
    return next((path for path in small if named in path.read_bytes().replace(b"\0", b"")), None)


def foreign_names(path: Path) -> dict[int, str] | None:
    """``None`` for a file that is none of the other tools' own."""
    text = read_text(path, MAX_TABLE_BYTES)
    if found := _FSL.findall(text):
        # A probabilistic atlas counts its volumes from 0, and its label image has one more.
        shift = bool(re.search(r"<type>\s*probabi?l", text, re.I))
        return {int(index) + shift: html.unescape(name).strip() for index, name in found}
    lines = [
        line for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")
    ]
    for pattern in (_SNAP, _FREESURFER):
        if (
            lines
            and all(map(pattern.match, lines))
            and not re.match(r"#\s*index\s+name", text, re.I)
        ):
            return {int(index): name for index, name in pattern.findall(text)}
    return None
