"""The rows of a file of events, from a table with any usual column names, or a timing file of FSL or AFNI."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..designs.contrast import BASELINES
from ..errors import InputError
from ..names import folded
from .text import MAX_TABLE_BYTES, MISSING, Table, content_lines, read_table, to_number

CURE = "Give a BIDS events table, with onset, duration and trial_type, in seconds"
_UNITS = {"": 1.0, **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0), "ms": 1e-3, "msec": 1e-3}
_TIMES = {
    "onset": ("onset", "onsets", "onsettime", "trialonset", "stimonset"),
    "duration": ("duration", "durations", "dur", "durs", "trialduration", "stimduration"),
}
_TYPES = ("trialtype", "trialtypes", "condition", "conditions", "cond", "eventtype", "type")
"""Without their punctuation, the likeliest first."""
_ONSETS = {
    f"{start}{end}": "onset"
    for start in (*_TIMES["onset"], "onset_time", "trial_onset", "stim_onset")
    for unit in _UNITS
    for end in (
        [""]
        if not unit
        else [unit, f"_{unit}", f"_({unit})", f"({unit})", f"_[{unit}]", f"[{unit}]"]
    )
}
_AFNI_TRIAL = re.compile(r"([-+.\deE]+)(?:\*([-+.\deE]+))?(?::([-+.\deE]+))?")
"""An onset, then perhaps an amplitude and a duration."""


@dataclass(frozen=True, eq=False)
class Rows:
    """A value for each row, as the file has them. Numbers that are missing are NaN."""

    lines: Array
    onsets: Array
    durations: Array
    kinds: Array
    amplitudes: Array
    runs: Array
    one_condition: bool = False
    """Whether the file is FSL's or AFNI's, which holds one trial type and does not name it."""

    def where(self, chosen: Array) -> "Rows":
        arrays: dict[str, Any] = {
            name: own for name, own in vars(self).items() if isinstance(own, np.ndarray)
        }
        return replace(self, **{name: own[chosen] for name, own in arrays.items()})


def read_rows(path: Path, warnings: list[str]) -> Rows:
    return _timing_file(path, warnings) or _table(read_table(path, ["onset"], _ONSETS), warnings)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", name)


def _times(table: Table, columns: list[str], name: str) -> Array:
    """A column of times in seconds, whatever unit its name gives."""
    for start in _TIMES[name]:
        for unit, scale in _UNITS.items():
            if found := [column for column in columns if _letters(column) == start + unit]:
                return scale * np.array(table.numbers(found[0]))
    if table.rows:
        cause = f"it has no column {name}, only {', '.join(columns[:8])}"
        raise InputError(table.path, cause, f"Name the column {name}; for brief events, write 0")
    return np.zeros(0)


def _type_column(table: Table, columns: list[str], warnings: list[str]) -> str:
    """By its name, or else as the column that has rows of rest."""
    if named := [column for name in _TYPES for column in columns if _letters(column) == name]:
        return named[0]
    resting = [
        own
        for own in columns
        if {folded(cell) for cell in table.texts(own)} & {"rest", "baseline", "fixation"}
    ]
    worded = [
        own
        for own in columns
        if len({t for t in table.texts(own) if t[:1].isalpha() and t.lower() not in MISSING}) > 1
    ]
    if resting:
        warnings.append(
            f"{table.path.name}: it has no column trial_type, so {resting[0]} is taken for it."
        )
    elif worded:
        warnings.append(
            f"{table.path.name}: it has no column trial_type, so every row counts as the same task. If {worded[0]} holds the conditions, rename it."
        )
    return resting[0] if resting else "trial_type"


def _table(table: Table, warnings: list[str]) -> Rows:
    columns = [name for name in table.header if name]
    kinds = table.texts(_type_column(table, columns, warnings))
    runs = next(
        (column for column in columns if _letters(column) in ("run", "runs", "runid", "runnumber")),
        "run",
    )
    return Rows(
        np.array(list(table.rows), int),
        _times(table, columns, "onset"),
        _times(table, columns, "duration"),
        np.array(["event" if kind.lower() in MISSING else kind for kind in kinds], str),
        np.array(table.numbers("modulation")) if "modulation" in columns else np.ones(len(kinds)),
        np.array(
            [re.sub(r"^(run[\W_]*)?0*(?=\d)|\.0$", "", own.lower()) for own in table.texts(runs)],
            str,
        ),
    )


def _timing_file(path: Path, warnings: list[str]) -> Rows | None:
    """FSL has a row for each trial: onset, duration and weight. AFNI has a row of onsets for each run."""
    lines = {n: line for n, line in content_lines(path, MAX_TABLE_BYTES) if line[0] != "#"}
    words = {number: line.replace(";", " ").split() for number, line in lines.items()}
    try:
        numbers = [[to_number(word) for word in row] for row in words.values()]
    except ValueError:
        numbers = []
    rising = all(a < b for row in numbers for a, b in pairwise(row))
    if numbers and {len(row) for row in numbers} == {3} and not rising:
        onsets, durations, weights = np.transpose(numbers)
        rows = Rows(
            np.array(list(words)),
            onsets,
            durations,
            np.full(len(words), "task"),
            weights,
            np.full(len(words), ""),
            True,
        )
        return rows.where(weights != 0)
    trials = [(n, _AFNI_TRIAL.fullmatch(w)) for n, row in words.items() for w in row if w != "*"]
    if not (words and all(found for _, found in trials)):
        return None
    try:
        values = np.array([found.groups("nan") for _, found in trials if found], float).reshape(
            -1, 3
        )
    except ValueError:
        return None
    numbered, (onsets, weights, durations) = np.array([n for n, _ in trials], int), values.T
    one_a_line = all(len(row) == 1 for row in words.values())
    same_run = (np.diff(numbered) == 0) | one_a_line
    if (np.diff(onsets)[same_run] <= 0).any():
        cause = "it has no header, and is neither FSL's three columns nor AFNI's rising onsets"
        raise InputError(path, cause, CURE)
    warnings.append(
        f"{path.name}: it has no header, and was read as AFNI's onsets, with a line for each run."
    )
    runs = np.searchsorted(list(words), numbered) + 1
    names = np.full(onsets.size, "") if one_a_line or len(words) == 1 else runs.astype(str)
    return Rows(
        numbered,
        onsets,
        durations,
        np.full(onsets.size, "task"),
        np.nan_to_num(weights, nan=1),
        names,
        True,
    )


def is_rest(kinds: Array) -> Array:
    return np.array([folded(kind) in BASELINES for kind in kinds], bool)
