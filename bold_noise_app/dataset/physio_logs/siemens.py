"""Siemens' ``.puls``, ``.resp``, ``.ecg`` and ``.ext``, of the software lines VB, VE and XA.

A few settings come first, then samples of 12 bits mixed with marks and text, then a footer. The
footer has two clocks: MPCU is the monitor's, and counts the samples; MDH is that of the images.
"""

import re
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..text import read_text
from .log import COPY_AGAIN, DAY_S, Channel, Log

SIGNALS = {
    "puls": ("cardiac", "pulse"),
    "resp": ("respiratory", "breathing"),
    "ecg": ("cardiac", "ECG"),
    "ext": ("trigger", "trigger"),
    "ext2": ("trigger", "trigger"),
}
RATES_HZ = (50.0, 200.0, 400.0)
"""Real logs of pulse and breath have 50 (VB) and 400 (VE, XA). 200 is for triggers, and unconfirmed."""
RATE_TOLERANCE, CLOCK_TOLERANCE_S = 0.002, 0.25
"""Samples and clock may differ by this share plus this time. Five real logs keep within 0.1 s."""
_LEVELS, _LEAD_OFFSET, _TRIGGER_ON, _TRIGGER_OFF, _RESP_CHANNELS = 4096, 8192, 5000, 6000, 5


def label_of(path: Path) -> str:
    signal = SIGNALS.get(path.suffix[1:].lower())
    return f"the Siemens {signal[1]} log" if signal else "the Siemens log"


def _signal(path: Path, text: str) -> str:
    stated = re.search(r"(?:LOGVERSION_|Logging )(PULS|RESP|ECG|EXT)", text[:500], re.I)
    if (name := (stated[1] if stated else path.suffix[1:]).lower()) not in SIGNALS:
        cure = "Give it back its ending: .puls, .resp, .ecg or .ext"
        raise InputError(path, "nothing tells which signal it holds", cure)
    return name


def _time(path: Path, footer: str, name: str) -> float:
    found = re.search(rf"Log{name}Time:\s*(\d{{1,8}})\s", footer, re.I | re.A)
    if not found:
        raise InputError(path, f"it is cut short: its footer lacks Log{name}Time", COPY_AGAIN)
    return int(found[1]) / 1000


def _numbers(path: Path, words: list[str], n_settings: int) -> Array:
    """Samples and marks. Text lies between 5002 and 6002, or begins with a word and ends at 6002."""
    begin = words.index("5002") if "5002" in words[:8] else n_settings
    numbers, in_text = [], False
    for word in words[begin:]:
        if word == "6002":
            in_text = False
        elif word == "5002" or not (word.isdecimal() and len(word) <= 10):
            in_text = True
        elif not in_text:
            numbers.append(int(word))
    if in_text:
        raise InputError(path, "it is damaged: text among its samples never ends", COPY_AGAIN)
    return np.array(numbers, float)


def _rate(path: Path, text: str, size: int, duration: float) -> float:
    stated = re.search(r"_SAMPLES_PER_SECOND\s*=\s*([1-9]\d{0,3})\b", text[:500])
    rates = (float(stated[1]),) if stated else RATES_HZ
    rate = min(rates, key=lambda own: abs(size / own - duration))
    if abs(size / rate - duration) > CLOCK_TOLERANCE_S + RATE_TOLERANCE * duration:
        cause = f"it is cut short or has lost samples: {size} do not fill the {duration:.0f} s of its clock"
        raise InputError(path, cause, COPY_AGAIN)
    return rate


def _leads(samples: Array, duration: float) -> list[Array]:
    """An ECG's leads take turns, each raised by its own offset; without offsets, the count tells."""
    lead = samples // _LEAD_OFFSET
    if lead.any():
        return [samples[lead == own] % _LEAD_OFFSET for own in np.unique(lead)]
    count = int(np.clip(round(samples.size / max(duration, 1) / RATES_HZ[-1]), 1, 4))
    return [samples[own::count] for own in range(count)]


def _belt(numbers: Array, duration: float) -> Array:
    """Version 3 may interleave the belt, which comes first, with four sensors of the table."""
    values = numbers[~np.isin(numbers, (_TRIGGER_ON, _TRIGGER_OFF))]
    if values.size < 2 * RATES_HZ[-1] * duration and values.max(initial=0) < _LEAD_OFFSET:
        return values
    in_turn = values[::_RESP_CHANNELS]
    return in_turn if in_turn.max() < _LEVELS else values[values < _LEVELS]


def read_siemens(path: Path) -> Log:
    text = read_text(path) + "\n"
    if not text.strip():
        raise InputError(path, "it is empty", COPY_AGAIN)
    signal = _signal(path, text)
    end = re.search(r"\s5003\s+(?=ECG\s+Freq)", text, re.I)
    if not end:
        cure = f"Stop the logging before you copy it. {COPY_AGAIN}"
        raise InputError(path, "it is cut short: the footer with its times is missing", cure)
    start, begun, stopped = (
        _time(path, text[end.end() :], name) for name in ("StartMDH", "StartMPCU", "StopMPCU")
    )
    duration = (stopped - begun) % DAY_S
    numbers = _numbers(path, text[: end.start()].split(), 5 if signal == "ecg" else 4)
    if signal == "resp" and re.search(r"LOGVERSION_RESP\s+3\b", text[:500]):
        numbers = _belt(numbers, duration)
    is_sample = numbers % _LEAD_OFFSET < _LEVELS
    if not (samples := numbers[is_sample]).size:
        raise InputError(path, "it is empty: it holds no samples", COPY_AGAIN)
    kind, name = SIGNALS[signal]
    if kind == "trigger" and not np.ptp(samples):
        marked = np.cumsum(is_sample)[numbers == _TRIGGER_ON]
        samples = np.isin(np.arange(samples.size), marked).astype(float)
    channels = (
        Channel(kind, f"the Siemens {name} log", own, _rate(path, text, own.size, duration), start)
        for own in (_leads(samples, duration) if signal == "ecg" else [samples])
    )
    return Log(tuple(channels), by_time_of_day=True)
