"""Rules such as ``mean_fd>0.3``. They are parsed, and never evaluated as code."""

import operator
import re
from collections.abc import Collection
from dataclasses import dataclass

from ..arrays import Row
from ..errors import InputError
from ..formatting import short
from ..names import require_name

_SIGNS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
_MEANT = {"=>": ">=", "=<": "<=", "≥": ">=", "≤": "<=", ">>": ">", "<<": "<"}
_NAMES = {
    "mean_fd": ("mean framewise displacement", " mm"),
    "max_fd": ("largest framewise displacement", " mm"),
    "share_censored": ("share of censored volumes", ""),
    "usable_minutes": ("usable time", " minutes"),
    "task_motion": ("correlation of motion with the task", ""),
    "tsnr": ("tSNR", ""),
}


@dataclass(frozen=True)
class Rule:
    column: str
    sign: str
    limit: float
    source: str = ""

    @classmethod
    def parse(cls, text: str, columns: Collection[str]) -> "Rule":
        """A limit may end in ``%``, for a share."""
        parts = re.fullmatch(
            r"\s*(.+?)\s*([<>=!≥≤]+)\s*(-?(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?)\s*(%?)\s*", text
        )
        if not parts:
            cure = "Write a column, a sign and a number in quotes, as in 'mean_fd>0.3'"
            raise InputError("--drop-if", f"{text} is no rule", cure)
        column = require_name(parts[1], columns, "--drop-if", "column")
        if parts[2] not in _SIGNS:
            guess = f"Did you mean {_MEANT[parts[2]]}? " if parts[2] in _MEANT else ""
            raise InputError(
                "--drop-if", f"there is no sign {parts[2]}", f"{guess}Give one of >, >=, < and <="
            )
        return cls(column, parts[2], float(parts[3]) / (100 if parts[4] else 1))

    def holds(self, row: Row) -> bool:
        """Never for a value that is unknown."""
        return row.get(self.column) is not None and _SIGNS[self.sign](row[self.column], self.limit)

    def _compared(self) -> tuple[str, str, str]:
        name, unit = _NAMES.get(self.column, (self.column, ""))
        side = {">": "over", "<": "under", ">=": "at least", "<=": "at most"}[self.sign]
        return name, unit, f"{side} {self.limit:g}{unit}"

    def reason(self, row: Row) -> str:
        name, unit, limit = self._compared()
        return f"its {name} is {short(row[self.column])}{unit}, which is {limit}"

    def __str__(self) -> str:
        name, _, limit = self._compared()
        return f"its {name} was {limit}" + f" ({self.source})" * bool(self.source)


DROP = (
    Rule("mean_fd", ">", 0.55, "Satterthwaite et al. 2012"),
    Rule("max_fd", ">", 5, "Parkes et al. 2018"),
    Rule("share_censored", ">", 0.2, "Reynolds et al. 2023"),
)
CHECK = (Rule("mean_fd", ">", 0.25, "Parkes et al. 2018"),)
AT_REST = Rule("usable_minutes", "<", 4, "Parkes et al. 2018")
"""It flags a resting run that censoring has made so short. To drop it would punish a short protocol."""
