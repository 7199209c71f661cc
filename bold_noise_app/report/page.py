"""The parts of a page, and its HTML. Every string is escaped, so users' text stays text."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from .. import __version__
from ..formatting import figure


@dataclass(frozen=True)
class Link:
    text: str
    href: str


@dataclass(frozen=True)
class Text:
    """A paragraph. ``style`` is ``plain``, ``note``, ``warning`` or ``failure``."""

    text: str
    style: str = "plain"
    kind = "text"


@dataclass(frozen=True)
class Picture:
    """``source`` is a data URI."""

    source: str
    caption: str
    kind = "picture"


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[Any]]
    caption: str = ""
    kind = "table"

    @property
    def told(self) -> list[int]:
        """The columns that hold more than dashes."""
        return [
            i for i in range(len(self.header)) if any(row[i] not in ("–", "") for row in self.rows)
        ]


@dataclass(frozen=True)
class Widget:
    """A part with a template of its own, named by ``kind``."""

    kind: str
    data: dict[str, Any]


Part = Text | Picture | Table | Widget


@dataclass(frozen=True)
class Answer:
    """A question of the first screen. One that says nothing is left out, and ``more`` is folded."""

    question: str
    said: list[Part]
    picture: list[Part] = field(default_factory=list)
    more: list[Part] = field(default_factory=list)

    def in_two_sentences(self) -> "Answer":
        """Two paragraphs each keep their first sentence, and one alone keeps two. The rest is folded."""
        texts = [part for part in self.said if isinstance(part, Text)]
        kept, shown, folded = 1 if texts[1:] else 2, list[Part](), list[Part]()
        for part in texts[:2]:
            own = sentences(part.text)
            shown.append(replace(part, text=" ".join(own[:kept])))
            folded += [Text(" ".join(own[kept:]))] * bool(own[kept:])
        return replace(self, said=shown, more=[*folded, *texts[2:], *self.more])


def sentences(text: str) -> list[str]:
    return re.split(r"(?<=[.?])(?<!et al\.) (?!\d)", text)


@dataclass(frozen=True)
class Section:
    """A heading with its parts. One without parts or subsections is left out."""

    title: str
    parts: list[Part] = field(default_factory=list)
    sections: list["Section"] = field(default_factory=list)
    anchor: str = ""
    folded: bool = False


def with_interval(row: dict[str, Any] | None, scale: float = 1.0) -> str:
    """A fitted parameter, and its 95% interval in brackets."""
    if row is None:
        return "–"
    value, low, high = (figure(row.get(key), scale=scale) for key in ("value", "ci_low", "ci_high"))
    return value if "–" in (low, high) else f"{value} [{low}, {high}]"


def _kinds(sections: list[Section]) -> set[str]:
    """Of all parts, so that a page has each script that it needs, once."""
    own = {part.kind for section in sections for part in section.parts}
    return own.union(*(_kinds(section.sections) for section in sections))


def render(title: str, sections: list[Section]) -> str:
    """One self-contained page."""
    environment = Environment(
        loader=PackageLoader("bold_noise_app.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(
        title=title, sections=sections, version=__version__, kinds=_kinds(sections)
    )
