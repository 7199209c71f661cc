"""What a column or a channel of a recording holds, by its name."""

import re

_TRIGGER = r"trig|scanner|(?<![a-z])(ttl|sync)(?![a-z])|^tr(?![a-z])"
_BODY = {
    "cardiac": r"cardi|puls|ppg|ppu|pleth|ecg|ekg|heart|^card$",
    "respiratory": r"resp|breath|belt|(?<![a-z])rsp(?![a-z])",
}
_OTHER = r"(?<![a-z])(rate|eda|gsr|scr|skin|emg)|heartrate|response|satur|bpm"
_MODULES = r"rspec|ppged"
"""Biopac's wireless modules carry two signals each, so their names tell nothing of a channel."""


def kind_of(column: str) -> str | None:
    """``cardiac``, ``respiratory``, ``trigger`` or none of them."""
    name = re.sub(_MODULES, "", column.strip().lower())
    if re.search(_OTHER, name):
        return None
    name = re.sub(
        rf"((?:{_TRIGGER})[a-z]*)[\W_]*pulses?", r"\1", name
    )  # A trigger's pulse is no heart's.
    body = next((kind for kind, pattern in _BODY.items() if re.search(pattern, name)), None)
    if re.search(_TRIGGER, name):
        return (
            None if body else "trigger"
        )  # With both, it is the monitor's marks of beats or breaths.
    return body
