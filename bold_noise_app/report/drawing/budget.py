"""The noise budget, as bars."""

from collections.abc import Iterable
from dataclasses import dataclass

from ...arrays import Row
from ...formatting import percent
from ..page import Part, Widget
from .colours import NOISE

_ON_DARK = ("thermal", "artefact", "cardiac", "task")


@dataclass(frozen=True)
class Share:
    name: str
    value: float
    text: str
    colour: str
    ink: str


def _shares(row: Row) -> list[Share]:
    return [
        Share(name, value, percent(value), colour, "#fff" if name in _ON_DARK else "#000")
        for name, colour in NOISE.items()
        if row["share_thermal"] is not None and (value := row[f"share_{name}"])
    ]


def bar(row: Row, small: bool = False) -> Widget | None:
    """``None`` where thermal noise is unknown."""
    return Widget("bar", {"shares": shares, "small": small}) if (shares := _shares(row)) else None


def legend(rows: Iterable[Row]) -> Widget:
    present = {share.name for row in rows for share in _shares(row)}
    return Widget("legend", {"colours": {n: colour for n, colour in NOISE.items() if n in present}})


def budget_figure(rows: dict[str, Row], caption: str) -> list[Part]:
    """A bar for each row, by its label."""
    bars = {name: drawn for name, row in rows.items() if (drawn := bar(row))}
    data = {"bars": bars, "legend": legend(rows.values()), "caption": caption}
    return [Widget("budget", data)] if bars else []
