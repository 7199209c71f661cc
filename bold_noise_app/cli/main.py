"""``bold-noise INPUT OUTPUT_DIR [participant|group]``."""

import argparse
import gc
import glob
import logging
import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..names import require_names
from ..workflows.orphans import follow_parent
from ..workflows.scratch import remove_leftovers
from .console import log, prepare_environment, run_command
from .loose_input import as_dataset
from .parser import build_parser, take_level_back
from .readout import read_readout

if TYPE_CHECKING:
    from ..dataset.runs import Run
MOST_NAMED = 10
"""Participants in one message, to keep it short."""


def available_cpus() -> int:
    """The cores that this job may use."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(cpus, max(1, int(granted))) if granted.isdecimal() else cpus


def _absolute(path: Path | None) -> Path | None:
    return Path(os.path.abspath(path)) if path else None


def _keep_out_of_input(args: argparse.Namespace) -> None:
    root = args.bids_dir.resolve()
    folders = {
        "OUTPUT_DIR": args.output_dir,
        "--work-dir": args.work_dir,
        "--bids-database-dir": args.bids_database_dir,
    }
    for name, folder in folders.items():
        if (
            folder
            and (path := folder.resolve()).is_relative_to(root)
            and not path.is_relative_to(root / "derivatives")
        ):
            cure = f"Choose a folder outside it, or under {root / 'derivatives'}"
            raise InputError(folder, f"{name} lies inside the input dataset", cure)


def _read_plugin(path: Path | None) -> tuple[str, dict[str, Any]]:
    if path is None:
        return "MultiProc", {}
    import yaml
    from nipype.pipeline import plugins

    from ..dataset.text import read_text

    cure = "Write YAML such as `plugin: SLURM` and `plugin_args: {sbatch_args: --time=30}`"
    try:
        content = yaml.safe_load(read_text(path).replace("\xa0", " "))
        name, arguments = str(content["plugin"]), dict(content.get("plugin_args") or {})
    except (yaml.YAMLError, KeyError, TypeError, ValueError) as error:
        raise InputError(path, "it does not name a plugin", cure) from error
    if not hasattr(plugins, f"{name}Plugin") or name.endswith("Graph"):
        raise InputError(path, f"{name} is no Nipype plugin that waits for its jobs", cure)
    return name, {k: int(v) if str(v).isdecimal() else v for k, v in arguments.items()}


def _targets(args: argparse.Namespace) -> tuple[str, ...]:
    """Under their own names. A file of labels that every run would fail on fails here, and once."""
    from ..anatomy.atlas import NAMED_REGIONS
    from ..anatomy.tissues import TISSUES
    from ..dataset.labels import read_labels

    names: list[str] = []
    for path in filter(None, (args.rois, args.atlas)):
        if "{subject}" not in str(path):
            names += read_labels(path).names.values()
        elif args.target:
            pattern = glob.escape(str(path)).replace("{subject}", "*")
            for own in glob.glob(pattern):
                with suppress(InputError):  # That participant's runs will name it.
                    names += read_labels(Path(own)).names.values()
    names = list(dict.fromkeys([*names, *NAMED_REGIONS, *TISSUES, "brain"]))
    return tuple(require_names(args.target, names, "--target", "region"))


def _check_derivatives(args: argparse.Namespace) -> None:
    for folder in args.derivatives:
        if not folder.is_dir():
            raise InputError(
                folder, "there is no such folder", "Give fMRIPrep's output to --derivatives"
            )


@contextmanager
def _without_collection() -> Iterator[None]:
    """Looking for garbage among libraries takes a sixth of the time of their import."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _print_verdicts(runs: Sequence["Run"], output_dir: Path, failed: set[str]) -> None:
    from ..derivatives.run import RunRecord
    from ..report.words import one_line

    for run in runs:
        lost = {run.name, f"sub-{run.subject}"} & failed
        print(f"{run.name}: failed." if lost else one_line(RunRecord.read(output_dir, run.name)))


def _find_runs(args: argparse.Namespace, root: Path) -> list["Run"]:
    from ..dataset.layout import Selection, find_runs

    selection = Selection(
        tuple(args.participant_label),
        tuple(args.session_label),
        tuple(args.task_id),
        args.bids_filter_file,
        tuple(args.ignore),
    )
    return find_runs(root, selection, args.bids_database_dir, not args.skip_bids_validation)


def _start_finding(args: argparse.Namespace, root: Path) -> Callable[[], list["Run"]]:
    """pybids and Nipype take a second each to start, so with a core to spare they do it side by side."""
    if sys.platform != "linux" or (args.nprocs or available_cpus()) < 2 or "bids" in sys.modules:
        return partial(_find_runs, args, root)
    pool = ProcessPoolExecutor(
        1, multiprocessing.get_context("fork"), follow_parent, (os.getpid(),)
    )
    future = pool.submit(_find_runs, args, root)

    def result() -> list["Run"]:
        with pool:
            return future.result()

    return result


