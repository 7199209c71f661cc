"""Which vendor's log a file is, by its content and its name."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from . import acqknowledge, cmrr, ge, siemens
from .log import Log, time_between

_SNIFFED_BYTES = 1024


def format_of(path: Path) -> str | None:
    """``None`` for a BIDS table or any other file. Every DICOM file is ``cmrr-dicom``."""
    if re.search(r"\.(tsv|csv|json|nii)(\.gz)?$", path.name, re.I):
        return None
    try:
        with path.open("rb") as file:
            start = file.read(_SNIFFED_BYTES)
    except OSError:
        start = b""
    ending = path.suffix[1:].lower()
    if start[128:132] == b"DICM":
        return "cmrr-dicom"
    if b"LogDataType" in start or cmrr.PART_NAME.fullmatch(path.name):
        return "cmrr"
    if ending in siemens.SIGNALS or re.match(rb"(\d+ ){4,7}5002 (LOGVERSION|Logging)", start):
        return "siemens"
    if path.name.upper().startswith("SCANPHYSLOG") or re.search(rb"#\s+v1raw\s+v2raw", start):
        return "philips"
    if ending == "acq":
        return "acqknowledge"
    return "ge" if ge.NAME.search(path.name) else None


def label_of(path: Path) -> str:
    """What to call a log in an output. Vendors' file names hold dates."""
    match format_of(path):
        case "siemens":
            return siemens.label_of(path)
        case "ge":
            return ge.label_of(path)
        case "acqknowledge":
            return acqknowledge.LABEL
        case "philips":
            return "the Philips SCANPHYSLOG"
    return cmrr.LABEL


def distinct(paths: Iterable[Path]) -> list[Path]:
    """One file for each recording: any of CMRR's texts stands for all of its scan."""
    first: dict[Path, Path] = {}
    for path in paths:
        parted = format_of(path) == "cmrr" and path.is_file()
        first.setdefault(cmrr.parts_of(path)[0] if parted else path, path)
    return list(first.values())


def read_with(path: Path) -> list[Path]:
    """The files that may be read along with a log."""
    match format_of(path):
        case "cmrr":
            return cmrr.parts_of(path)
        case "siemens":
            return [path.with_suffix(".ext")]
    return []


def _with_triggers(log: Log, path: Path) -> Log:
    """Siemens' triggers are in a file of their own."""
    beside = path.with_suffix(".ext")
    if beside == path or not beside.is_file():
        return log
    trigger, own = siemens.read_siemens(beside).channels[0], log.channels[0].start
    trigger = replace(trigger, start=own + time_between(own, trigger.start))
    return replace(log, channels=(*log.channels, trigger))


def read_log(path: Path, duration: float | None, rate: float | None, timed: bool) -> Log:
    """``duration`` and ``rate`` are for GE's. A run that is not ``timed`` needs triggers."""
    match format_of(path):
        case "siemens":
            log = siemens.read_siemens(path)
            return log if timed else _with_triggers(log, path)
        case "cmrr":
            return cmrr.read_cmrr(path)
        case "cmrr-dicom":
            return cmrr.read_cmrr_dicom(path)
        case "acqknowledge":
            return acqknowledge.read_acqknowledge(path)
        case "philips":
            cure = "Convert it to a BIDS recording with the PhysIO toolbox or scanphyslog2bids"
            raise InputError(
                path,
                "Philips' SCANPHYSLOG is not read, since its timing needs the gradients' marks",
                cure,
            )
    return ge.read_ge(path, duration, rate)
