"""GE's ``PPGData``, ``ECGData`` and ``RespData``: a sample a line, up to the end of the scan.

The file tells no rate, so the rate is the one at which the log begins shortly before the run.
"""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..text import read_text
from .log import COPY_AGAIN, Channel, Log

NAME = re.compile(r"(?<![a-z])(PPG|ECG|RESP)[23]?(Data|Trig)", re.I)
_SIGNALS = {
    "ppg": ("cardiac", "the GE pulse log", (100.0, 40.0)),
    "ecg": ("cardiac", "the GE ECG log", (1000.0, 200.0, 40.0)),
    "resp": ("respiratory", "the GE breathing log", (25.0, 40.0)),
}
"""With the rates in Hz of different software. Only 40 is confirmed on a real log."""
USUAL_LEAD_S, LEAD_S = 30.0, (-1.0, 90.0)
"""How long before the first volume a log begins. The range is a choice that leaves room for dummy scans."""
_GIVE_RATE = 'write {"SamplingFrequency": HZ} into a file of the same name with .json added'


def _name(path: Path) -> tuple[str, str]:
    found = NAME.search(path.name)
    return (found[1].lower(), found[2].lower()) if found else ("ppg", "data")


def label_of(path: Path) -> str:
    return _SIGNALS[_name(path)[0]][1]


def _rate(path: Path, size: int, rates: tuple[float, ...], duration: float | None) -> float:
    if duration is None:
        raise InputError(path, "it tells no rate", f"Give its run too, or {_GIVE_RATE}")
    if fitting := [rate for rate in rates if LEAD_S[0] <= size / rate - duration <= LEAD_S[1]]:
        return min(fitting, key=lambda rate: abs(size / rate - duration - USUAL_LEAD_S))
    listed = " or ".join(f"{rate:g}" for rate in rates)
    cause = f"it is cut short or of another run: {size} samples at {listed} Hz do not fit a run of {duration:.0f} s"
    raise InputError(path, cause, f"Give the run's own log; if it has another rate, {_GIVE_RATE}")


def _written_at(path: Path) -> float | None:
    """The name ends in month, day, year and hour, then minute and second."""
    found = re.search(r"\d{8}([01]\d|2[0-3])_([0-5]\d)_([0-5]\d)", path.name)
    return int(found[1]) * 3600 + int(found[2]) * 60 + int(found[3]) if found else None


def read_ge(path: Path, duration: float | None, rate: float | None = None) -> Log:
    """``duration`` is the run's. A ``Trig`` file holds the monitor's own beats, and gives nothing."""
    signal, content = _name(path)
    if content == "trig":
        return Log(())
    samples = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if re.fullmatch(r"[-+]?\d{1,9}(\.\d*)?", word := line.strip()):
            samples.append(float(word))
        elif word:
            raise InputError(path, f"it is damaged: line {number} is not one number", COPY_AGAIN)
    if not samples:
        raise InputError(path, "it is empty", "Check that the sensor was on, or leave the file out")
    kind, label, rates = _SIGNALS[signal]
    channel = Channel(
        kind, label, np.array(samples), rate or _rate(path, len(samples), rates, duration)
    )
    return Log((channel,), ends_with_scan=True, written_at=_written_at(path))
