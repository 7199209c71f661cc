"""A list of files is one run's echoes, and never several runs."""

import re

from ..dataset.runs import Run
from ..dataset.sidecars import Metadata
from ..errors import InputError

_CURE = (
    "A list is the echoes of one run. For several runs, "
    'use MapNode(interface, iterfield=["in_file"], name=...)'
)
_LABELS = {
    "participants": r"(?:^|_)sub-([a-z0-9]+)",
    "sessions": r"(?:^|_)ses-([a-z0-9]+)",
    "tasks": r"(?:^|_)task-([a-z0-9]+)",
    "runs": r"(?<![a-z])run[-_]?0*(\d+)",
}


def require_one_run(run: Run) -> None:
    """Refuse files that share an echo time, or whose names say that they are of several runs."""
    if len(run.echoes) < 2:
        return
    seen: dict[tuple[float, ...], str] = {}
    for echo in run.echoes:
        name = echo.bold.path.name
        times = tuple(Metadata.read(echo.bold.sidecars).numbers("EchoTime"))
        if times and times in seen:
            cause = f"{seen[times]} and {name} have the same EchoTime, so they are not echoes"
            raise InputError("in_file", cause, _CURE)
        seen[times] = name
    for what, pattern in _LABELS.items():
        found = (re.search(pattern, echo.bold.path.name, re.I) for echo in run.echoes)
        if len({match[1] for match in found if match}) > 1:
            raise InputError("in_file", f"its files are named as different {what}", _CURE)
