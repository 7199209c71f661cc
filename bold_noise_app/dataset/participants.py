"""The groups and ages of ``participants.tsv``."""

import math
import re
from contextlib import suppress
from pathlib import Path

from .text import MISSING, read_table, to_number

Traits = dict[str, dict[str, str | float]]
"""By column, and then by the participant's label."""
_GROUPS = r".*(group|diagnos|cohort|condition|status|patient).*|dx|arm|sex|gender|site"


def read_traits(bids_dir: Path) -> Traits:
    """Ages as numbers, and the columns that name groups. No other column is read."""
    if not (path := bids_dir / "participants.tsv").is_file():
        return {}
    traits: Traits = {}
    for row in read_table(path, ["participant_id"]).rows.values():
        label = row["participant_id"].removeprefix("sub-")
        for column, text in row.items():
            if text.lower() in MISSING:
                continue
            if re.fullmatch(r"age(_.*)?", column):
                with suppress(ValueError):
                    if math.isfinite(age := to_number(text.rstrip("+"))):
                        traits.setdefault("age", {}).setdefault(label, age)
            elif re.fullmatch(_GROUPS, column) and not column.endswith(("_id", "name")):
                traits.setdefault(column, {})[label] = text.casefold()
    return traits
