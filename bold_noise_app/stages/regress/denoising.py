"""What each denoising strategy gains in a run, by region and smoothing."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from ...arrays import Array, Row
from ...confounds import STRATEGIES, Confounds, read_confounds, select
from ...designs.response import regressors
from ...designs.task_design import block_design
from ...errors import CannotTell, InputError
from ...glm import denoising
from ...glm.denoising import NullTest, compcor
from ...glm.regression import MIN_DOF
from ...products.confounds_table import confounds_table, cosines
from ...products.measured import Denoising, MeasuredRun
from ...products.series import StoredSeries

COMPARED = (*STRATEGIES, "censor+retroicor", "censor+compcor", "censor+retroicor+compcor")
LEAST_VOLUMES, NOISE_VOXELS, USUAL_BLOCK_S = 30, 2000, 20.0
LONG_RUN = 600
"""Volumes. Beyond each so many, fewer voxels are taken, so that memory stays the same."""
_OURS_ALONE = ("cardiac_", "respiratory_", "interaction_", "non_steady_state_outlier")


@dataclass(frozen=True, eq=False)
class _NoiseVoxels:
    """White matter and CSF, away from grey matter. ``series`` is (volume, voxel)."""

    voxels: tuple[Array, ...]
    series: Array

    @classmethod
    def of(cls, run: MeasuredRun, series: StoredSeries) -> "_NoiseVoxels | None":
        masks = run.regions.masks()
        if not {"GM", "WM"} <= masks.keys():
            return None
        pure = (masks["WM"] | masks.get("CSF", False)) & masks["brain"]
        eroded = pure & ~ndimage.binary_dilation(masks["GM"])
        flat = np.flatnonzero((eroded if eroded.sum() > NOISE_VOXELS / 10 else pure).T)
        if flat.size < 4 * denoising.N_COMPONENTS:
            return None
        flat = flat[:: (1 + flat.size // NOISE_VOXELS) * min(1 + series.shape[3] // LONG_RUN, 3)]
        values = np.array([volume.T.ravel().take(flat) for volume in series.each_volume()])
        return cls(np.unravel_index(flat, pure.shape, order="F"), values)


def _model(run: MeasuredRun) -> Array:
    """(volume, design): null designs of all events against rest, or else of the first trial type.

    A run without a task gets blocks of 20 s.
    """
    times, events = run.acquired.times + run.acquired.middle, run.regressors.events
    events = events or block_design(USUAL_BLOCK_S, times[-1]).runs[0]
    clock = np.arange(0, min(times[-1], events.end + USUAL_BLOCK_S), 0.25)
    by_kind = regressors(events, list(dict.fromkeys(events.kinds)), clock)
    total = by_kind.sum(axis=1)
    has_rest = total[clock > events.onsets[0] + 10].std() > 0.3 * by_kind[:, 0].std()
    return denoising.null_designs(clock, total if has_rest else by_kind[:, 0], times)


def _with_fmripreps(run: MeasuredRun, ours: dict[str, Array], path: Path) -> dict[str, Array]:
    """fMRIPrep's table with our heart and breath; ours, if theirs is not of this run."""
    try:
        theirs = read_confounds(path)
        if len(next(iter(theirs.values()))) != run.acquired.onsets.size or "trans_x" not in theirs:
            raise InputError(path, "it does not fit the run", "Run fMRIPrep on this run again")
    except InputError as error:
        run.regressors.warnings.append(f"{error} Our own confounds are compared instead.")
        return ours
    return theirs | {name: own for name, own in ours.items() if name.startswith(_OURS_ALONE)}


@dataclass(frozen=True, eq=False)
class _Comparison:
    """A run's strategies over the volumes that count, and the sampled voxels in percent."""

    run: MeasuredRun
    test: NullTest
    strategies: dict[str, Confounds]
    noise: _NoiseVoxels | None
    drift: Array

    def matrix(self, regressors: Mapping[str, Array]) -> Array:
        return np.column_stack([self.drift[:, 0], *regressors.values()])

    def with_response(self, region: Array, response: Array) -> dict[str, Array]:
        """The image-based regressors, had the whole region answered with ``response``, in percent."""
        lead, brain = self.run.acquired.lead, self.run.regions.brain
        mean = np.nan_to_num(self.run.as_acquired[0].mean[lead.echo])
        added = response / 100 * mean[region & brain].sum() / brain.sum()
        changed = {"global_signal": self.run.regressors.confounds.get("global_signal", 0) + added}
        if self.noise and (inside := region[self.noise.voxels]).mean() > 0.02:
            series = self.noise.series * (1 + np.outer(response / 100, inside).astype(np.float32))
            changed |= _named(compcor(series, self.drift)[0])
        return changed

    def kept(self, region: Array, series: Array) -> dict[str, float]:
        """By strategy: the share that survives of a response of 1% in the whole region."""
        response = self.test.designs[:, self.test.scale.argmax()]
        before, after = (self.with_response(region, size * response) for size in (0, 1))
        shares = {}
        for name, own in self.strategies.items():
            shares[name] = 1.0
            if own.regressors.keys() & after.keys():
                matrices = (
                    np.hstack(
                        [
                            self.matrix({k: new.get(k, v) for k, v in own.regressors.items()}),
                            self.test.task,
                        ]
                    )[own.kept]
                    for new in (before, after)
                )
                shares[name] = denoising.response_kept(
                    series[own.kept], response[own.kept], *matrices
                )
        return shares

    def rows(self, sampled: Mapping[str, Array], widths: list[float]) -> Iterator[Row]:
        """``sampled`` has each region's voxels as (width, volume, voxel)."""
        masks = self.run.regions.masks() | self.run.regions.whole_masks()
        kept = {roi: self.kept(masks[roi], own[0]) for roi, own in sampled.items()}
        ends = np.cumsum([0, *(own.shape[2] for own in sampled.values())])
        for index, fwhm in enumerate(widths):
            series = np.hstack([own[index] for own in sampled.values()])
            fits = {
                name: self.test.fit(series, self.matrix(own.regressors), own.kept)
                for name, own in self.strategies.items()
            }
            for roi, voxels in zip(sampled, map(slice, ends, ends[1:]), strict=True):
                plain = fits["none"].in_typical_voxel(voxels, fits["none"])
                for name, fit in fits.items() if plain.any() else ():
                    spread = fit.in_typical_voxel(voxels, fits["none"])
                    gain, low, high = denoising.gain_interval(spread, plain)
                    yield {
                        "roi": roi, "strategy": name, "fwhm_mm": fwhm,
                        "effect_se_percent": float(np.sqrt(spread.sum())),
                        "gain": gain, "gain_low": low, "gain_high": high,
                        "response_kept": kept[roi][name], "dof": fit.dof,
                    }  # fmt: skip


