"""The files of one run."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..acquisition import Acquisition
from ..arrays import Array, Row
from ..dataset.sidecars import parse_name
from ..errors import InputError
from ..glm.spectra import RegionSpectrum
from ..models.published import USUAL_TE
from ..planning.pilot import VoxelSample
from ..uncertainty.short_runs import is_short
from . import columns, files
from .findings import LASTING, Finding, TimeViews
from .spectra import read_spectra, write_spectra
from .summary import RunSummary
from .voxels import read_voxels, write_voxels


@dataclass(frozen=True)
class RunPaths:
    """The names of a run's files."""

    output_dir: Path
    name: str

    def _path(self, ending: str) -> Path:
        folders = [part for part in self.name.split("_") if part.startswith(("sub-", "ses-"))]
        return self.output_dir.joinpath(*folders, "func", f"{self.name}_{ending}")

    @property
    def noise(self) -> Path:
        return self._path("noise.tsv")

    @property
    def summary(self) -> Path:
        return self._path("summary.json")

    @property
    def findings(self) -> Path:
        return self._path("findings.tsv")

    @property
    def smoothing(self) -> Path:
        return self._path("smoothing.tsv")

    @property
    def regions(self) -> Path:
        return self._path("regions.tsv")

    @property
    def smoothed_regions(self) -> Path:
        return self._path("smoothedregions.tsv")

    @property
    def denoising(self) -> Path:
        return self._path("denoising.tsv")

    @property
    def voxels(self) -> Path:
        return self._path("voxels.npz")

    @property
    def spectra(self) -> Path:
        return self._path("spectra.npz")

    @property
    def views(self) -> Path:
        return self._path("inspection.npz")

    def timeseries(self, desc: str) -> Path:
        return self._path(f"desc-{desc}_timeseries.tsv")

    def map(self, entities: str | None, name: str) -> Path:
        return self._path(f"{entities + '_' if entities else ''}stat-{name}_boldmap.nii.gz")

    def cleaned(self, echo: str | None) -> Path:
        return self._path(f"{f'echo-{echo}_' if echo else ''}desc-cleaned_bold.nii.gz")

    def mask(self, desc: str) -> Path:
        return self._path(f"desc-{desc}_mask.nii.gz")

    def labels(self, desc: str) -> Path:
        return self._path(f"desc-{desc}_dseg.nii.gz")


def smoothed_entities(fwhm_mm: float) -> str:
    return f"desc-fwhm{fwhm_mm:g}".replace(".", "p")


def beside(path: Path, extension: str) -> Path:
    return path.with_name(path.name.removesuffix(".gz")).with_suffix(extension)


def _listed_files(paths: RunPaths) -> list[str]:
    with suppress(InputError):
        return [Path(name).name for name in RunSummary.read(paths.summary).files]
    return []


def write_failure(output_dir: Path, name: str, message: str) -> Path:
    """Mark a run as failed. Any older files of it stay, but are no longer read."""
    paths = RunPaths(output_dir, name)
    return RunSummary(failure=message, files=_listed_files(paths)).write(paths.summary)


