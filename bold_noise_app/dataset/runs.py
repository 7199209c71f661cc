"""The files that make up a run."""

from dataclasses import dataclass
from pathlib import Path

FIELDMAP_SUFFIXES = (
    "phasediff",
    "phase1",
    "phase2",
    "fieldmap",
    "magnitude",
    "magnitude1",
    "magnitude2",
)


@dataclass(frozen=True)
class Source:
    """A data file, with its sidecars from the most general to the most specific."""

    path: Path
    sidecars: tuple[Path, ...] = ()


@dataclass(frozen=True)
class NamedSource(Source):
    """A file that the user named for a run, so it belongs to it whatever its sidecars say."""


@dataclass(frozen=True)
class Echo:
    """One BOLD file, and the noise scan that goes with it."""

    label: str | None
    bold: Source
    phase: Path | None = None
    norf: Path | None = None
    norf_phase: Path | None = None
    sigma0: Path | None = None
    """A map of thermal noise from the reconstruction of raw data."""


@dataclass(frozen=True)
class Run:
    """``name`` is the files' entities without ``echo`` and ``part``."""

    name: str
    subject: str
    session: str | None
    echoes: tuple[Echo, ...]
    events: Path | None = None
    recordings: tuple[Source, ...] = ()
    flaw: tuple[str, str] | None = None
    """What makes these files unusable as a run, if anything, and the cure."""
    fieldmaps: tuple[Source, ...] = ()
    """The images of every field map that may be the run's. Their sidecars tell which is."""
    dated: bool = False
    """Whether outputs may hold its day."""

    @property
    def files(self) -> list[Path]:
        """Every file that the results depend on, but for field maps."""
        sources = [*(e.bold for e in self.echoes), *self.recordings]
        others = [p for e in self.echoes for p in (e.phase, e.norf, e.norf_phase, e.sigma0)]
        paths = [p for s in sources for p in (s.path, *s.sidecars)]
        return list(dict.fromkeys(p for p in (*paths, *others, self.events) if p))
