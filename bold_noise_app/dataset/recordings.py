"""Physiological recordings."""

import io
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .images import opened
from .physio_logs.formats import format_of, label_of, read_log
from .physio_logs.log import Log
from .physio_logs.placing import place
from .runs import Source
from .sidecars import Metadata, parse_name
from .signal_names import kind_of
from .text import SEPARATORS, content_lines, require_content, split_line, to_number

ENOUGH_HZ = 1000
LARGE_BYTES = 2**18

LABEL_FIELD, UNPLACED_FIELD = "BoldNoiseLabel", "BoldNoiseUnplaced"
"""In the sidecar of a table that was made of a scanner's log."""
_MOSTLY_ZERO = 0.9
"""With a larger share of zeros, a trace holds marks, which averaging would blur. A rule of thumb."""


@dataclass(frozen=True, eq=False)
class Trace:
    """One column. ``start`` is in seconds from the first volume; gaps are NaN.

    ``placed`` is false where neither a clock nor a trigger tells the start, which is then 0.
    ``label`` stands for the name of a scanner's log, which may hold a date.
    """

    path: Path
    kind: str
    values: Array
    rate: float
    start: float
    placed: bool = True
    label: str = ""

    @property
    def span(self) -> tuple[float, float]:
        return self.start, self.start + self.values.size / self.rate


@dataclass(frozen=True)
class RunClock:
    """When a run was acquired. ``time_of_day`` is that of its first volume, in seconds from midnight."""

    n_volumes: int
    tr: float
    time_of_day: float | None
    metadata: Metadata

    @property
    def duration(self) -> float:
        return self.n_volumes * self.tr


def run_clock(metadata: Metadata, n_volumes: int, tr: float) -> RunClock:
    """The time of day is that of ``AcquisitionTime``, if the sidecar has one."""
    text = str(metadata.get("AcquisitionTime") or "").strip()
    found = re.fullmatch(r"(?:.*T)?([01]?\d|2[0-3]):?([0-5]\d):?([0-6]?\d(?:\.\d*)?)", text)
    time = int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3]) if found else None
    return RunClock(n_volumes, tr, time, metadata)


def _numbers(line: str, separator: str, width: int) -> list[float] | None:
    """The line's numbers, if it has as many as there are columns and nothing else."""
    cells = split_line(line, separator)
    if len(cells) < width or any(cells[width:]):
        return None
    try:
        return [to_number(cell) for cell in cells[:width]]
    except ValueError:
        return None


def _plain_numbers(path: Path, width: int) -> Array | None:
    """A large file of nothing but tab-separated numbers, read quickly and without keeping its text."""
    require_content(path)
    if path.stat().st_size < LARGE_BYTES:
        return None
    blocks = []
    try:
        with opened(path) as file:
            while block := file.read(2**22) + file.readline(2**22):
                text = io.BytesIO(block.replace(b"n/a", b"nan"))
                blocks.append(np.loadtxt(text, np.float32, None, "\t", ndmin=2))
        values = np.concatenate(blocks)
    except ValueError:
        return None
    values[np.isinf(values)] = np.nan
    return values if values.shape[1] == width else None


