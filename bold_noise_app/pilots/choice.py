"""Which run of an output folder serves as the planner's pilot."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..dataset.layout import list_participants
from ..derivatives.participant import Participant
from ..derivatives.protocols import protocol_of
from ..derivatives.region_figures import Figures, ranked_targets
from ..derivatives.run import RunRecord
from ..derivatives.study import Study
from ..errors import InputError
from ..models.moments import student
from ..names import find_name
from ..planning.pilot import PilotNoise
from .measure import measure_pilot

PilotRun = tuple[Participant, RunRecord]


def _labels(output_dir: Path) -> list[str]:
    labels = list_participants(output_dir)
    if not labels or not any(output_dir.glob("sub-*/*_models.tsv")):
        raise InputError(
            output_dir,
            "it holds no results of bold-noise",
            "Give --from the OUTPUT_DIR of a participant-level run",
        )
    return labels


def _entities(name: str | None) -> set[str]:
    parts = (name or "").split(".")[0].removesuffix("_bold").split("_")
    return {
        f"run-{p}" if p.isdecimal() else p
        for p in parts
        if p and not p.startswith(("echo-", "part-"))
    }


def _matching(participant: Participant, entities: set[str]) -> list[RunRecord]:
    return [r for r in participant.finished if _plain(entities) <= _plain(set(r.name.split("_")))]


def _most_telling(participant: Participant, runs: list[RunRecord]) -> RunRecord:
    return max(
        runs,
        key=lambda r: (
            not r.corrupted,
            bool(participant.noise_model(r.main_roi, r.name)),
            r.lead()["snr0"] is not None,
            r.lead()["n_volumes"],
            r.lead()["physio_ratio"] or 0,
        ),
    )


def choose_run(output_dir: Path, label: str | None, name: str | None) -> PilotRun:
    """The run whose name has the entities of ``name``. Of several, the one that tells most."""
    labels, entities = _labels(output_dir), _entities(name)
    label = label or next((e[4:] for e in entities if e.startswith("sub-")), None)
    label = label or (labels[0] if len(labels) == 1 else None)
    if label not in labels:
        cause = f"it has no sub-{label}" if label else "it holds several participants"
        raise InputError(
            output_dir, cause, f"Give --participant-label one of {', '.join(labels[:20])}"
        )
    participant = Participant.read(output_dir, label)
    if not (runs := _matching(participant, entities)):
        names = ", ".join(run.name for run in participant.finished)
        cure = f"Give --run one of {names}" if names else "Run the participant level again"
        raise InputError(output_dir, f"sub-{label} has no finished run {name or ''}".strip(), cure)
    return participant, _most_telling(participant, runs)


def choose_pilots(output_dir: Path, label: str | None, name: str | None) -> list[PilotRun]:
    """One participant's run; or, of a group, a run each of the task and protocol that most participants have."""
    entities = _entities(name)
    if label or len(_labels(output_dir)) == 1 or any(e.startswith("sub-") for e in entities):
        return [choose_run(output_dir, label, name)]
    alike = defaultdict(list)
    for participant in Study.read(output_dir).participants:
        own = defaultdict(list)
        for run in _matching(participant, entities):
            own[protocol_of(run), run.entities.get("task")].append(run)
        for key, runs in own.items():
            alike[key].append((participant, _most_telling(participant, runs)))
    if not alike:
        raise InputError(output_dir, f"it has no finished run {name or ''}".strip(), "Check --run")
    return max(alike.values(), key=len)


def _plain(entities: set[str]) -> set[str]:
    """``run-01`` is ``run-1``."""
    return {
        f"run-{int(e[4:])}" if e.startswith("run-") and e[4:].isdecimal() else e for e in entities
    }


def typical_pilot(pilots: Sequence[PilotRun], roi: str | None) -> tuple[PilotRun, float]:
    """The pilot whose noise in a region is nearest to the group's RMS, and the factor within which that RMS is known."""

    def tsnr(run: RunRecord) -> float:
        default = next(iter(ranked_targets(run)), run.main_roi)
        name = find_name(roi, run.all_rois) if roi else default
        own = Figures.of(run.lead(name)) if name else Figures()
        return own.tsnr_clean if own.snr0 and not run.corrupted else 0

    known = [(own, pilot) for pilot in pilots if (own := tsnr(pilot[1]))]
    if len(known) < 2:
        return known[0][1] if known else pilots[0], 1.0
    levels = -np.log([own for own, _ in known])
    off = levels - np.log(np.mean(np.exp(2 * levels))) / 2
    nearest = int(np.abs(off).argmin())
    error = student(len(levels) - 1) * levels.std(ddof=1) / len(levels) ** 0.5
    return known[nearest][1], float(np.exp(np.hypot(error, off[nearest])))


def load_pilot(
    output_dir: Path | str,
    roi: str | None = None,
    participant: str | None = None,
    run: str | None = None,
) -> PilotNoise:
    """The noise of one region of a pilot that bold-noise has analysed.

    Parameters
    ----------
    output_dir
        The output folder of the participant level.
    roi
        The region; by default grey matter, or else the brain.
    participant
        The label, if the folder holds several.
    run
        Any entities of the run, as in ``task-rest_run-2``; by default the run that tells most.

    Returns
    -------
    PilotNoise
        What :func:`~bold_noise_app.planning.predict` starts from.
    """
    return measure_pilot(*choose_run(Path(output_dir), participant, run), roi)
