"""The task of a run that was scanned, or of a study that is planned. One set of rules serves both."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..designs.task_design import RESPONSE_S, Events
from ..errors import InputError
from ..names import folded
from .event_tables import CURE, Rows, is_rest, read_rows

LONGEST_RUN_S, SHORTEST_RUN_S = 4 * 3600, 30
"""No run lasts longer, and no task is shorter."""
MOST_TRIALS, MOST_TYPES = 20000, 200
"""Of a planned run. More than that is a log, and not a design."""
_FAR_BEYOND = 10
"""In lengths of the run: a later median onset is not in seconds. A rule of thumb."""
_EARLIEST_END, _LATEST_END = 0.1, 1.2
"""In lengths of the run: where the last onset must lie, read as milliseconds. Rules of thumb."""
_OVERLAPPING, _BRIEFEST_MS = 4, 15
"""Trials that outlast so many of their own type are in milliseconds, if they last a screen's frame."""
_RESPONSE_SECONDS = 20
"""About as long as a haemodynamic response lasts, so an event this early still reaches the run."""


def _checked(path: Path, rows: Rows, warnings: list[str]) -> Rows:
    """Without rows that have no onset, or that repeat another."""

    def note(count: int, what: str) -> None:
        warnings.extend([f"{path.name}: {count} {what}."] * bool(count))

    if (negative := rows.durations < 0).any():
        raise InputError(path, f"line {rows.lines[negative][0]} has a negative duration", CURE)
    note(np.isnan(rows.onsets).sum(), "rows have no onset, and are left out")
    rows = rows.where(np.isfinite(rows.onsets))
    trials = ~is_rest(rows.kinds)
    note(
        (np.isnan(rows.durations) & trials).sum(),
        "trials have no duration, and count as brief events",
    )
    note((np.isnan(rows.amplitudes) & trials).sum(), "trials have no modulation, and count as 1")
    rows = replace(
        rows,
        durations=np.nan_to_num(rows.durations),
        amplitudes=np.nan_to_num(rows.amplitudes, nan=1),
    )
    keys = list(
        zip(rows.runs, rows.onsets, rows.durations, rows.kinds, rows.amplitudes, strict=True)
    )
    first = {key: index for index, key in reversed(list(enumerate(keys)))}
    note(len(keys) - len(first), "rows repeat another exactly, and count once")
    return rows.where(np.array(sorted(first.values()), int))


def _by_run(rows: Rows) -> dict[str, Rows]:
    """A column ``run`` splits the rows if the clock starts again in each."""
    runs = {str(name): rows.where(rows.runs == name) for name in dict.fromkeys(rows.runs)}
    spans = sorted((own.onsets.min(), own.onsets.max()) for own in runs.values())
    one_clock = all(earlier[1] < later[0] for earlier, later in zip(spans, spans[1:], strict=False))
    return {"": rows} if one_clock else runs


def _in_seconds(path: Path, rows: Rows, run_length: float | None, warnings: list[str]) -> Rows:
    onsets, durations = rows.onsets, rows.durations
    far = (
        np.median(onsets) > _FAR_BEYOND * run_length if run_length else onsets.max() > LONGEST_RUN_S
    )
    if far:
        ends = (
            (_EARLIEST_END * run_length, _LATEST_END * run_length)
            if run_length
            else (SHORTEST_RUN_S, LONGEST_RUN_S)
        )
        if not ends[0] <= onsets.max() / 1000 <= ends[1]:
            cause = f"its onsets lie far beyond {f'the run of {run_length:g} s' if run_length else 'any run'}"
            raise InputError(
                path,
                cause,
                "Give seconds from the first volume, not milliseconds or a clock's time",
            )
        warnings.append(f"{path.name}: the times were read as milliseconds; BIDS wants seconds.")
        onsets = onsets / 1000
    gaps = np.concatenate(
        [np.diff(np.unique(onsets[rows.kinds == kind])) for kind in set(rows.kinds)]
    )
    longest = (
        min(_OVERLAPPING * np.median(gaps), run_length or np.inf)
        if gaps.size
        else LONGEST_RUN_S / 4
    )
    lasting = durations[durations > 0]
    if lasting.size and np.median(lasting) > max(longest, _BRIEFEST_MS):
        warnings.append(
            f"{path.name}: the durations were read as milliseconds; BIDS wants seconds."
        )
        durations = durations / 1000
    return replace(rows, onsets=onsets, durations=durations)


