"""Split the noise of runs into its parts: the budget, and BOLD-like and non-BOLD noise."""

from itertools import chain
from typing import Any

from ...arrays import Array
from ...products.confounds_table import confounds_table
from ...products.decomposed import Decomposed, SplitPool
from ...products.measured import MeasuredRun
from ...products.options import RegressionOptions
from ...products.pool import RunPool
from ...products.results import Failure, RunResults
from ...products.task import Task
from .echo_fit import EchoFit, fit_echoes
from .flip_fit import fit_flips
from .lasting_faults import with_lasting_faults, with_possible_thermal
from .noise_table import noise_maps, noise_rows
from .pooling import pools
from .regions_table import region_tables
from .run_summary import summarise_run
from .smoothing_table import smoothed_maps, smoothing_rows
from .task_response import cnr_maps, find_tasks
from .voxel_samples import voxel_samples


def _rows(run: MeasuredRun, masks: dict[str, Array], tasks: list[Task]) -> list[dict[str, Any]]:
    rows = noise_rows(run, masks)
    responses = {
        r.condition.entities or None: r for task in tasks for r in task.responses if r.run is run
    }
    for row in rows:
        if row["roi"] == "active" and (response := responses.get(row["condition"])):
            row |= {
                "contrast": response.contrast,
                "cnr": response.cnr,
                "amplitude": response.amplitude,
            }
    return rows


def _timeseries(run: MeasuredRun) -> dict[str, dict[str, Array]]:
    """A row for every volume of the file, as fMRIPrep has it."""
    acquired = run.acquired
    tables = {"confounds": confounds_table(acquired, run.regressors.confounds, run.regions.masks())}
    if run.regressors.by_slice:
        tables["retroicor"] = acquired.for_every_volume(run.regressors.by_slice)
    return tables


def _results(
    run: MeasuredRun,
    masks: dict[str, Array],
    echo: EchoFit,
    tasks: list[Task],
    options: RegressionOptions,
    pooled: list[MeasuredRun],
) -> RunResults:
    maps = chain(noise_maps(run), echo.maps_of(run), cnr_maps(run), smoothed_maps(run))
    images = [own.bold.path for own in run.acquired.run.echoes]
    others = [path for other in (run, *pooled) for path in other.acquired.run.files]
    sources = list(
        dict.fromkeys(
            [*images, *others, *run.regions.files, *run.dropout.files, *run.denoising.files]
        )
    )
    rows, summary = _rows(run, masks, tasks), summarise_run(run, options)
    regions, placement = region_tables(run, summary, rows), run.regions.placement
    named = {desc: labels for desc, labels in run.regions.whole.items() if desc == "regions"}
    return RunResults(
        acquired=run.acquired,
        rows=rows,
        smoothing=smoothing_rows(run, masks, rows),
        maps={(entities, name): values for entities, name, values in maps},
        masks={desc: masks[desc] for desc in ("brain", "active") if desc in masks}
        | ({"expected": placement.expected & run.head.usable} if placement else {}),
        labels=run.regions.labels | named,
        timeseries=_timeseries(run),
        summary=summary,
        regions=regions.rows,
        smoothed_regions=regions.smoothed,
        spectra=run.spectra,
        voxels=voxel_samples(run, masks),
        cleaned=run.cleaned,
        sources=sources,
        denoising=run.denoising,
        views=run.inspection.views if run.inspection else None,
    )


def _split(pool: RunPool, options: RegressionOptions) -> SplitPool:
    """Flips and echoes come before the tables, since they may give the runs a better σ0."""
    tasks = find_tasks(pool)
    flip_rows, echo = fit_flips(pool), fit_echoes(pool)
    results = [
        _results(run, masks, echo, tasks, options, pool.runs)
        for run, masks in zip(pool.runs, pool.masks, strict=True)
    ]
    return SplitPool(pool, tasks, flip_rows, echo.rows, results)


def decompose(runs: list[MeasuredRun | Failure], options: RegressionOptions) -> Decomposed:
    """Runs that differ in echo time or flip angle alone are split together."""
    measured = [
        with_lasting_faults(with_possible_thermal(run))
        for run in runs
        if isinstance(run, MeasuredRun)
    ]
    failures = [run for run in runs if isinstance(run, Failure)]
    return Decomposed([_split(pool, options) for pool in pools(measured)], failures)
