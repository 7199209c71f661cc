"""Tables of time series with a row for each volume: motion, and other regressors."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .grid import Grid
from .text import SEPARATORS, Table, content_lines, split_line


def read_columns(path: Path, n_volumes: int) -> dict[str, Array]:
    """Each column under its lower-case name, with NaN for what is missing."""
    lines = list(content_lines(path))
    if len(lines) != n_volumes + 1:
        cause = f"it has {len(lines)} lines, and the run {n_volumes} volumes"
        raise InputError(path, cause, "Give a header, and then a row for every volume of the file")
    separator = next((s for s in SEPARATORS if s in lines[0][1]), "\t")
    names = [name.lower() for name in split_line(lines[0][1], separator)]
    rows = {number: split_line(line, separator) for number, line in lines[1:]}
    for number, cells in rows.items():
        if any(cells[len(names) :]):
            cause = f"line {number} has more cells than the header"
            raise InputError(path, cause, "Separate the cells with single tabs")
    table = Table(path, {n: dict(zip(names, cells, strict=False)) for n, cells in rows.items()})
    return {name: np.array(table.numbers(name)) for name in names if name}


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
