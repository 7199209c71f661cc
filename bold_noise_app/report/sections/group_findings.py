"""A study's findings: by run, and by scanner and day."""

from collections import Counter, defaultdict

from ...derivatives.run import RunRecord
from .. import trouble
from ..page import Part, Section, Table, Text
from .distributions import report_link

MOST_ROWS = 500
_OF_NO_SCANNER = ("motion", "swallow", "wrapped", "frozen", "flicker", "unusual", "orientation", "echo_order", "timing", "task_motion")  # fmt: skip


def _faults(run: RunRecord) -> list[str]:
    return list(
        dict.fromkeys(trouble.name(f) for f in trouble.serious(run) if f.kind not in _OF_NO_SCANNER)
    )


def _onsets(scanner: str, runs: list[RunRecord]) -> list[Part]:
    """A fault that earlier days lacked, and that at least half of the later runs have."""
    dated = [(run.summary.date, _faults(run)) for run in runs if run.summary.date]
    said: list[Part] = []
    for fault in dict.fromkeys(fault for _, faults in dated for fault in faults):
        first = min(day for day, faults in dated if fault in faults)
        since = [fault in faults for day, faults in dated if day >= first]
        if sum(since) >= max(2, len(since) / 2) and len(since) < len(dated):
            text = (
                f"On {scanner}, {fault} began on {first}: in {sum(since)} of {len(since)} runs since, "
                f"and in none of the {len(dated) - len(since)} before."
            )
            said.append(Text(text, "warning"))
    return said


def _by_scanner(runs: list[RunRecord]) -> list[Part]:
    scanners, days = defaultdict(list), defaultdict(list)
    for run in runs:
        summary = run.summary
        scanner = (
            ", ".join(filter(None, (summary.scanner, summary.site, summary.device)))
            or "the unnamed scanner"
        )
        scanners[scanner].append(run)
        days[scanner, summary.date or "unknown"].append(run)
    if len(days) < 2:
        return []
    rows = []
    for (scanner, day), own in sorted(days.items()):
        counts = Counter(fault for run in own for fault in _faults(run))
        found = "; ".join(f"{fault} in {n}" for fault, n in counts.most_common())
        rows += [[scanner, day, len(own), found or "none"]] * bool(found or len(days) <= MOST_ROWS)
    said = [part for scanner, own in scanners.items() for part in _onsets(scanner, own)]
    caption = "With --keep-dates, days come from acq_time, or from AcquisitionDateTime."
    return [
        *said,
        Table(["Scanner", "Day", "Runs", "Faults, other than motion"], rows[:MOST_ROWS], caption),
    ]


def findings(runs: list[RunRecord]) -> Section:
    inspected = [run for run in runs if run.summary.inspected or run.summary.findings]
    rows = [
        [
            report_link(run.entities["sub"], run.name),
            run.summary.date or "unknown",
            "; ".join(map(trouble.with_cost, found)),
        ]
        for run in inspected
        if (found := trouble.serious(run))
    ]
    text = f"Taken one by one, {len(rows)} of the {len(inspected)} runs that were searched have a fault."
    if len(inspected) < len(runs):
        text += f" The other {len(runs) - len(inspected)} are too short, or were analysed by an earlier release."
    parts: list[Part] = [Text(text)]
    if rows:
        parts += _by_scanner(inspected)
        parts.append(
            Table(
                ["Run", "Day", "Findings"],
                rows[:MOST_ROWS],
                "group_findings.tsv has all, with the slight ones.",
            )
        )
    return Section("Findings", parts, anchor="findings")
