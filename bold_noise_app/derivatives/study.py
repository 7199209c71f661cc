"""The derivatives of all participants, and the tables of the group level."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from ..arrays import Row
from ..dataset.layout import list_participants
from ..dataset.sidecars import is_chosen
from ..errors import InputError
from . import columns, files
from .participant import Participant, read_runs
from .run import RunRecord, beside


@dataclass(frozen=True)
class Problem:
    """A participant or a run that is not in the tables, or not whole."""

    label: str
    run: str | None
    message: str


def _read(output_dir: Path, label: str, problems: list[Problem]) -> Participant:
    """Without the table of models, the fits that the runs keep themselves will do."""
    try:
        return Participant.read(output_dir, label)
    except InputError as error:
        problems.append(Problem(label, None, str(error)))
        runs = read_runs(output_dir, label)
        return Participant(label, runs, [row for run in runs for row in run.summary.models])


def _narrowed(
    participant: Participant, sessions: Sequence[str], tasks: Sequence[str]
) -> Participant:
    others = {
        run.name for run in participant.runs if not is_chosen(run.paths.summary, sessions, tasks)
    }
    return participant.without(others)


@dataclass(frozen=True)
class Study:
    participants: list[Participant]
    problems: list[Problem]

    @classmethod
    def read(
        cls,
        output_dir: Path,
        labels: Sequence[str] = (),
        expected: Sequence[str] = (),
        sessions: Sequence[str] = (),
        tasks: Sequence[str] = (),
    ) -> "Study":
        """Empty filters choose all. Whoever is ``expected`` and has no run is listed as missing."""
        problems: list[Problem] = []
        chosen = [label for label in list_participants(output_dir) if not labels or label in labels]
        everyone = (
            _narrowed(_read(output_dir, label, problems), sessions, tasks) for label in chosen
        )
        participants = [participant for participant in everyone if participant.runs]
        if not participants:
            raise InputError(
                output_dir,
                "it holds no results of the chosen participants",
                "Run the participant level first, with this OUTPUT_DIR",
            )
        for participant in participants:
            problems += [
                Problem(participant.label, run.name, run.failure)
                for run in participant.runs
                if run.failure
            ]
        for label in set(expected) - {participant.label for participant in participants}:
            problems.append(
                Problem(label, None, "Missing: there are no results. Run the participant level.")
            )
        return cls(participants, sorted(problems, key=lambda problem: problem.label))

    @cached_property
    def runs(self) -> list[tuple[Participant, RunRecord]]:
        """Those that finished."""
        return [
            (participant, run) for participant in self.participants for run in participant.finished
        ]

    def without(self, names: Collection[str]) -> "Study":
        """Without some runs, and without the fits and rankings that they were part of."""
        kept = (participant.without(names) for participant in self.participants)
        return replace(self, participants=[own for own in kept if own.runs]) if names else self

    @property
    def targets(self) -> list[str]:
        """Those that the participant level was given, in any run."""
        return list(dict.fromkeys(roi for _, run in self.runs for roi in run.summary.targets))


def _write(path: Path, meanings: dict, rows: Iterable[Row]) -> None:
    files.write_table(path, list(meanings), rows)
    files.write_json(beside(path, ".json"), columns.sidecar(meanings))


def _remove(path: Path) -> None:
    path.unlink(missing_ok=True)
    beside(path, ".json").unlink(missing_ok=True)


def write_group_table(
    output_dir: Path, name: str, meanings: dict, rows: Sequence[Row] | None
) -> None:
    """With ``None`` for its rows, an earlier call's table is removed."""
    path = output_dir / f"group_{name}.tsv"
    if rows is None:
        _remove(path)
    else:
        _write(path, meanings, rows)


def write_study_regions(output_dir: Path, study: Study) -> None:
    """The runs' regions tables, stacked. Without any, an earlier call's table is removed."""
    path = output_dir / "group_regions.tsv"
    if any(run.regions for _, run in study.runs):
        rows = (
            row | {"participant_id": f"sub-{p.label}", "run": run.name}
            for p, run in study.runs
            for row in run.regions
        )
        _write(path, columns.GROUP | columns.REGIONS, rows)
    else:
        _remove(path)


def write_tables(output_dir: Path, study: Study, models: list[Row], summary: list[Row]) -> None:
    """``models`` are the fits across participants, which follow the participants' own."""
    noise = (
        row | {"participant_id": f"sub-{p.label}", "run": run.name}
        for p, run in study.runs
        for row in run.rows
    )
    own = [
        row
        | {"participant_id": f"sub-{p.label}", "run": None if "," in row["runs"] else row["runs"]}
        for p in study.participants
        for row in p.models
    ]
    shared = [row | {"participant_id": "group", "runs": None} for row in models]
    _write(output_dir / "group_noise.tsv", columns.GROUP | columns.NOISE, noise)
    _write(
        output_dir / "group_models.tsv",
        columns.GROUP | columns.MODELS | columns.PROTOCOL,
        own + shared,
    )
    found = (
        finding.row
        | {
            "participant_id": f"sub-{p.label}",
            "run": run.name,
            "scanner": run.summary.scanner,
            "date": run.summary.date,
        }
        for p, run in study.runs
        for finding in run.summary.findings
    )
    _write(
        output_dir / "group_findings.tsv",
        columns.GROUP | columns.FINDINGS | columns.OCCASION,
        found,
    )
    _write(output_dir / "group_summary.tsv", columns.SUMMARY, summary)


def write_study_ranking(output_dir: Path, study: Study, across: list[Row]) -> None:
    """The participants' own rankings, and then that ``across`` them."""
    own = [
        row | {"participant_id": f"sub-{p.label}"} for p in study.participants for row in p.ranking
    ]
    path = output_dir / "group_protocols.tsv"
    if own or across:
        meanings = {"participant_id": columns.GROUP["participant_id"]} | columns.RANKING
        _write(path, meanings, own + [row | {"participant_id": "group"} for row in across])
    else:
        _remove(path)
