"""A region's rows of a run's four tables, as one typed record."""

from dataclasses import dataclass, fields

from ..anatomy.atlas import NAMED_REGIONS
from ..arrays import Row
from ..errors import InputError
from ..glm.spectra import RegionSpectrum
from ..names import MOST_LISTED, find_name, require_name
from ..planning.pilot import VoxelSample
from .run import RunRecord

SLIVER, MOSTLY_COVERED = 0.1, 0.85
"""Shares of a region in the slices. With less than the first, a run does not speak for it; the
second is as good as all, since the share is no surer than a tenth."""


@dataclass(frozen=True)
class Figures:
    """One row, under the names of its columns. What was not measured is zero."""

    fwhm_mm: float = 0.0
    echo_time: float = 0.0
    n_volumes: int = 0
    dof: float = 0.0
    coverage: float = 1.0
    share_lost: float = 0.0
    signal: float = 0.0
    tsnr_clean: float = 0.0
    tsnr_median: float = 0.0
    tsnr_se: float = 0.0
    tsnr_mriqc: float = 0.0
    tsnr_gain_2x2: float = 0.0
    snr0: float = 0.0
    sigma0: float = 0.0
    sigma0_se: float = 0.0
    sigma0_source: str = ""
    lam: float = 0.0
    physio_ratio: float = 0.0
    autocorrelation: float = 0.0
    share_thermal: float = 0.0
    share_physiological: float = 0.0
    share_cardiac: float = 0.0
    share_respiratory: float = 0.0
    region_tsnr: float = 0.0
    region_snr0: float = 0.0
    contrast: float = 0.0
    cnr: float = 0.0

    @classmethod
    def of(cls, row: Row) -> "Figures":
        row = row | {"lam": row.get("lambda")}
        return cls(**{f.name: row[f.name] for f in fields(cls) if row.get(f.name) is not None})


@dataclass(frozen=True, eq=False)
class RegionFigures:
    """All that a run's derivatives hold of one region, in its lead condition."""

    roi: str
    lead: Figures
    smoothed: tuple[Figures, ...]
    """At each width of smoothing, of which the first is none."""
    echoes: tuple[Figures, ...]
    """At each echo time of the lead condition's flip angle, the shortest first."""
    spectrum: RegionSpectrum | None
    voxels: VoxelSample | None


def region_figures(run: RunRecord, roi: str) -> RegionFigures:
    return RegionFigures(
        roi,
        Figures.of(run.lead(roi)),
        tuple(map(Figures.of, run.by_fwhm(roi).values())),
        tuple(map(Figures.of, run.echo_train(roi))),
        run.spectra.get(roi),
        run.voxels.get(roi),
    )


def is_seen(run: RunRecord, roi: str) -> bool:
    """Whether the run has enough of a region to speak for it."""
    own = Figures.of(run.lead(roi)) if roi in run.all_rois else Figures()
    return bool(own.signal) and own.coverage >= SLIVER


def ranked_targets(run: RunRecord) -> list[str]:
    """The targets that the run has, the lowest tSNR first; in a very short run, the lowest SNR0."""

    def quality(roi: str) -> float:
        own = Figures.of(run.lead(roi))
        return own.tsnr_clean or own.snr0 or float("inf")

    return sorted((roi for roi in run.summary.targets if is_seen(run, roi)), key=quality)


def whole_name(run: RunRecord) -> str:
    """What the region ``brain`` is called: a brain only if one was recognised, or never looked for."""
    if run.summary.phantom:
        return "phantom"
    recognised = "GM" in run.all_rois or not run.summary.regions_withheld
    return "brain" if recognised else "imaged object"


def require_region(run: RunRecord, typed: str | None) -> str:
    """The region that the user means, by default the main one, or an error that says why it is not there."""
    if not typed:
        return run.main_roi
    if (roi := find_name(typed, run.all_rois)) and run.lead(roi)["signal"]:
        return roi
    cure = f"Give --roi one of {', '.join(run.all_rois[:MOST_LISTED])}"
    if roi := find_name(typed, run.lead_regions):
        cause = f"its slices hold no signal of {roi}"
        raise InputError(run.name, cause, f"Scan a pilot that covers it. {cure}")
    if find_name(typed, NAMED_REGIONS):
        why = run.summary.regions_withheld or "it is a phantom, or an earlier release analysed it"
        raise InputError(run.name, f"it has no named regions, because {why}", cure)
    return require_name(typed, run.all_rois, run.name, "region")
