"""BIOPAC's AcqKnowledge files, read by bioread. Their clock is not the scanner's."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..signal_names import kind_of
from .log import Channel, Log

LABEL = "the AcqKnowledge recording"


def read_acqknowledge(path: Path) -> Log:
    """Channels are known by their names. Without a named trigger, a single digital one that changes is it."""
    from bioread.reader import Reader

    try:
        with path.open("rb") as file:
            read = Reader.read(file)
        if (
            not read.is_compressed
            and read.data_start_offset + read.data_length > path.stat().st_size
        ):
            raise EOFError("the file ends among its samples")
        signals = [
            (str(own.name), np.asarray(own.data, float), float(own.samples_per_second))
            for own in read.datafile.channels
        ]
        if not all(values.ndim == 1 and 0 < rate < np.inf for _, values, rate in signals):
            raise ValueError("a channel has no samples or no rate")
    except Exception as error:  # bioread has no one error for a damaged file.
        cause = "it is empty, cut short or no file of AcqKnowledge"
        raise InputError(path, cause, "Save it again from AcqKnowledge") from error
    channels = [
        Channel(kind, LABEL, values, rate)
        for name, values, rate in signals
        if (kind := kind_of(name))
    ]
    if all(channel.kind == "trigger" for channel in channels):
        cure = "Name them Pulse, ECG or Resp in AcqKnowledge"
        raise InputError(path, "no channel is named as a pulse or a belt", cure)
    digital = [
        Channel("trigger", LABEL, values, rate)
        for name, values, rate in signals
        if re.search("digital", name, re.I) and np.diff(values).any()
    ]
    if len(digital) == 1 and all(channel.kind != "trigger" for channel in channels):
        channels += digital
    return Log(tuple(channels))
