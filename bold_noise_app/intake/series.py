"""A series that was found, whatever form it came in."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

_NOBODY = r"anon\w*|unknown|none|null|n/?a|patient|subject|deidentified|removed|no\W?name|[x0\W_]*"
LEAST_TELLING = 3
"""A shorter part of a name would be found in any word."""


@dataclass(frozen=True)
class Origin:
    """Whose a series is, and from which visit. It is used to sort, and is never written."""

    name: str = ""
    identifier: str = ""
    birth_date: str = ""
    study: str = ""
    date: str = ""

    @property
    def person(self) -> tuple[str, ...]:
        """Without a name or an ID, each study is taken for another person."""
        own = (self.name.lower(), self.identifier.lower())
        known = any(not re.fullmatch(_NOBODY, re.sub(r"[\s^]+", "", text)) for text in own)
        return (*own, self.birth_date) if known else ("", "", self.study)

    def scrubbed(self, text: str) -> str:
        """Without any part of the name, the ID or the date of birth."""
        born = self.birth_date.replace("-", "")
        secrets = [self.identifier, born, f"{born[:4]}-{born[4:6]}-{born[6:]}" * bool(born)]
        secrets += [re.sub(r"[\W_]+", "", self.identifier), *re.split(r"[\W_]+", self.name)]
        for secret in sorted(
            (s for s in secrets if len(s) >= LEAST_TELLING), key=len, reverse=True
        ):
            text = re.sub(re.escape(secret), "", text, flags=re.I)
        return text


@dataclass(eq=False)
class Series:
    """One image file: an echo of a run, its phase, or a noise scan."""

    image: Path
    sidecar: dict[str, Any]
    title: str
    """The same for the echoes and the phase of one run."""
    origin: Origin = Origin()
    number: int | None = None
    echo: int = 1
    phase: bool = False
    entities: str | None = None
    """Those of a file whose name is BIDS already, from ``sub-`` on."""
    header: dict[str, float] = field(default_factory=dict)
    """The fields that the image's own header hints at."""
    events: Path | None = None
    recordings: list[Path] = field(default_factory=list)
    sigma0: Path | None = None
    warnings: list[str] = field(default_factory=list)
    starts_late: bool = False
    """Its first volumes were lost, so its clock is no longer that of events and recordings."""

    @property
    def label(self) -> str:
        return describe(self.origin, self.title, self.number)


def describe(origin: Origin, title: str, number: int | None) -> str:
    return f"series {number}, " * (number is not None) + (
        " ".join(origin.scrubbed(title).split()) or "unnamed"
    )


@dataclass(frozen=True)
class Skipped:
    """``broken`` is a series that may be BOLD, and could not be read."""

    what: str
    why: str
    broken: bool = False


@dataclass
class Found:
    series: list[Series] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)


def longest_stretch(numbers: list[int]) -> list[int]:
    """Of rising numbers, the most that follow each other without a gap."""
    stretches: list[list[int]] = [[]]
    for number in numbers:
        if stretches[-1] and number != stretches[-1][-1] + 1:
            stretches.append([])
        stretches[-1].append(number)
    return max(stretches, key=len)
