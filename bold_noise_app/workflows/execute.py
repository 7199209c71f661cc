"""Running the workflow: the work directory, progress, and what came of it."""

import gc
import logging
import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..dataset.runs import Run
from ..derivatives.dataset import write_description
from ..derivatives.participant import report_path
from ..errors import explain
from ..interfaces.base import FAILURE, PRODUCT, Stage, is_stale, load
from ..products.results import Failure, Published
from .participant import NAME, init_bold_noise_wf
from .pool import LocalPool
from .progress import Progress
from .scratch import scratch_in, temporary_places
from .settings import Settings

log = logging.getLogger("bold_noise")
LOCAL_PLUGINS = ("MultiProc", "LegacyMultiProc", "Linear")
ROOM = 16
"""Work files over the input's size: twice the run as float32, from int16 zipped to a quarter."""


class _Watcher:
    """Nipype's status callback: it moves the progress on, and keeps the participants' results."""

    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        self.results: dict[str, Published | Failure] = {}

    def __call__(self, node: Any, status: str) -> None:
        if status != "end" or not isinstance(node.interface, Stage):
            return
        folder, stage = Path(node.output_dir()), node.name.split("_")[0]
        failed = (folder / FAILURE).exists()
        self.progress.ended(node.inputs.subject, stage, failed)
        if stage == "report":
            self.results[node.inputs.subject] = load(folder / (FAILURE if failed else PRODUCT))


def _batches(runs: Sequence[Run], settings: Settings) -> Iterator[list[list[Run]]]:
    """Enough whole participants to keep the cores busy, so that work files do not pile up."""
    by_subject = defaultdict(list)
    for run in runs:
        by_subject[run.subject].append(run)
    enough = 8 * settings.nprocs if settings.plugin == "MultiProc" else 500
    batch: list[list[Run]] = []
    for own in by_subject.values():
        batch.append(own)
        if sum(map(len, batch)) >= enough:
            yield batch
            batch = []
    if batch:
        yield batch


def _run_batch(
    batch: list[list[Run]], settings: Settings, work_dir: Path, progress: Progress
) -> dict[str, Published | Failure]:
    workflow = init_bold_noise_wf(batch, settings, work_dir)
    node_dirs = [work_dir.joinpath(NAME, *name.split(".")) for name in workflow.list_node_names()]
    for folder in {folder.parent for folder in node_dirs}:
        _make_folder(folder)
    if work_dir != (hidden := settings.output_dir / ".work"):  # An earlier call's, of these people.
        for name in {name.split(".")[0] for name in workflow.list_node_names()}:
            _remove(hidden / NAME / name, hidden)
    for folder in filter(is_stale, node_dirs):
        shutil.rmtree(folder)
    watcher = _Watcher(progress)
    arguments = settings.plugin_args | {"status_callback": watcher}
    gc.freeze()  # MultiProc collects garbage at every poll; the libraries are none.
    problem: Exception = RuntimeError("the workflow ended early")
    try:
        if settings.plugin == "MultiProc":
            limits = {"n_procs": settings.nprocs} | (
                {"memory_gb": settings.mem_gb} if settings.mem_gb else {}
            )
            workflow.run(LocalPool({"raise_insufficient": False} | arguments | limits))
        else:
            workflow.run(settings.plugin, arguments)
    except Exception as error:
        log.debug("The workflow stopped.", exc_info=True)
        problem = OSError(28, "") if "[Errno 28]" in str(error) else error
    if not settings.work_dir:
        for folder in node_dirs:
            _remove(folder, work_dir)
    subjects = [f"sub-{runs[0].subject}" for runs in batch]
    return {
        s: watcher.results.get(s) or Failure(s, f"{s}: {explain(problem, work_dir)}")
        for s in subjects
    }


@contextmanager
def _work_dir(runs: Sequence[Run], settings: Settings) -> Iterator[Path]:
    """Work files hold the input's paths, so they lie in the output only where nothing else will do."""
    paths = (
        [echo.bold.path for own in batch for run in own for echo in run.echoes]
        for batch in _batches(runs, settings)
    )
    need = ROOM * max(
        (sum(p.stat().st_size for p in path if p.exists()) for path in paths), default=0
    )
    places = temporary_places(settings.output_dir) if settings.plugin in LOCAL_PLUGINS else []
    roomy = [place for place in places if shutil.disk_usage(place).free > need]
    if settings.work_dir or not (usable := roomy or places * settings.arranged):
        yield settings.work_dir or settings.output_dir / ".work"
        return
    with scratch_in(usable[0]) as folder:
        yield folder


def analyse(runs: Sequence[Run], settings: Settings) -> tuple[list[Path], list[Failure]]:
    """Analyse the runs, and return the reports and the failures.

    Without a work directory, a temporary one is used, and emptied as participants end.
    """
    write_description(settings.output_dir, None if settings.arranged else settings.bids_dir)
    reports, failures = [], []
    with _work_dir(runs, settings) as work_dir, Progress(runs) as progress:
        for batch in _batches(runs, settings):
            for subject, result in _run_batch(batch, settings, work_dir, progress).items():
                if isinstance(result, Failure):
                    failures.append(result)
                else:
                    failures += result.failures
                    reports.append(report_path(settings.output_dir, subject.removeprefix("sub-")))
                    for warning in dict.fromkeys(result.warnings):
                        progress.warn(warning)
    return reports, failures


def _make_folder(folder: Path) -> None:
    """Another job may just be removing the empty folders above this one."""
    for _ in range(5):
        with suppress(FileNotFoundError, FileExistsError):
            return folder.mkdir(parents=True, exist_ok=True)
    return folder.mkdir(parents=True, exist_ok=True)


def _remove(folder: Path, work_dir: Path) -> None:
    """Remove a node, and the folders above it that no other job is using."""
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        while folder != work_dir:
            folder = folder.parent
            folder.rmdir()
