"""The scanners' logs, given to the runs whose times they cover."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..dataset.loose import source_of
from ..dataset.physio_logs.formats import distinct, format_of, label_of
from ..dataset.physio_logs.log import time_between
from ..dataset.recordings import RunClock, Trace, open_log, traces_of
from ..errors import InputError
from .series import Found, Series, Skipped

Runs = Mapping[str, tuple[Series, RunClock]]
_ONE_RUN = "Give its run alone as INPUT, and the log by --physio"


def _nearest_studies(path: Path, runs: Runs) -> Runs:
    """The runs of the studies that lie nearest to a log. A time of day alone does not tell the day."""
    shared = {
        name: len(os.path.commonprefix([path.absolute().parts, own.folder.absolute().parts]))
        for name, (own, _) in runs.items()
    }
    studies = [runs[name][0].origin for name in runs if shared[name] == max(shared.values())]
    return {name: run for name, run in runs.items() if run[0].origin in studies}


def _traces_by_run(path: Path, runs: Runs, certain: bool) -> dict[str, list[Trace]]:
    """``certain`` is that the log belongs to these runs, so that no clock need show it."""
    source, log = source_of(path.absolute()), None
    fitting: dict[str, list[Trace]] = {}
    refusals, distance = [], {}
    for name, (_, clock) in runs.items():
        try:
            if log is None or log.ends_with_scan or clock.time_of_day is None:
                log = open_log(source, clock)
            traces = traces_of(path, log, clock)
        except InputError as error:
            refusals.append(error)
            continue
        if not traces:
            return {}
        stamp = log.written_at if log.volumes is None else log.volumes[0]
        timed = clock.time_of_day is not None and (log.by_time_of_day or stamp is not None)
        counted = log.volumes is not None and log.volumes.size == clock.n_volumes
        if timed or counted or (certain and (len(runs) == 1 or traces[0].placed)):
            fitting[name] = traces
        else:
            refusals.append(InputError(path, "no clock tells which run it is of", _ONE_RUN))
        if name in fitting and stamp is not None and clock.time_of_day is not None:
            distance[name] = abs(time_between(clock.time_of_day, stamp))
    if not fitting:
        raise min(refusals, key=lambda error: "another time" in error.cause)
    spans_runs = log is not None and log.by_time_of_day and log.volumes is None
    untimed = any(runs[name][1].time_of_day is None for name in fitting)
    if len({runs[name][0].origin for name in fitting}) > 1 or (
        len(fitting) > 1 and (untimed or not (spans_runs or distance))
    ):
        raise InputError(path, f"it fits {len(fitting)} runs, and nothing tells which", _ONE_RUN)
    if distance:
        nearest = min(distance, key=distance.__getitem__)
        return {nearest: fitting[nearest]}
    return fitting


def assign_logs(runs: Runs, given: Sequence[Path], found: Found) -> dict[str, list[Trace]]:
    """The traces of each run. ``given`` files replace those that were found.

    A given log that fits no run is refused; one that was found is listed as skipped.
    """
    traces: dict[str, list[Trace]] = {name: [] for name in runs}
    if given:
        work = [(path, runs, True) for path in distinct(given) if format_of(path)]
    else:
        own = distinct(path for series, _ in runs.values() for path in series.logs)
        work = [(path, {n: r for n, r in runs.items() if path in r[0].logs}, True) for path in own]
        # A pulse is used before an ECG, which the gradients disturb.
        loose = sorted(distinct(found.logs), key=lambda path: "ECG" in label_of(path))
        work += [(path, _nearest_studies(path, runs), False) for path in loose]
    for path, candidates, certain in work:
        try:
            if not candidates:
                cause = "no run has a known TR and all of its first volumes"
                raise InputError(path, cause, "Give --tr-s, or export the whole series again")
            for name, its in _traces_by_run(path, candidates, certain).items():
                traces[name] += its
        except InputError as error:
            if given:
                raise
            found.skipped.append(Skipped(label_of(path), error.cause))
    return traces