class RunWriter:
    """Writes a run's files with their sidecars. The summary comes last, and vouches for them."""

    def __init__(self, output_dir: Path, name: str, sources: Sequence[Path], affine: Array) -> None:
        self.paths, self.affine = RunPaths(output_dir, name), affine
        self.sources = [s.name if s.is_absolute() else f"bids:raw:{s.as_posix()}" for s in sources]
        self.written: list[Path] = []
        self.older = _listed_files(self.paths)
        write_failure(output_dir, name, f"{name}: writing was interrupted. Run it again.")

    def _sidecar(self, path: Path, content: dict[str, Any]) -> None:
        self.written += [
            path,
            files.write_json(beside(path, ".json"), content | {"Sources": self.sources}),
        ]

    def _image(self, path: Path, values: Array, content: dict[str, Any]) -> None:
        files.write_image(path, values, self.affine)
        self._sidecar(path, content | {"SpatialReference": self.sources[0]})

    def map(self, entities: str, name: str, values: Array) -> None:
        self._image(self.paths.map(entities, name), values, columns.describe(columns.MAPS[name]))

    def mask(self, desc: str, values: Array) -> None:
        kind = "Brain" if desc == "brain" else "ROI"
        self._image(
            self.paths.mask(desc),
            values.astype(np.uint8),
            {"Description": f"The region {desc}.", "Type": kind},
        )

    def labels(self, desc: str, values: Array, names: Mapping[int, str]) -> None:
        path = self.paths.labels(desc)
        table = "regions" if desc == "regions" else "noise"
        self._image(
            path, values.astype(np.int32), {"Description": f"The regions of the {table} table."}
        )
        self.written.append(files.write_names(beside(path, ".tsv"), names))

    def timeseries(
        self, desc: str, table: Mapping[str, Array], fields: Mapping[str, Row] | None = None
    ) -> None:
        """``fields`` are further entries of the sidecar, by column."""
        path = files.write_columns(self.paths.timeseries(desc), table)
        described = columns.sidecar({name: columns.confound_meaning(name) for name in table})
        self._sidecar(path, {k: own | (fields or {}).get(k, {}) for k, own in described.items()})

    def denoising(self, rows: Sequence[Row]) -> None:
        if rows:
            path = files.write_table(self.paths.denoising, list(columns.DENOISING), rows)
            self._sidecar(path, columns.sidecar(columns.DENOISING))

    def smoothing(self, rows: Sequence[Row]) -> None:
        path = files.write_table(self.paths.smoothing, list(columns.SMOOTHING), rows)
        self._sidecar(path, columns.sidecar(columns.SMOOTHING))

    def regions(self, rows: Sequence[Row], smoothed: Sequence[Row]) -> None:
        """Nothing, if the run has no regions."""
        for path, meanings, own in (
            (self.paths.regions, columns.REGIONS, rows),
            (self.paths.smoothed_regions, columns.SMOOTHED_REGIONS, smoothed),
        ):
            if own:
                self._sidecar(
                    files.write_table(path, list(meanings), own), columns.sidecar(meanings)
                )

    def voxels(self, samples: Mapping[str, VoxelSample]) -> None:
        if samples:
            self.written.append(write_voxels(self.paths.voxels, samples))

    def spectra(self, spectra: Mapping[str, RegionSpectrum]) -> None:
        if spectra:
            self.written.append(write_spectra(self.paths.spectra, spectra))

    def findings(self, findings: Sequence[Finding], views: TimeViews | None) -> None:
        rows = (finding.row for finding in findings)
        path = files.write_table(self.paths.findings, list(columns.FINDINGS), rows)
        self._sidecar(path, columns.sidecar(columns.FINDINGS))
        if views:
            self.written.append(views.write(self.paths.views))

    def cleaned(
        self,
        echo: str | None,
        volumes: Iterable[Array],
        shape: tuple[int, ...],
        tr: float,
        timing: dict[str, Any],
    ) -> None:
        """``timing`` has the sidecar's fields on when and how the volumes were read."""
        path = files.write_series(self.paths.cleaned(echo), volumes, shape, self.affine, tr)
        task = parse_name(path)[0].get("task", "unknown")
        fields = {"Description": columns.CLEANED, "TaskName": task, "SkullStripped": False}
        self._sidecar(path, fields | timing)

    def finish(self, rows: Sequence[Row], summary: RunSummary | Mapping[str, Any]) -> list[Path]:
        """Write the table and the summary, and remove what an earlier analysis alone wrote."""
        path = files.write_table(self.paths.noise, list(columns.NOISE), rows)
        self._sidecar(path, columns.sidecar(columns.NOISE))
        names = [path.name for path in self.written]
        for name in set(self.older) - set(names):
            path.with_name(name).unlink(missing_ok=True)
        replace(RunSummary.of(summary), files=names).write(self.paths.summary)
        return [*self.written, self.paths.summary]


_ADDED = (*columns.SINCE_FORMAT_2, *columns.SINCE_FORMAT_3, *columns.SINCE_FORMAT_4)


def _current(row: Row) -> Row:
    """A row of any format, with today's columns. Format 1 measured around no findings."""
    return dict.fromkeys(_ADDED) | {"tsnr_clean": row.get("tsnr")} | row


