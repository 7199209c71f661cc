"""The day on which a run was acquired, where the dataset tells it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

from ..errors import InputError
from .runs import Run
from .sidecars import Metadata
from .text import read_table


def _stated(run: Run, metadata: Metadata) -> Iterator[str]:
    """From the table of scans, that of sessions, and the sidecar."""
    bold = run.echoes[0].bold.path
    tables = [(path, "filename", bold.name) for path in bold.parent.parent.glob("sub-*_scans.tsv")]
    if run.session:
        listed = bold.parent.parent.parent.glob("sub-*_sessions.tsv")
        tables += [(path, "session_id", f"ses-{run.session}") for path in listed]
    for path, key, own in tables:
        with suppress(InputError):  # A date is not worth a run.
            rows = read_table(path, (key, "acq_time")).rows.values()
            yield from (
                r.get("acq_time", "") for r in rows if re.split(r"[/\\]", r[key])[-1] == own
            )
    yield metadata.text("AcquisitionDateTime")


def time_order(run: Run, metadata: Metadata) -> float | None:
    """A number that rises with the time of acquisition. It is for phantoms, which are nobody."""
    for text in _stated(run, metadata):
        with suppress(ValueError):
            return (datetime.fromisoformat(text[:19]) - datetime.min).total_seconds()
    return None


def acquisition_date(run: Run, metadata: Metadata) -> str | None:
    """As YYYY-MM-DD. A date helps to identify a person, so it is told only on request."""
    if not run.dated:
        return None
    days = (re.match(r"\d{4}-\d\d-\d\d", text) for text in _stated(run, metadata))
    return next((day[0] for day in days if day), None)
