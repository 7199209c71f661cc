"""A run's time series: the sample that is searched, fMRIPrep's confounds, and the pictures."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...derivatives.findings import TimeViews
from ...faults.volume_faults import spectrum
from ...glm.regression import Design
from ...glm.robust import MAD_TO_SD, residual
from ...products.acquired import AcquiredRun
from ...products.series import StoredSeries
from .slices import SliceFaults

SAMPLE_VOXELS, CARPET_ROWS, MOST_COLUMNS = 2000, 180, 600
SHOWN_AREA = 0.25
"""Of the largest slice's brain. A choice: a smaller slice makes a poor picture of the worst one."""
_MEANS = {"brain": "global_signal", "WM": "white_matter", "CSF": "csf"}
_TISSUES = ("GM", "WM", "CSF")


@dataclass(frozen=True, eq=False)
class Sample:
    """Some voxels of the brain in every volume, and measures over all of them."""

    voxels: Array
    """(voxel, axis): their indices."""
    courses: Array
    """(volume, voxel): their time series."""
    confounds: dict[str, Array]


def _standard_dvars(series: Array, groups: Array) -> float:
    """The DVARS that the voxels' own SDs and autocorrelations lead one to expect (Nichols 2017)."""
    steps = np.vstack([np.diff(series[groups == g], axis=0) for g in np.unique(groups)])
    return float((MAD_TO_SD * np.median(np.abs(steps[:, ::4]), axis=0)).mean())


def take_sample(series: StoredSeries, masks: dict[str, Array], groups: Array) -> Sample:
    """DVARS is on fMRIPrep's scale, where the median signal is 1000, and within each condition."""
    brain = masks["brain"].T.ravel()
    inside = np.flatnonzero(brain)
    rng = np.random.default_rng(0)
    chosen = np.sort(rng.choice(inside.size, min(inside.size, SAMPLE_VOXELS), replace=False))
    names = [name for name in _MEANS if name in masks and masks[name].T.ravel()[inside].any()]
    weights = np.array([masks[name].T.ravel()[inside] for name in names], np.float32)
    weights /= weights.sum(axis=1, keepdims=True)
    rows, means, dvars = [], [], np.full(groups.size, np.nan)
    last: dict[int, Array] = {}
    for t, volume in enumerate(series.each_volume()):
        values = volume.T.ravel().take(inside)
        if groups[t] in last:
            step = values - last[groups[t]]
            dvars[t] = np.sqrt(step @ step / step.size)
        last[groups[t]] = values
        rows.append(values[chosen])
        means.append(weights @ values)
    sampled = np.array(rows)
    confounds = {
        _MEANS[name]: column for name, column in zip(names, np.transpose(means), strict=True)
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        confounds["dvars"] = 1000 * dvars / np.median(sampled[:: 1 + len(sampled) // 20])
        confounds["std_dvars"] = dvars / _standard_dvars(sampled, groups)
    voxels = np.transpose(np.unravel_index(inside[chosen], masks["brain"].shape, order="F"))
    return Sample(voxels, sampled, confounds)


def without_physio(sample: Sample, own: Array, design: Design) -> Array:
    """The time series in some volumes, minus each slice's own cardiac and respiratory terms."""
    series = sample.courses[own]
    physio = design.changed(drift=None, task=None, motion=None)
    for z in np.unique(sample.voxels[:, 2]) if physio.regressors else ():
        here = sample.voxels[:, 2] == z
        series[:, here] = residual(series[:, here], physio.columns(z)) + series[:, here].mean(
            axis=0
        )
    return series


def _narrowed(rows: Array) -> Array:
    """At most :data:`MOST_COLUMNS` columns, each the extreme of those that it stands for."""
    width = -(-rows.shape[1] // MOST_COLUMNS)
    parts = np.pad(rows, ((0, 0), (0, -rows.shape[1] % width))).reshape(len(rows), -1, width)
    extreme = np.take_along_axis(parts, np.abs(parts).argmax(axis=2)[..., None], axis=2)
    return extreme[..., 0].clip(-1e4, 1e4).astype(np.float16)


def _carpet(
    sample: Sample, masks: dict[str, Array], acquired: AcquiredRun, designs: list[Design]
) -> tuple[Array, list[str], list[int]]:
    names = [name for name in _TISSUES if name in masks] or ["brain"]
    members = [np.flatnonzero(masks[name][tuple(sample.voxels.T)]) for name in names]
    step = 1 + sum(map(len, members)) // CARPET_ROWS
    rows = np.concatenate([voxels[::step] for voxels in members])
    carpet = np.zeros((acquired.groups.size, rows.size), np.float32)
    for group, design in enumerate(designs):
        own = acquired.groups == group
        rest = residual(
            sample.courses[own][:, rows], design.regressors.get("drift", np.empty((own.sum(), 0)))
        )
        carpet[own] = rest / (MAD_TO_SD * np.median(np.abs(rest), axis=0) + 1e-30)
    return _narrowed(carpet.T), names, [len(voxels[::step]) for voxels in members]


def _distance(detected: SliceFaults) -> Array:
    """Of each slice and volume from the slice's reference image, in its usual SDs."""
    statistics = detected.survey
    if not statistics.area.any():
        return np.sqrt(statistics.power)
    tsnr = np.median(statistics.reference[statistics.variance > 0]) / np.sqrt(
        np.nanmedian(statistics.variance)
    )
    changes = [(statistics.brightness - 1) * detected.spoilt.all]
    changes += [detected.gain.courses] if detected.gain else []
    changes += [ghost.courses / 2 for ghost in detected.ghosts.values()]
    return np.sqrt(statistics.power + tsnr**2 * np.square(changes).sum(axis=0))


def time_views(
    acquired: AcquiredRun,
    sample: Sample,
    masks: dict[str, Array],
    designs: list[Design],
    screens: list[SliceFaults],
    kept: Array,
) -> TimeViews:
    """Of the lead echo. The spectrum is of the lead condition's volumes that count."""
    lead, own = acquired.lead, acquired.groups == acquired.lead.group
    slices = np.ones((acquired.grid.shape[2], acquired.groups.size))
    corrupted = np.zeros(slices.shape, bool)
    for detected in (s for s in screens if s.condition.echo == lead.echo):
        slices[:, acquired.groups == detected.condition.group] = _distance(detected)
        corrupted[:, acquired.groups == detected.condition.group] = detected.spoilt.all
    area = masks["brain"].sum(axis=(0, 1))
    candidates = corrupted if corrupted.any() else (area > SHOWN_AREA * area.max())[:, None]
    z, t = np.unravel_index((slices * candidates).argmax(), slices.shape)
    usual = next(
        s
        for s in screens
        if (s.condition.echo, s.condition.group) == (lead.echo, acquired.groups[t])
    )
    image = acquired.echoes[lead.echo][:, :, int(z), int(t)]
    drift = designs[lead.group].regressors.get("drift", np.empty((own.sum(), 0)))
    cycles, share = spectrum(sample.courses[own][:, ::2], drift, kept[own])
    carpet, names, rows = _carpet(sample, masks, acquired, designs)
    return TimeViews(
        carpet,
        np.array(names),
        np.array(rows),
        _narrowed(slices[::-1] if acquired.grid.slices_reversed else slices),
        (cycles / np.diff(acquired.times[own]).mean()).astype(np.float32),
        (share * kept[own].sum() / 2).astype(np.float32),
        np.array([image.T, (image - usual.survey.reference[..., z]).T]),
        np.array([acquired.n_dummies + t, acquired.file_slice(int(z))]),
    )