def _read_listed(path: Path, summary: RunSummary, meanings: Mapping[str, Any]) -> list[Row]:
    """A table that not every run has."""
    if summary.failure or path.name not in summary.files:
        return []
    return [dict.fromkeys(meanings) | row for row in files.read_table(path, columns.TEXT)]


@dataclass(frozen=True)
class RunRecord:
    """A run as its derivatives have it."""

    paths: RunPaths
    summary: RunSummary
    rows: list[Row]
    regions: list[Row] = field(default_factory=list)
    """Of the regions table: the named ones and the user's, with their signal voids."""
    smoothed_regions: list[Row] = field(default_factory=list)
    unwritten_spectra: Mapping[str, RegionSpectrum] | None = None
    """Of a run whose files are not there yet."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "summary", RunSummary.of(self.summary))
        object.__setattr__(self, "rows", [_current(row) for row in self.rows])

    @classmethod
    def read(cls, output_dir: Path, name: str) -> "RunRecord":
        """A run whose files are damaged reads as one that failed."""
        paths = RunPaths(output_dir, name)
        try:
            summary = RunSummary.read(paths.summary)
            rows = [] if summary.failure else files.read_table(paths.noise, columns.TEXT)
            required = columns.NOISE.keys() - set(_ADDED)
            if not summary.failure and not (rows and rows[0].keys() >= required):
                raise InputError(
                    paths.noise, "it lacks rows or columns", "Run the participant level again"
                )
            regions, smoothed = (
                _read_listed(path, summary, meanings)
                for path, meanings in (
                    (paths.regions, columns.REGIONS),
                    (paths.smoothed_regions, columns.SMOOTHED_REGIONS),
                )
            )
        except InputError as error:
            return cls(paths, RunSummary(failure=str(error)), [])
        return cls(paths, summary, rows, regions, smoothed)

    @property
    def name(self) -> str:
        return self.paths.name

    @cached_property
    def entities(self) -> dict[str, str]:
        return parse_name(self.paths.summary)[0]

    @property
    def failure(self) -> str | None:
        return self.summary.failure

    @property
    def at_rest(self) -> bool:
        return self.entities.get("task", "").lower().startswith("rest") and not self.summary.trials

    def lacks_input(self, bids_dir: Path) -> bool:
        """Whether the image that it came from is no longer in a BIDS dataset."""
        with suppress(InputError, LookupError):
            source = files.read_json(beside(self.paths.noise, ".json"))["Sources"][0]
            return source.startswith("bids:raw:") and not any(
                os.path.lexists(bids_dir / (source[9:].removesuffix(".gz") + ending))
                for ending in ("", ".gz")
            )
        return False

    @property
    def frozen(self) -> bool:
        return any(finding.kind == "frozen" for finding in self.summary.findings)

    @property
    def aliased(self) -> bool:
        """If so, copies of the head count as signal, and its tSNR is not to be believed."""
        return any(finding.kind == "aliasing" for finding in self.summary.findings)

    @property
    def corrupted(self) -> bool:
        """Whether motion or a fault must be fixed before any advice on the protocol holds."""
        lasting = any(finding.kind in LASTING for finding in self.summary.findings)
        return self.frozen or lasting or self.lead()["limited_by"] in ("motion", "artefact")

    @property
    def seconds(self) -> float:
        return self.summary.n_volumes * self.rows[0]["repetition_time"]

    @property
    def sampling_interval(self) -> float:
        """The time from one volume of the lead condition to the next."""
        return self.seconds / self.lead()["n_volumes"]

    @cached_property
    def acquisition(self) -> Acquisition:
        """The protocol of the lead condition. Format 1 kept no encoding, and so counts as unaccelerated."""
        row, (_, lines, slices) = self.lead(), self.summary.shape
        voxel_mm = tuple(row[f"voxel_{axis}"] for axis in "xyz")
        scan = self.summary.encoding or Acquisition(voxel_mm, lines, slices, slice_overhead=None)
        train = [own["echo_time"] for own in self.echo_train(self.main_roi)]
        te, together = row["echo_time"] or USUAL_TE, row["n_volumes"] == self.summary.n_volumes
        untold = {"echo_times": not row["echo_time"], "tr": self.summary.tr_assumed}
        scan = replace(
            scan,
            echo_times=tuple(train) if train and together else (te,),
            tr=row["repetition_time"],
            flip=row["flip_angle"] if 0 < (row["flip_angle"] or 0) <= 180 else None,
            spin_echo=row["sequence"] == "spin echo",
            assumed=scan.assumed | {name for name, holds in untold.items() if holds},
        )
        return replace(scan.as_scanned() if self.summary.encoding else scan, echo_times=(te,))

    @property
    def short(self) -> bool:
        """Whether slow noise has had too little time to show, so that λ is a lower bound."""
        return is_short(self.summary.n_volumes, self.seconds)

    @property
    def rois(self) -> list[str]:
        return list(dict.fromkeys(row["roi"] for row in self.rows))

    @property
    def main_roi(self) -> str:
        return "GM" if "GM" in self.rois else "brain"

    @property
    def lead_rows(self) -> list[Row]:
        """Each region's row for the condition that is most like ordinary fMRI."""
        return [row for row in self.rows if row["condition"] == self.summary.lead_condition]

    @cached_property
    def lead_regions(self) -> dict[str, Row]:
        """The same of the regions table. A region beyond the slices has no voxels, and no figures."""
        lead = self.summary.lead_condition
        return {row["roi"]: row for row in self.regions if row["condition"] == lead}

    @property
    def all_rois(self) -> list[str]:
        """Every region that has voxels, of either table."""
        seen = [roi for roi, row in self.lead_regions.items() if row["n_voxels"]]
        return list(dict.fromkeys([*self.rois, *seen]))

    def lead(self, roi: str | None = None) -> Row:
        """Without ``roi``, the noise table's main region. Else the regions table comes first."""
        if roi in self.lead_regions:
            return self.lead_regions[roi]
        return next(row for row in self.lead_rows if row["roi"] == (roi or self.main_roi))

    @cached_property
    def spectra(self) -> Mapping[str, RegionSpectrum]:
        """Empty for a very short run, and before format 3."""
        if self.paths.spectra.name in self.summary.files:
            return read_spectra(self.paths.spectra)
        return self.unwritten_spectra or {}

    def echo_train(self, roi: str) -> list[Row]:
        """A region's rows at each echo time of the lead condition's flip angle, the shortest first."""
        rows, flip = (
            self.regions if roi in self.lead_regions else self.rows,
            self.lead()["flip_angle"],
        )
        own = [r for r in rows if (r["roi"], r["flip_angle"]) == (roi, flip) and r["echo_time"]]
        return sorted(own, key=lambda row: row["echo_time"])

    @cached_property
    def voxels(self) -> dict[str, VoxelSample]:
        """Empty where dropout could not be told."""
        listed = self.paths.voxels.name in self.summary.files
        return read_voxels(self.paths.voxels) if listed else {}

    @cached_property
    def smoothing(self) -> list[Row]:
        """The lead condition's rows of the smoothing table. Without one, the unsmoothed rows."""
        if self.paths.smoothing.name in self.summary.files:
            with suppress(InputError, KeyError):
                rows = files.read_table(self.paths.smoothing, columns.TEXT)
                if own := [row for row in rows if row["condition"] == self.summary.lead_condition]:
                    return own
        return [dict.fromkeys(columns.SMOOTHING) | row | {"fwhm_mm": 0.0} for row in self.lead_rows]

    def by_fwhm(self, roi: str | None = None) -> dict[float, Row]:
        """A region at each width of smoothing, the narrowest first."""
        rows = self.smoothed_regions if roi in self.lead_regions else self.smoothing
        wanted = (roi or self.main_roi, self.summary.lead_condition)
        return {row["fwhm_mm"]: row for row in rows if (row["roi"], row["condition"]) == wanted}

    @property
    def fwhm_mm(self) -> float:
        """The user's smoothing, if it was measured."""
        return self.summary.smoothing_mm if self.summary.smoothing_mm in self.by_fwhm() else 0.0

    def tsnr_map(self, fwhm_mm: float) -> Path:
        """Of the lead condition, without what the findings name."""
        if fwhm_mm:
            return self.paths.map(smoothed_entities(fwhm_mm), "smoothed")
        clean = self.paths.map(self.summary.lead_condition, "cleantsnr")
        return (
            clean
            if clean.name in self.summary.files
            else self.paths.map(self.summary.lead_condition, "tsnr")
        )
