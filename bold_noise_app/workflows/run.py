"""The workflow of one run."""

import math
import os
from typing import Any

from nipype.pipeline import engine as pe

from .. import interfaces
from ..dataset.images import open_image
from ..dataset.labels import find_tissue_maps
from ..dataset.runs import Run
from ..dataset.transforms import find_confounds, find_coregistration
from ..errors import InputError
from ..interfaces.base import stamps
from ..products.options import RegionOptions
from .settings import Settings

LIBRARIES_GB = 0.3


def node_name(name: str) -> str:
    """Nipype allows only word characters and dashes; no two names may become one."""
    return "".join(
        c if c.isascii() and (c.isalnum() or c in "-_") else f"_x{ord(c):x}" for c in name
    )


def volume_gb(run: Run) -> float:
    """One volume of all echoes as float32. Stages hold a fixed number of them, whatever the length."""
    try:
        return 4e-9 * math.prod(open_image(run.echoes[0].bold.path).shape) * len(run.echoes)
    except (InputError, OSError):
        return 0.0  # The first stage reports it.


def stage_node(
    interface: Any, name: str, settings: Settings, data_gb: float, threaded: bool = False
) -> pe.Node:
    """A node that claims no more memory and threads than the call has."""
    mem_gb = min(LIBRARIES_GB + data_gb, settings.mem_gb or math.inf)
    return pe.Node(interface, name, mem_gb=mem_gb, n_procs=settings.threads if threaded else 1)


def _leave_a_core(node: pe.Node, settings: Settings) -> None:
    """Let stages of one thread run beside a long one of many, or the other cores would idle during them.

    That is one thread more than ``nprocs``, so it is done only where the call can get no more cores.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if settings.plugin == "MultiProc" and 1 < node.n_procs == settings.nprocs == cores:
        node.n_procs -= 1
        node.inputs.num_threads = settings.threads


def _region_options(run: Run, settings: Settings) -> RegionOptions:
    rois = settings.rois
    if rois and "{subject}" in str(rois):
        forms = [type(rois)(str(rois).replace("{subject}", p + run.subject)) for p in ("", "sub-")]
        rois = next((path for path in forms if path.exists()), forms[0])
    tissue_maps = find_tissue_maps(settings.derivatives, run.subject, run.session)
    coregistration = find_coregistration(settings.derivatives, run.name)
    return RegionOptions(
        rois,
        settings.atlas,
        tissue_maps,
        settings.phantom,
        coregistration,
        settings.derivatives,
        settings.targets,
    )


def init_run_wf(run: Run, settings: Settings) -> pe.Workflow:
    """From a run's files to its ``regress`` node, whose product is all that was measured."""
    options = _region_options(run, settings)
    realigning = settings.regression.motion != "none"
    size = volume_gb(run)

    def node(kind: Any, name: str, volumes: int, threaded: bool = False, **inputs: Any) -> pe.Node:
        return stage_node(
            kind(subject=run.name, **inputs), name, settings, volumes * size, threaded
        )

    split = node(
        interfaces.SplitRun,
        "split",
        30,
        True,
        run=run,
        dummy_scans=settings.dummy_scans,
        sources=stamps(run.files),
    )
    head = node(interfaces.FindHead, "head", 60, realigning, realigning=realigning)
    realign = node(interfaces.Realign, "realign", 20 + 15 * settings.threads, realigning)
    _leave_a_core(realign, settings)
    thermal = node(
        interfaces.MeasureThermal, "thermal", 200, True, noise_scans=settings.noise_scans
    )
    regions = node(
        interfaces.FindRegions, "regions", 150, options=options, sources=stamps(options.files)
    )
    fieldmaps = [path for fieldmap in run.fieldmaps for path in (fieldmap.path, *fieldmap.sidecars)]
    dropout = node(interfaces.MeasureDropout, "dropout", 100, sources=stamps(fieldmaps))
    detrend = node(interfaces.Detrend, "detrend", 0, detrend_order=settings.regression.detrend)
    detrend.run_without_submitting = True
    retroicor = node(
        interfaces.Retroicor, "retroicor", 60, options=settings.regression, phantom=settings.phantom
    )
    design = node(interfaces.BuildRegressors, "design", 10, options=settings.regression)
    inspect = node(interfaces.InspectSeries, "inspect", 80 + 20 * settings.threads, True)
    regress = node(
        interfaces.Regress,
        "regress",
        100 + 70 * settings.threads,
        True,
        phantom=settings.phantom,
        smoothing_mm=settings.smoothing_mm,
        save_series=settings.save_cleaned,
    )
    if confounds := find_confounds(settings.derivatives, run.name):
        regress.inputs.fmriprep_confounds = str(confounds)

    workflow = pe.Workflow(node_name(run.name))
    users = (realign, regions, dropout, retroicor, design, inspect, thermal, regress)
    workflow.connect(
        [
            *((split, user, [("product", "acquired")]) for user in (head, detrend, *users)),
            *((head, user, [("product", "head")]) for user in users),
            (retroicor, design, [("product", "body")]),
            (detrend, design, [("product", "drift")]),
            *((realign, user, [("product", "realigned")]) for user in (dropout, inspect, regress)),
            *((regions, user, [("product", "regions")]) for user in (dropout, inspect, regress)),
            *((design, user, [("product", "regressors")]) for user in (inspect, regress)),
            *((inspect, user, [("product", "inspection")]) for user in (thermal, regress)),
            (dropout, regress, [("product", "dropout")]),
            (thermal, regress, [("product", "thermal")]),
        ]
    )
    return workflow
