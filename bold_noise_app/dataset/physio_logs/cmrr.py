"""The logs of CMRR's multiband sequence: a text for each signal, or all of them in one DICOM file.

Each row has its time, in ticks from midnight, and the Info log has that of every slice.
"""

import re
import struct
import warnings
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..text import read_text
from .log import COPY_AGAIN, DAY_S, Channel, Log

LABEL = "the CMRR log"
PART_NAME = re.compile(r"(.*)_(Info|PULS|RESP|ECG|EXT2?)\.log", re.I)
TICK_S = 0.0025
LONGEST_S = 4 * 3600
"""No run lasts so long; rows further apart are damage."""
BRIDGED_S = 0.1
"""A choice. The monitor drops single samples, which are interpolated; a longer gap stays one."""
_INFO = "ACQUISITION_INFO"
_SIGNALS = {
    "PULS": ("cardiac", "the CMRR pulse log"),
    "ECG": ("cardiac", "the CMRR ECG log"),
    "RESP": ("respiratory", "the CMRR breathing log"),
}
_SAMPLE = re.compile(
    r"^[ \t]*(\d{1,9})[ \t]+([A-Z]+\d?)[ \t]+(-?\d{1,9})(?![^ \t\n])", re.M | re.A | re.I
)
_SLICE = re.compile(r"^[ \t]*(\d{1,6})[ \t]+\d+[ \t]+(\d{1,9})[ \t]+\d", re.M | re.A)
_PAYLOADS, _PART_HEADER_BYTES = ((0x5600, 0x0020), (0x7FE1, 0x1010)), 1024
"""The tags that hold the logs: SpectroscopyData in XA30, and else a private one."""


def parts_of(path: Path) -> list[Path]:
    """The file, and the other logs of its scan that lie beside it."""
    if not (own := PART_NAME.fullmatch(path.name)):
        return [path]
    names = (PART_NAME.fullmatch(other.name) for other in path.parent.iterdir())
    return sorted({path, *(path.with_name(n[0]) for n in names if n and n[1] == own[1])})


def _field(text: str, name: str) -> str:
    found = re.search(rf"{name}[ \t]*=[ \t]*(\S+)", text, re.I)
    return found[1].upper() if found else ""


def _since(ticks: Array, zero: float) -> Array:
    """Ticks from ``zero``, across midnight too."""
    day = round(DAY_S / TICK_S)
    return (ticks - zero + day // 2) % day - day // 2


def _volume_ticks(path: Path, info: str) -> Array:
    rows = np.array(_SLICE.findall(info), float).reshape(-1, 2)
    rows = rows[rows[:, 1] > 0]  # Slices that were never acquired have the time 0.
    if not rows.size:
        raise InputError(path, "it is empty: its Info log lists no volume", COPY_AGAIN)
    numbers, volume = np.unique(rows[:, 0], return_inverse=True)
    first = np.full(numbers.size, np.inf)
    np.minimum.at(first, volume, _since(rows[:, 1], rows[0, 1]))
    return rows[0, 1] + first


def _rows(text: str, zero: float) -> list[tuple[Array, Array]]:
    """The ticks from ``zero`` and the values of each channel, in order of time.

    A last number that nothing follows may be cut, and is dropped.
    """
    channels: dict[str, list[tuple[int, int]]] = {}
    for tick, name, value in _SAMPLE.findall(text.rstrip("0123456789")):
        channels.setdefault(name.upper(), []).append((int(tick), int(value)))
    found = []
    for name in sorted(channels):
        ticks, values = np.array(channels[name], float).T
        ticks, once = np.unique(_since(ticks, zero), return_index=True)
        found.append((ticks, values[once]))
    return found


def _on_grid(ticks: Array, values: Array, first: float, step: int) -> Array:
    grid = np.arange(first, ticks[-1] + 1, step)
    after = np.searchsorted(ticks, grid)
    gap = (ticks[after] - ticks[np.maximum(after - 1, 0)]) * TICK_S
    wave = np.interp(grid, ticks, values, left=np.nan)
    return np.where((gap > BRIDGED_S) & (ticks[after] != grid), np.nan, wave)


def _log(path: Path, texts: list[str]) -> Log:
    """The volumes of the Info log are the trigger. EXT repeats them, less exactly, and is not used."""
    parts = {_field(text, "LogDataType"): text for text in texts}
    if _INFO not in parts:
        cure = "Put the whole _Info.log of the same name beside it"
        raise InputError(path, "its Info log, which times the volumes, is missing or empty", cure)
    if len({_field(text, "UUID") for text in texts} - {""}) > 1:
        raise InputError(path, "its parts are of different scans", "Give them back their names")
    volumes = _volume_ticks(path, parts[_INFO])
    zero, volumes = volumes[0], volumes - volumes[0]
    signals = [
        (name, *rows) for name in _SIGNALS for rows in _rows(parts.get(name, ""), float(zero))
    ]
    if not signals:
        cure = "Put its _PULS.log and _RESP.log beside it"
        raise InputError(path, "it is empty: it holds no samples of pulse, ECG or breathing", cure)
    every = np.concatenate([volumes, *(ticks[[0, -1]] for _, ticks, _ in signals)])
    if np.ptp(every) * TICK_S > LONGEST_S or (np.diff(volumes) <= 0).any():
        raise InputError(path, "it is damaged: its times are out of order", COPY_AGAIN)
    first = every.min() - 1
    start, channels = float((zero + first) * TICK_S), []
    for name, ticks, values in signals:
        stated = _field(parts[name], "SampleTime")
        if not re.fullmatch(r"[1-9][0-9]{0,2}", stated):
            raise InputError(path, f"it is damaged: its {name} log has no SampleTime", COPY_AGAIN)
        wave = _on_grid(ticks, values, first, int(stated))
        channels.append(Channel(*_SIGNALS[name], wave, 1 / (int(stated) * TICK_S), start))
    trigger = np.zeros(int(every.max() - first) + 2)
    trigger[(volumes - first).astype(int)] = 1
    channels.append(Channel("trigger", "the CMRR log of volumes", trigger, 1 / TICK_S, start))
    return Log(tuple(channels), by_time_of_day=True, volumes=(zero + volumes) * TICK_S)


def read_cmrr(path: Path) -> Log:
    return _log(path, [read_text(part) for part in parts_of(path)])


def _payload(path: Path) -> bytes:
    import pydicom  # It is slow to import.

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            content = pydicom.dcmread(path)
            return b"".join(content[tag].value or b"" for tag in _PAYLOADS if tag in content)
    except Exception:  # pydicom has no one error for a damaged file.
        return b""


def holds_cmrr(path: Path) -> bool:
    """Whether a DICOM file has these logs inside."""
    return b"LogDataType" in _payload(path)


def unpack(path: Path, payload: bytes) -> Log:
    """Each part is its length and name in a header, then its text, then padding."""
    texts = []
    for found in re.finditer(rb"UUID[ \t]*=", payload):
        if (begin := found.start()) >= _PART_HEADER_BYTES:
            (size,) = struct.unpack_from("<I", payload, begin - _PART_HEADER_BYTES)
            if begin + size > len(payload):
                raise InputError(path, "it is cut short", "Export the series again")
            texts.append(payload[begin : begin + size].decode("latin-1").replace("\r", ""))
    if not texts:
        cure = "Give the file of the series whose name ends in PhysioLog"
        raise InputError(path, "it holds no log of CMRR's sequence, or is cut short", cure)
    return _log(path, texts)


def read_cmrr_dicom(path: Path) -> Log:
    return unpack(path, _payload(path))
