"""The workflow of one participant, and of all that a call names."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nipype.interfaces.utility import Merge
from nipype.pipeline import engine as pe

from .. import interfaces
from ..dataset.runs import Run
from ..stages.decompose.pooling import comparable_runs
from .run import init_run_wf, node_name, stage_node, volume_gb
from .settings import Settings

NAME = "bold_noise"


def _gather(workflow: pe.Workflow, sources: Sequence[tuple[Any, str]], target: pe.Node) -> None:
    merge = pe.Node(Merge(len(sources)), f"gather_{target.name}", run_without_submitting=True)
    workflow.connect(
        [
            *((node, merge, [(field, f"in{i}")]) for i, (node, field) in enumerate(sources, 1)),
            (merge, target, [("out", "parts")]),
        ]
    )


def _key(runs: Sequence[Run]) -> str:
    """Jobs that chose different runs of a participant must not share a node."""
    return hashlib.sha256(" ".join(run.name for run in runs).encode()).hexdigest()[:8]


def _add_comparable_runs(workflow: pe.Workflow, runs: Sequence[Run], settings: Settings) -> pe.Node:
    """Measure each run alone, and the rest together. The last node is returned."""
    subject, data_gb = ",".join(run.name for run in runs), 100 * sum(map(volume_gb, runs))

    def node(kind: Any, name: str, **inputs: Any) -> pe.Node:
        return stage_node(
            kind(subject=subject, **inputs), f"{name}_{_key(runs)}", settings, data_gb
        )

    decompose = node(interfaces.DecomposeNoise, "decompose", options=settings.regression)
    fit = node(interfaces.FitModels, "fit", readout=settings.readout)
    publish = node(
        interfaces.PublishRuns,
        "publish",
        bids_dir=str(settings.bids_dir),
        output_dir=str(settings.output_dir),
    )
    _gather(workflow, [(init_run_wf(run, settings), "regress.product") for run in runs], decompose)
    workflow.connect(
        [(decompose, fit, [("product", "decomposed")]), (fit, publish, [("product", "fitted")])]
    )
    return publish


def init_participant_wf(runs: Sequence[Run], settings: Settings) -> pe.Workflow:
    """Each run is measured alone, and published with those that it may be compared with."""
    subject, output_dir = f"sub-{runs[0].subject}", str(settings.output_dir)
    workflow = pe.Workflow(node_name(subject))
    published = [
        (_add_comparable_runs(workflow, comparable, settings), "product")
        for comparable in comparable_runs(runs)
    ]
    closing = interfaces.CloseParticipant(subject=subject, output_dir=output_dir)
    if not settings.arranged:
        closing.inputs.bids_dir = str(settings.bids_dir)
    _gather(workflow, published, stage_node(closing, f"report_{_key(runs)}", settings, 0.2))
    return workflow


def init_bold_noise_wf(
    participants: Sequence[Sequence[Run]], settings: Settings, work_dir: Path
) -> pe.Workflow:
    """The whole analysis. No file of the work directory is shared between participants."""
    workflow = pe.Workflow(NAME, base_dir=str(work_dir))
    workflow.add_nodes([init_participant_wf(runs, settings) for runs in participants])
    workflow.config["execution"] = {
        "poll_sleep_duration": 0.002 if settings.plugin == "MultiProc" else 2,
        "create_report": False,
        "remove_unnecessary_outputs": False,
        "hash_method": "timestamp",
        "crashdump_dir": str(work_dir),
        "crashfile_format": "txt",
        "job_finished_timeout": 60,
    }
    return workflow