def _events(rows: Rows, spellings: dict[str, str]) -> Events | None:
    """The trials in order, without rest. ``spellings`` keeps the first form of each trial type."""
    rows = rows.where(~is_rest(rows.kinds))
    kinds = np.array([spellings.setdefault(folded(kind), str(kind)) for kind in rows.kinds])
    order = np.argsort(rows.onsets, kind="stable")
    amplitudes = None if (rows.amplitudes == 1).all() else rows.amplitudes[order]
    return (
        Events(rows.onsets[order], rows.durations[order], kinds[order], amplitudes)
        if order.size
        else None
    )


def read_events(
    path: Path, run_length: float, warnings: list[str], run: str | None = None
) -> Events | None:
    """The events within a run of ``run_length`` seconds, or ``None`` for rest.

    ``run`` is its label, by which a file of several runs gives the right one.
    """
    runs = _by_run(_checked(path, read_rows(path, warnings), warnings))
    if (rows := runs.get("", runs.get((run or "").lstrip("0") or "0"))) is None or (
        len(runs) > 1 and not run
    ):
        cause = f"it holds {len(runs)} runs, and nothing tells which is this one"
        raise InputError(path, cause, "Give each run a file of its own")
    if is_rest(rows.kinds).all():
        return None
    rows = _in_seconds(path, rows, run_length, warnings)
    within = (rows.onsets < run_length) & (rows.onsets + rows.durations > -_RESPONSE_SECONDS)
    if outside := (~within & ~is_rest(rows.kinds)).sum():
        warnings.append(f"{path.name}: {outside} events lie outside the run and are left out.")
    return _events(rows.where(within), {})


def _planned_runs(paths: Sequence[Path], warnings: list[str]) -> list[tuple[Path, Rows]]:
    """FSL's and AFNI's files are the conditions of a run, named as the files are. A name that returns begins another run."""
    runs: dict[object, tuple[Path, list[Rows]]] = {}
    seen: Counter[str] = Counter()
    for number, path in enumerate(paths):
        rows, name = (
            _checked(path, read_rows(path, warnings), warnings),
            path.name.partition(".")[0],
        )
        if not rows.onsets.size:
            raise InputError(path, "it holds no trial", CURE)
        seen[name] += 1
        for label, own in _by_run(rows).items():
            own = _in_seconds(path, own, None, warnings)
            if own.one_condition and paths[1:]:
                own = replace(own, kinds=np.full(own.kinds.size, name))
            key = ("conditions", seen[name], label) if own.one_condition else (number, label)
            runs.setdefault(key, (path, []))[1].append(own)
    if any(parts[1:] for _, parts in runs.values()):
        warnings.append(
            "The files without a header were read as the conditions of a run, each under its file's name."
        )
    names = ("lines", "onsets", "durations", "kinds", "amplitudes", "runs")
    return [
        (path, Rows(*(np.concatenate([getattr(part, name) for part in parts]) for name in names)))  # type: ignore[arg-type]
        for path, parts in runs.values()
    ]


def read_design(
    paths: Sequence[Path], warnings: list[str]
) -> tuple[tuple[Events, ...], tuple[float, ...]]:
    """The trials of each planned run, and its length."""
    runs, seconds, spellings = [], [], dict[str, str]()
    for path, rows in _planned_runs(paths, warnings):
        if not (events := _events(rows, spellings)):
            raise InputError(path, "it holds no trial besides rest", CURE)
        if not 0 < (end := float((rows.onsets + rows.durations).max())) < LONGEST_RUN_S:
            raise InputError(
                path,
                f"its last trial ends at {end:g} s",
                "Give seconds from the run's first volume, not milliseconds",
            )
        if events.kinds.size > MOST_TRIALS or len(set(events.kinds)) > MOST_TYPES:
            cause = f"it has {events.kinds.size} trials of {len(set(events.kinds))} types"
            raise InputError(path, cause, "Give one run, with the conditions under trial_type")
        runs.append(events)
        seconds.append(max(end, events.end + RESPONSE_S))
    return tuple(runs), tuple(seconds)