def _named(components: Array) -> dict[str, Array]:
    return {f"a_comp_cor_{i:02d}": column for i, column in enumerate(components.T)}


def _compcor_fields(values: Array, shares: Array) -> dict[str, Row]:
    """The metadata that fMRIPrep gives, and nilearn reads."""
    return {
        f"a_comp_cor_{i:02d}": {
            "Method": "aCompCor",
            "Mask": "combined",
            "Retained": True,
            "SingularValue": values[i],
            "VarianceExplained": shares[i],
            "CumulativeVarianceExplained": shares[: i + 1].sum(),
        }
        for i in range(values.size)
    }


def _across_slices(run: MeasuredRun) -> dict[str, Array]:
    """The heart's rate varies, so its phase at the middle slice tells less of slices read long before or after."""
    names, given = ("cardiac_cos1", "cardiac_sin1"), run.regressors
    by_slice = [values for name, values in given.by_slice.items() if name.startswith(names)]
    if not by_slice:
        return {}
    own = np.transpose([given.confounds[name] for name in names])
    components = denoising.beyond_one_slice(np.nan_to_num(by_slice).T, np.nan_to_num(own))
    return {f"cardiac_pc{i}": column for i, column in enumerate(components.T)}


def _strategies(run: MeasuredRun, table: Mapping[str, Array], spent: int) -> dict[str, Confounds]:
    """Those that the table has and the run can afford, over the volumes that count."""
    counted, found = (
        slice(run.acquired.n_dummies, run.acquired.n_dummies + run.acquired.times.size),
        {},
    )
    for name in COMPARED:
        with suppress(CannotTell):
            own = select(table, name)
            if own.kept[counted].sum() - len(own.regressors) - spent > MIN_DOF:
                columns = {column: values[counted] for column, values in own.regressors.items()}
                found[name] = Confounds(columns, own.kept[counted])
    return found


def with_denoising(
    run: MeasuredRun, realigned: list[StoredSeries], fmripreps: Path | None = None
) -> MeasuredRun:
    """The run with aCompCor among its confounds, and with the strategies compared in its lead echo."""
    acquired, smoothing = run.acquired, run.smoothing
    if not (smoothing and smoothing.as_acquired):
        return run
    lead = smoothing.as_acquired[acquired.conditions.index(acquired.lead)]
    # They are too large to hand on. A long run tells as much from fewer voxels.
    step = 1 + acquired.times.size // LONG_RUN
    sampled = {roi: lead.sampled.pop(roi)[..., ::step].copy() for roi in list(lead.sampled)}
    if run.phantom or acquired.groups.any() or acquired.times.size < LEAST_VOLUMES or not sampled:
        return run
    run.regressors.confounds |= _across_slices(run)
    drift = np.column_stack([np.ones(acquired.times.size), *cosines(acquired.times)])
    task = run.regressors.designs[0].regressors.get("task", drift[:, :0])
    noise, fields, blind = _NoiseVoxels.of(run, realigned[acquired.lead.echo]), {}, {}
    if noise:
        components, *sizes = compcor(noise.series, drift)
        run.regressors.confounds |= _named(components)
        fields = _compcor_fields(*sizes)
        # Components that took in the real response would make the advice depend on it.
        blind = _named(compcor(noise.series, np.hstack([drift, task]))[0]) if task.size else {}
    table = ours = confounds_table(acquired, run.regressors.confounds | blind, run.regions.masks())
    if fmripreps:
        table = _with_fmripreps(run, ours, fmripreps)
    strategies, rows = _strategies(run, table, task.shape[1] + 1), []
    if "none" in strategies and (designs := _model(run)).std(axis=0).all():
        comparison = _Comparison(run, NullTest.of(designs, task, drift), strategies, noise, drift)
        rows = list(comparison.rows(sampled, [0.0, *lead.by_fwhm]))
    return replace(run, denoising=Denoising(rows, fields, None if table is ours else fmripreps))
