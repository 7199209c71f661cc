"""All that the audit of a study found."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from ..dataset.participants import Traits
from .audit import AuditedRun, numeric_columns
from .denoising import Advice
from .departures import Departure, Kind
from .rules import Rule
from .scanner_watch import Watched


@dataclass(frozen=True, eq=False)
class StudyAudit:
    runs: list[AuditedRun]
    departures: list[Departure]
    targets: list[str]
    rules: list[Rule]
    """The user's, if any."""
    traits: Traits
    denoising: Advice | None
    watched: list[Watched]
    limits: list[str]
    """What could not be checked, and why."""

    @cached_property
    def heads(self) -> list[AuditedRun]:
        return [run for run in self.runs if not run.run.summary.phantom]

    @property
    def columns(self) -> list[str]:
        return numeric_columns(self.targets)

    @cached_property
    def _kinds(self) -> dict[str | None, set[Kind]]:
        kinds = defaultdict(set)
        for departure in self.departures:
            kinds[departure.run].add(departure.kind)
        return kinds

    def kinds_of(self, run: str) -> set[Kind]:
        """The kinds of a run's departures."""
        return self._kinds[run]
