"""Which run of an output folder serves as the planner's pilot."""

from pathlib import Path

from ..dataset.layout import list_participants
from ..errors import InputError
from .participant import Participant
from .run import RunRecord


def choose_run(
    output_dir: Path, label: str | None, name: str | None
) -> tuple[Participant, RunRecord]:
    """The run whose name has the entities of ``name``. Of several, the one that tells most."""
    labels = list_participants(output_dir)
    if not labels or not any(output_dir.glob("sub-*/*_models.tsv")):
        raise InputError(
            output_dir,
            "it holds no results of bold-noise",
            "Give --from the OUTPUT_DIR of a participant-level run",
        )
    parts = (name or "").split(".")[0].removesuffix("_bold").split("_")
    entities = {
        f"run-{p}" if p.isdecimal() else p
        for p in parts
        if p and not p.startswith(("echo-", "part-"))
    }
    label = label or next((e[4:] for e in entities if e.startswith("sub-")), None)
    label = label or (labels[0] if len(labels) == 1 else None)
    if label not in labels:
        cause = f"it has no sub-{label}" if label else "it holds several participants"
        raise InputError(
            output_dir, cause, f"Give --participant-label one of {', '.join(labels[:20])}"
        )
    participant = Participant.read(output_dir, label)
    runs = [r for r in participant.finished if _plain(entities) <= _plain(set(r.name.split("_")))]
    if not runs:
        names = ", ".join(run.name for run in participant.finished)
        cure = f"Give --run one of {names}" if names else "Run the participant level again"
        raise InputError(output_dir, f"sub-{label} has no finished run {name or ''}".strip(), cure)
    return participant, max(
        runs,
        key=lambda r: (
            not r.corrupted,
            bool(participant.noise_model(r.main_roi, r.name)),
            r.lead()["snr0"] is not None,
            r.lead()["n_volumes"],
            r.lead()["physio_ratio"] or 0,
        ),
    )


def _plain(entities: set[str]) -> set[str]:
    """``run-01`` is ``run-1``."""
    return {
        f"run-{int(e[4:])}" if e.startswith("run-") and e[4:].isdecimal() else e for e in entities
    }
