"""Numbers as they are shown in sentences and tables."""

import math
from collections.abc import Sequence


def figure(value: float | None, digits: int = 3, scale: float = 1.0) -> str:
    """A number to so many significant digits, with no exponent; a dash if unknown."""
    if value is None or not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    value *= scale
    decade = math.floor(math.log10(abs(value)) + 1e-6)  # 0.9999999 is shown as 1 is.
    return f"{value:.{min(6, max(0, digits - 1 - decade))}f}"


def percent(value: float | None) -> str:
    return "–" if value is None else f"{100 * value:.{1 if 0 < abs(value) < 0.095 else 0}f}%"


def short(value: float, digits: int = 3) -> str:
    """A setting as one would type it: to so many significant digits, without trailing zeros."""
    text = figure(value, digits)
    return text.rstrip("0").rstrip(".") if "." in text else text


def listed(parts: Sequence[str]) -> str:
    """Words joined by commas and a last "and"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def sentence_case(text: str) -> str:
    """With a capital first letter, unless the first word is a name such as tSNR, λ or sub-01."""
    first = text.partition(" ")[0]
    return (
        text[0].upper() + text[1:]
        if first.isascii() and first.isalpha() and first.islower()
        else text
    )
