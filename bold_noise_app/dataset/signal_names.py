"""What a column or a channel of a recording holds, by its name."""

import re

_KINDS = {
    "trigger": r"trig|scanner|^(tr|ttl|sync)$",
    "cardiac": r"cardi|puls|ppg|ppu|pleth|ecg|ekg|heart|^card$",
    "respiratory": r"resp|breath|belt|^rsp$",
}


def kind_of(column: str) -> str | None:
    """``cardiac``, ``respiratory``, ``trigger`` or none of them."""
    name = column.strip().lower()
    if re.search(r"(?<![a-z])rate|heartrate|response|satur|bpm", name):
        return None
    if re.search(_KINDS["trigger"], name) and re.search(
        f"{_KINDS['cardiac']}|{_KINDS['respiratory']}", name
    ):
        return None  # The monitor's own marks of beats or breaths, not the scanner's.
    return next((kind for kind, pattern in _KINDS.items() if re.search(pattern, name)), None)