def _thinned(trace: Trace) -> Trace:
    """At about :data:`ENOUGH_HZ`. Marks keep their peaks, and waves are averaged."""
    step = int(trace.rate // ENOUGH_HZ)
    if step < 2:
        return replace(trace, values=trace.values.astype(float))
    blocks = trace.values[: trace.values.size // step * step].reshape(-1, step)
    if trace.kind == "trigger":
        rest = np.nanmedian(blocks[:, 0]) if np.isfinite(blocks[:, 0]).any() else 0
        values = np.take_along_axis(
            blocks, np.abs(np.nan_to_num(blocks - rest)).argmax(axis=1)[:, None], 1
        )[:, 0]
    elif np.mean(blocks == 0) > _MOSTLY_ZERO:
        values = blocks.max(axis=1)
    else:
        known = np.isfinite(blocks).sum(axis=1)
        values = np.nansum(blocks, axis=1, dtype=float) / np.where(known, known, np.nan)
    return replace(trace, values=values.astype(float), rate=trace.rate / step)


def _read_columns(path: Path, columns: list[str]) -> tuple[list[str], Array]:
    """The names and the (sample, column) values. A header row names columns if the sidecar does not."""
    if columns and (values := _plain_numbers(path, len(columns))) is not None:
        return columns, values
    lines = list(content_lines(path))
    for position, (_, line) in enumerate(lines[:30]):
        for separator in SEPARATORS:
            header = split_line(lines[position - 1][1], separator) if position else []
            names = columns or header
            if names and _numbers(line, separator, len(names)):
                if sorted(n.lower() for n in header) == sorted(n.lower() for n in names):
                    names = header
                corrupted_row = len(header) == len(names) and any(
                    re.fullmatch(r"[-+.\d]+", cell) for cell in header
                )
                return names, _parse(path, lines[position - corrupted_row :], separator, len(names))
    cause = f"it does not hold {len(columns)} columns of numbers" if lines else "it is empty"
    raise InputError(path, cause, "Make the file and its sidecar's Columns agree")


def _parse(path: Path, lines: list[tuple[int, str]], separator: str, width: int) -> Array:
    texts = [line.replace("n/a", "nan") for _, line in lines]
    try:
        values = np.loadtxt(texts, delimiter=separator.strip(" ") or None, ndmin=2, comments=None)
        if values.shape[1] == width:
            return np.where(np.isfinite(values), values, np.nan)
    except ValueError:
        pass  # Some line is odd: take them one by one.
    marks = {mark for mark in ".," if mark != separator and any(mark in text for text in texts)}
    if len(marks) > 1:
        raise InputError(
            path,
            "its numbers hold both points and commas",
            "Save it without separators of thousands",
        )
    rows = []
    for number, line in lines:
        if (row := _numbers(line, separator, width)) is not None:
            rows.append(row)
        elif number != lines[-1][0]:
            raise InputError(
                path, f"line {number} is not {width} numbers", "Write n/a for a missing sample"
            )
    return np.array(rows)


def _read_table(source: Source) -> list[Trace]:
    metadata, path = Metadata.read(source.sidecars), source.path
    listed = metadata.get("Columns") or []
    columns = (
        [str(name) for name in listed]
        if isinstance(listed, list)
        else re.split(r"[,\t]", str(listed))
    )
    eyes = metadata.text("PhysioType") == "eyetrack" or parse_name(path)[0].get(
        "recording", ""
    ).startswith("eye")
    if eyes or (columns and not any(map(kind_of, columns))):
        return []
    rate, start = metadata.numbers("SamplingFrequency"), metadata.numbers("StartTime")
    if not rate or rate[0] <= 0 or not start:
        raise InputError(
            path, "its sidecar lacks SamplingFrequency or StartTime", "Add them, in Hz and seconds"
        )
    names, values = _read_columns(path, columns)
    kinds = map(kind_of, names)
    placed, label = not metadata.get(UNPLACED_FIELD), metadata.text(LABEL_FIELD)
    return [
        _thinned(Trace(path, kind, column, rate[0], start[0], placed, label))
        for kind, column in zip(kinds, values.T, strict=True)
        if kind
    ]


def open_log(source: Source, run: RunClock | None) -> Log:
    """A scanner's log on its own clock. Errors name the file."""
    require_content(source.path)
    rate = Metadata.read(source.sidecars).hint("SamplingFrequency")
    timed = run is not None and run.time_of_day is not None
    return read_log(source.path, run.duration if run else None, rate, timed)


def traces_of(path: Path, log: Log, run: RunClock | None) -> list[Trace]:
    """The part of a log that goes with a run. Errors name the file."""
    channels, placed = place(path, log, run)
    return [
        _thinned(
            Trace(
                path,
                channel.kind,
                channel.values,
                channel.rate,
                channel.start,
                placed,
                channel.label,
            )
        )
        for channel in channels
    ]


def read_recording(source: Source, run: RunClock | None = None) -> list[Trace]:
    """The traces of heart, breath and trigger in a BIDS table or a scanner's log.

    Eye tracking and the like give none. A log is cut to ``run``, and its errors call it by its
    label, since they may end up in a report.
    """
    if not format_of(source.path):
        return _read_table(source)
    try:
        return traces_of(source.path, open_log(source, run), run)
    except InputError as error:
        label = label_of(source.path)
        raise InputError(label[0].upper() + label[1:], error.cause, error.cure) from None
