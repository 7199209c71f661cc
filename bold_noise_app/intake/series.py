"""A series that was found, whatever form it came in."""

import re
import unicodedata
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

_NOBODY = r"anon\w*|unknown|none|null|n/?a|patient|subject|pilot|test|phantom|deidentified|removed|no\W?name|[x0\W_]*"
UNKNOWN_STUDY = "?"
"""Begins the study of files that name none. The input's folder then stands for it."""
LEAST_TELLING = 5
"""A shorter part of a name would be found in any word."""


_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ß": "ss", "ø": "oe", "å": "aa"})


_YEAR, _MONTH, _DAY = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])"
_DATE = "|".join(
    "[-_./]?".join(order)
    for order in ((_YEAR, _MONTH, _DAY), (_DAY, _MONTH, _YEAR), (_MONTH, _DAY, _YEAR))
)


def without_dates(text: str) -> str:
    """A time of day that follows a date goes with it."""
    return re.sub(rf"(?<!\d)(?:{_DATE})(?:[T_-]?\d{{6}})?(?!\d)", "", text)


def ascii_only(text: str) -> str:
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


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

    def _secrets(self) -> set[str]:
        """With the usual other spellings of names, and orders of dates."""
        names = {self.name, self.name.lower().translate(_UMLAUTS), ascii_only(self.name)}
        secrets = {part for name in names for part in re.split(r"[\W_]+", name)}
        secrets |= {self.identifier, re.sub(r"[\W_]+", "", self.identifier)}
        if born := re.fullmatch(r"(\d{4})-?(\d\d)-?(\d\d)", self.birth_date):
            long, month, day = born.groups()
            for year, mark in product((long, long[2:]), ("", ".", "-", "/", "_")):
                secrets |= {
                    mark.join(own)
                    for own in ((year, month, day), (day, month, year), (month, day, year))
                }
        return {
            secret
            for secret in secrets
            if len(secret) > 1 and not re.fullmatch(_NOBODY, secret.lower())
        }

    def scrubbed(self, text: str) -> str:
        """Without any part of the name, the ID or the date of birth. A short one must be a word."""
        for secret in sorted(self._secrets(), key=lambda own: (-len(own), own)):
            plain = f"(?i:{re.escape(secret)})"
            as_a_word = rf"(?<![^\W\d_]){plain}(?![a-z])|{re.escape(secret.capitalize())}(?![a-z])"
            text = re.sub(plain if len(secret) >= LEAST_TELLING else as_a_word, "", text)
        return without_dates(text)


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
    logs: list[Path] = field(default_factory=list)
    """The scanner's logs that were stored as a series after this one."""
    dicom_folder: Path | None = None
    loose_folder: Path | None = None
    dicom_time: str = ""
    """The time of day of its first image, which dcm2niix may withhold. It is never written."""

    @property
    def folder(self) -> Path:
        """Where it lies in the input."""
        return self.dicom_folder or self.loose_folder or self.image.parent

    @property
    def echo_time(self) -> float | None:
        stated = self.sidecar.get("EchoTime")
        return stated if isinstance(stated, int | float) else self.header.get("EchoTime")

    @property
    def label(self) -> str:
        return describe(self.origin, self.title, self.number)


def describe(origin: Origin, title: str, number: int | None) -> str:
    return f"series {number}, " * (number is not None) + (
        " ".join(origin.scrubbed(title).split()).strip("_- ") or "unnamed"
    )


@dataclass(frozen=True)
class Skipped:
    """``broken`` is a series that may be BOLD, and could not be read."""

    what: str
    why: str
    broken: bool = False
    file: Path | None = None
    """Where ``what`` is a file's name. It is never written."""


@dataclass
class Found:
    series: list[Series] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    logs: list[Path] = field(default_factory=list)
    """The scanners' logs that lie among the images."""


def longest_stretch(numbers: list[int]) -> list[int]:
    """Of rising numbers, the most that follow each other without a gap."""
    stretches: list[list[int]] = [[]]
    for number in numbers:
        if stretches[-1] and number != stretches[-1][-1] + 1:
            stretches.append([])
        stretches[-1].append(number)
    return max(stretches, key=len)
