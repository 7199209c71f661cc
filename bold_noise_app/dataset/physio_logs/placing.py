"""Where in a log a run lies, and the stretch of the log that goes with it."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from .log import COPY_AGAIN, Channel, Log, time_between

if TYPE_CHECKING:
    from ..recordings import RunClock

MARGIN_S = 60.0
"""Kept before and after the run. A choice: filters settle in it, and a shifted log can be put right."""
LEAST_COVERED = 0.6
"""Of the run. RETROICOR asks as much of any trace."""
SAME_SCAN_S = 15.0
"""A choice: a log's first volume and the images' own time differ by less, and two runs by more."""
NEAR_S = 120.0
"""A choice: a file's name is stamped no further than this from its run."""
SAME_TR = 0.02
"""A choice, wide enough for a TR that was rounded."""
PAUSE_TRS = 2.5
"""A longer pause between triggers parts two runs; one lost trigger does not."""
_OWN_LOG = "Give the log of this run, or correct AcquisitionTime in the run's sidecar"


def _another_time(path: Path, late: float) -> InputError:
    side = "after" if late > 0 else "before"
    cause = f"it is of another time: it begins {abs(late) / 60:.1f} minutes {side} the run"
    return InputError(path, cause, _OWN_LOG)


def _by_volumes(path: Path, log: Log, run: "RunClock | None") -> float:
    volumes = np.asarray(log.volumes)
    if run is None:
        return float(volumes[0])
    if run.time_of_day is not None:
        late = time_between(run.time_of_day, volumes[0])
        surplus = max(volumes.size - run.n_volumes, 0)
        skipped = int(np.abs(volumes[: surplus + 1] - volumes[0] + late).argmin())
        if abs(volumes[skipped] - volumes[0] + late) > SAME_SCAN_S:
            raise _another_time(path, late)
        volumes = volumes[skipped:]
    if volumes.size > 1 and abs((tr := np.median(np.diff(volumes))) - run.tr) > SAME_TR * run.tr:
        cause = (
            f"it is of another run: its volumes are {tr:.3f} s apart, and the TR is {run.tr:g} s"
        )
        raise InputError(path, cause, "Give the log of this run, or correct the TR")
    return float(volumes[0])


def _by_triggers(log: Log, run: "RunClock | None") -> float | None:
    """The start of the only train of triggers, or of the only one as long as the run."""
    for channel in (own for own in log.channels if own.kind == "trigger"):
        high = channel.values > (channel.values.min() + channel.values.max()) / 2
        active = high if high.mean() <= 0.5 else ~high
        times = channel.start + np.flatnonzero(np.diff(active * 1, prepend=0) > 0) / channel.rate
        if not times.size:
            continue
        if run is None:
            return float(times[0])
        trains = np.split(times, np.flatnonzero(np.diff(times) > PAUSE_TRS * run.tr) + 1)
        # From first to last, triggers of volumes span one TR less than the run; those of slices, nearly all.
        fitting = [t for t in trains if abs(np.ptp(t) - run.duration + run.tr / 2) < run.tr]
        if len(chosen := fitting or trains) == 1:
            return float(chosen[0][0])
    return None


def _first_volume(path: Path, log: Log, run: "RunClock | None") -> float | None:
    """On the log's clock."""
    if log.volumes is not None:
        return _by_volumes(path, log, run)
    start, end = (
        min(channel.start for channel in log.channels),
        max(channel.end for channel in log.channels),
    )
    if run and log.ends_with_scan:
        if run.time_of_day is not None and log.written_at is not None:
            late = time_between(run.time_of_day, log.written_at)
            if not -NEAR_S <= late <= run.duration + NEAR_S:
                raise _another_time(path, late)
        return end - run.duration
    if run and log.by_time_of_day and run.time_of_day is not None:
        middle = (start + end) / 2
        zero = middle + time_between(middle, run.time_of_day)
        if zero >= end or zero + run.duration <= start:
            raise _another_time(path, start - zero)
        return zero
    return _by_triggers(log, run)


def _cut(channel: Channel, since: float, until: float) -> Channel:
    first, last = (max(0, round((time - channel.start) * channel.rate)) for time in (since, until))
    return replace(
        channel, values=channel.values[first:last], start=channel.start + first / channel.rate
    )


def _live(channel: Channel) -> bool:
    known = channel.values[np.isfinite(channel.values)]
    return bool(known.size and np.ptp(known))


def place(path: Path, log: Log, run: "RunClock | None") -> tuple[list[Channel], bool]:
    """The channels that carry a signal, in seconds from the first volume; and whether that is known."""
    if not (channels := [channel for channel in log.channels if _live(channel)]):
        if log.channels:
            cure = "Check that the sensor was on, or leave the file out"
            raise InputError(path, "it is empty: its samples never change", cure)
        return [], True
    zero = _first_volume(path, replace(log, channels=tuple(channels)), run)
    origin = channels[0].start if zero is None else zero
    channels = [replace(channel, start=channel.start - origin) for channel in channels]
    if run is None:
        return channels, zero is not None
    waves = [channel for channel in channels if channel.kind != "trigger"] or channels
    covered = max(0, *(min(wave.end, run.duration) - max(wave.start, 0) for wave in waves))
    if covered < LEAST_COVERED * run.duration:
        cause = f"it is cut short: it covers {covered:.0f} s of a run of {run.duration:.0f} s"
        raise InputError(path, cause, f"{COPY_AGAIN}, and check that it is this run's")
    if zero is None:
        return [replace(wave, start=0.0) for wave in waves], False
    # Whole seconds are dropped, so that channels which began together still do.
    start = channels[0].start
    since = start + max(0, int(-MARGIN_S - start))
    channels = [_cut(channel, since, run.duration + MARGIN_S) for channel in channels]
    return [_of_this_run(channel, run) for channel in channels if channel.values.size], True


def _of_this_run(channel: Channel, run: "RunClock") -> Channel:
    """Without the triggers of neighbouring runs that reach into the margins."""
    if channel.kind != "trigger":
        return channel
    rest = np.median(channel.values)
    active = np.flatnonzero(np.abs(channel.values - rest) > np.ptp(channel.values) / 2)
    values = channel.values.copy()
    pauses = np.flatnonzero(np.diff(active) > PAUSE_TRS * run.tr * channel.rate)
    for train in np.split(active, pauses + 1) if active.size else ():
        first, last = channel.start + train[[0, -1]] / channel.rate
        if last < -run.tr or first > run.duration:
            values[train[0] : train[-1] + 1] = rest
    return replace(channel, values=values)
