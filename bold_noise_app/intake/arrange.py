"""From any input to a dataset that the workflow takes."""

import logging
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..dataset.physio_logs.formats import format_of
from ..dataset.recordings import Trace
from ..errors import InputError
from .logs import assign_logs
from .naming import name_scans, write_series_table
from .search import search
from .series import Found, Skipped
from .sorting import Scan, sort_series
from .staging import Staging, UserSettings, clock_of, put_scan, put_traces

log = logging.getLogger("bold_noise")
MOST_LISTED = 12


def _nothing(source: Path, skipped: Sequence[Skipped]) -> InputError:
    reasons = "; ".join(
        f"{own.what}: {own.why}" for own in sorted(skipped, key=lambda own: not own.broken)[:4]
    )
    holds = (
        "it holds no sub-* folder of BIDS, and no other BOLD run"
        if source.is_dir()
        else "it holds no BOLD run that can be used"
    )
    cure = "Give the top folder of a BIDS dataset, or a run as NIfTI, DICOM or ISMRMRD, with all of its volumes"
    cure += ". --keep-series takes a series for BOLD" * bool(skipped)
    return InputError(source, holds + f" ({reasons})" * bool(reasons), cure)


def _logs(named: Mapping[str, Scan], given: UserSettings, found: Found) -> dict[str, list[Trace]]:
    if not (given.physio or found.logs or any(scan.first.logs for scan in named.values())):
        return {}
    runs = {
        name: (scan.first, clock)
        for name, scan in named.items()
        if (clock := clock_of(scan, given, len(named) == 1))
    }
    return assign_logs(runs, given.physio, found)


def arrange(
    source: Path,
    root: Path,
    output_dir: Path,
    given: UserSettings,
    labels: Sequence[str] = (),
    scratch: Path | None = None,
) -> list[Skipped]:
    """Make a BIDS dataset in ``root`` of the runs in ``source``, and return what was left out.

    If the input is one person's, a single one of ``labels`` names them. Archives are unpacked
    and DICOM is converted in ``scratch``, or else among the system's temporary files.
    """
    root.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        found = search(source, Path(folder), given.noise)
        if not (scans := sort_series(found, given.keep)):
            raise _nothing(source, found.skipped)
        if len(scans) > 1 and (given.events or not all(map(format_of, given.physio))):
            cure = "Give one run as INPUT, or put NAME_events.tsv and NAME_physio.tsv.gz beside each NAME.nii"
            raise InputError(
                "--events and --physio",
                f"they are of one run, and the input has {len(scans)}",
                cure,
            )
        named, staging = (
            name_scans(scans, output_dir, labels, given.phantom),
            Staging(root, Path(folder)),
        )
        traces = _logs(named, given, found)
        for name, scan in named.items():
            put_scan(staging, name, scan, given, len(scans) == 1)
            log.info("Found %s: %s.", scan.first.label, name)
            put_traces(staging, name, traces.get(name, []))
            for label in dict.fromkeys(trace.label for trace in traces.get(name, [])):
                log.info("Found %s of %s.", label, name)
        staging.close()
    table = write_series_table(output_dir, named, found.skipped)
    harmless = [own for own in found.skipped if not own.broken]
    for own in harmless[:MOST_LISTED]:
        log.info("Skipped %s: %s.", own.what, own.why)
    if len(harmless) > MOST_LISTED:
        log.info("Skipped %d more; %s lists all.", len(harmless) - MOST_LISTED, table)
    if harmless:
        log.info("To analyse a skipped series, give its number or name to --keep-series.")
    return found.skipped
