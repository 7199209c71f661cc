"""Tables of time series with a row for each volume: motion, and other regressors."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .grid import Grid
from .text import MISSING, SEPARATORS, Table, content_lines, split_line, to_number

_UNIT = r"[(\[]?(mm|rad|radians|deg|degrees|s|ms|%|a\.?u\.?|n/a|-|units?)?[)\]]?"


def _is_number(cell: str) -> bool:
    try:
        return not np.isnan(to_number(cell))
    except ValueError:
        return False


def _header(above: list[str], width: int, separator: str) -> list[str] | None:
    """The names, among a title and a row of units. ``None`` if a row of data is there too."""
    rows = [split_line(line, separator) for line in above]
    if len(rows) > 1:
        if any(len(row) >= width and any(map(_is_number, row)) for row in rows):
            return None
        rows = [row for row in rows if not all(re.fullmatch(_UNIT, cell, re.I) for cell in row)]
    return max(reversed(rows), key=lambda row: len(set(row) - {""}), default=None)


def read_columns(path: Path, n_volumes: int) -> dict[str, Array]:
    """Each column under its lower-case name, with NaN for what is missing. Remarks are left out."""
    lines = list(content_lines(path))
    above, lines = [line for _, line in lines[:-n_volumes]], lines[-n_volumes:]
    header, separator = None, "\t"
    if above:
        separator = next((s for s in SEPARATORS if s in above[-1] and s in lines[0][1]), "\t")
        header = _header(above, len(split_line(lines[0][1], separator)), separator)
    if header is None:
        cause = f"it has {len(above) + len(lines)} lines, and the run {n_volumes} volumes"
        raise InputError(path, cause, "Give a header, and then a row for every volume of the file")
    names = [re.sub(r"\s+", "_", name.lower()) for name in header]
    rows = {number: split_line(line, separator) for number, line in lines}
    for number, cells in rows.items():
        if any(cells[len(names) :]):
            cause = f"line {number} has more cells than the header"
            raise InputError(path, cause, "Separate the cells with single tabs")
    table = Table(path, {n: dict(zip(names, cells, strict=False)) for n, cells in rows.items()})
    numeric = [name for name in names if any(map(_is_number, table.texts(name)))]
    remarks = {
        name
        for name in names
        if numeric and name not in numeric and {c.lower() for c in table.texts(name)} - MISSING
    }
    return {name: np.array(table.numbers(name)) for name in names if name and name not in remarks}


def by_slice(path: Path, columns: dict[str, Array], grid: Grid) -> dict[str, Array]:
    """Each regressor as (slice, volume). Columns that end in ``_slice<N>`` are one regressor."""
    slices: dict[str, dict[int | None, Array]] = defaultdict(dict)
    for name, values in columns.items():
        own = re.fullmatch(r"(.+)_slice(\d+)", name)
        slices[own[1] if own else name][int(own[2]) if own else None] = values
    regressors = {}
    for name, by_slice in slices.items():
        if None not in by_slice and set(by_slice) != set(range(grid.shape[2])):
            cause = f"{name} is given for {len(by_slice)} slices, and the run has {grid.shape[2]}"
            raise InputError(path, cause, "Give the regressors of this run")
        in_file = np.array([by_slice.get(z, by_slice.get(None)) for z in range(grid.shape[2])])
        regressors[name] = in_file[::-1] if grid.slices_reversed else in_file
    return regressors
