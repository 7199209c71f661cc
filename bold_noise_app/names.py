"""Names that users type: of regions, and of trial types."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable

from .errors import InputError

MOST_LISTED = 30


def folded(name: str) -> str:
    """What is left of a name without its letter case, Unicode form and kind of space or dash."""
    plain = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    plain = "".join(c for c in plain if unicodedata.category(c) != "Cf")
    return re.sub(r"[\s_\-‐-―−]+", " ", plain).strip()


def find_name(typed: str, names: Collection[str]) -> str | None:
    """The name that is meant: the very same, or else the first that differs in form alone."""
    if typed in names:
        return typed
    return next((name for name in names if folded(name) == folded(typed)), None)


def require_name(typed: str, names: Collection[str], source: str, what: str) -> str:
    """The same, or an error of ``source`` that suggests the nearest. ``what`` is such as ``region``."""
    if (found := find_name(typed, names)) is not None:
        return found
    by_form = {folded(name): name for name in reversed(list(names))}
    nearest = difflib.get_close_matches(folded(typed), by_form, 1, 0.5)
    listed = ", ".join(list(names)[:MOST_LISTED]) + " and others" * (len(names) > MOST_LISTED)
    guess = f"Did you mean {by_form[nearest[0]]}? " if nearest else ""
    raise InputError(source, f"there is no {what} {typed}", f"{guess}Give one of {listed}")


def require_names(
    typed: Iterable[str], names: Collection[str], source: str, what: str
) -> list[str]:
    """Each once. Commas part them, unless they belong to a name."""
    parts = (p for text in typed for p in ([text] if find_name(text, names) else text.split(",")))
    return list(dict.fromkeys(require_name(part, names, source, what) for part in parts if part))