def _participant(args: argparse.Namespace, root: Path) -> int:
    with _without_collection():
        found = _start_finding(args, root)
        from ..products.options import RegressionOptions
        from ..workflows.execute import LOCAL_PLUGINS, analyse
        from ..workflows.settings import Settings

    logging.getLogger("nipype").setLevel(
        level := logging.INFO if args.verbose > 1 else logging.CRITICAL
    )
    for part in ("workflow", "interface", "utils"):
        logging.getLogger(f"nipype.{part}").setLevel(level)
    targets = _targets(args)
    _check_derivatives(args)
    plugin, plugin_args = _read_plugin(args.use_plugin)
    runs = [replace(run, dated=args.keep_dates) for run in found()]
    if root != args.bids_dir and plugin not in LOCAL_PLUGINS and not args.work_dir:
        cause = "other machines cannot see the temporary folder that the input is converted in"
        raise InputError("--use-plugin", cause, "Give a --work-dir that they share")
    nprocs = args.nprocs or plugin_args.get("n_procs") or available_cpus()
    settings = Settings(
        root,
        args.output_dir,
        args.work_dir,
        regression=RegressionOptions(
            args.motion,
            args.detrend,
            args.cardiac_order,
            args.respiratory_order,
            args.interaction_order,
            args.correct_physio,
        ),
        dummy_scans=args.dummy_scans,
        rois=args.rois,
        atlas=args.atlas,
        derivatives=tuple(path.absolute() for path in args.derivatives),
        phantom=args.phantom,
        readout=read_readout(args),
        noise_scans="norf" not in args.ignore,
        nprocs=nprocs,
        threads=min(nprocs, args.omp_nthreads or min(8, max(1, nprocs // len(runs)))),
        mem_gb=args.mem_gb,
        plugin=plugin,
        plugin_args=plugin_args,
        save_cleaned=args.save_cleaned,
        smoothing_mm=args.smoothing_mm,
        arranged=root != args.bids_dir,
        targets=targets,
    )
    log.info("Analysing %d run%s.", len(runs), "s" * (len(runs) > 1))
    reports, failures = analyse(runs, settings)
    for failure in failures:
        log.error(
            "%s", failure.message if settings.arranged else failure.in_full or failure.message
        )
        log.debug("%s", failure.traceback)
    sys.stderr.flush()
    _print_verdicts(runs, settings.output_dir, {failure.run for failure in failures})
    for report in reports:
        print(report)
    return 1 if failures else 0


def _group(args: argparse.Namespace) -> int:
    """The input dataset only tells who is missing, and may be absent itself."""
    from ..comparison.scanner_watch import latest
    from ..dataset.layout import participants_with_bold
    from ..derivatives.study import Study
    from ..workflows.audit import audit_study
    from ..workflows.group import close_study

    labels = args.participant_label
    expected = labels or participants_with_bold(args.bids_dir, args.session_label, args.task_id)
    study = Study.read(args.output_dir, labels, expected, args.session_label, args.task_id)
    if study.problems:
        names = list(dict.fromkeys(f"sub-{problem.label}" for problem in study.problems))
        more = f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
        log.warning(
            "Missing or failed: %s%s. The report says why.", ", ".join(names[:MOST_NAMED]), more
        )
    is_dataset = (
        args.bids_dir != args.output_dir and (args.bids_dir / "dataset_description.json").exists()
    )
    found = audit_study(
        study, args.target, args.drop_if, args.baseline, args.bids_dir if is_dataset else None
    )
    print(close_study(study, args.output_dir, found=found))
    if alarms := [trace.measure.title for own in latest(found.watched) for trace in own.alarms]:
        log.warning("The latest phantom session is out of limits in: %s.", ", ".join(alarms))
    if args.fail_on_change and not found.watched:
        raise InputError(
            "--fail-on-change",
            "the output holds no phantom",
            "Run the participant level with --phantom",
        )
    return 3 if alarms and args.fail_on_change else 0


def _run(args: argparse.Namespace) -> int:
    take_level_back(args)
    for name in ("bids_dir", "output_dir", "work_dir", "bids_database_dir", "rois", "atlas"):
        setattr(args, name, _absolute(getattr(args, name)))
    if (args.analysis_level, args.bids_dir) != ("group", args.output_dir):
        _keep_out_of_input(args)
    prepare_environment(args.output_dir)
    from ..derivatives.dataset import check_output

    check_output(args.output_dir)
    remove_leftovers(args.output_dir)
    if args.analysis_level == "group":
        return _group(args)
    if (args.drop_if or args.baseline) and not args.fail_on_change:
        log.warning("--drop-if and --baseline act at the group level, so give them to that call.")
    with as_dataset(args) as (root, whole):
        status = max(_participant(args, root), int(not whole))
    # The weekly job is one command.
    return max(status, _group(args)) if args.fail_on_change else status


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 if all went well, 1 if some runs failed, 2 for a wrong call, and 3 for a changed scanner."""
    return run_command(build_parser(), _run, argv)
