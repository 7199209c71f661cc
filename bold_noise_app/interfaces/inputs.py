"""What a stage needs: taken from the products and files that it is given, or else made."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..dataset.confounds import by_slice, read_columns
from ..dataset.grid import Grid
from ..dataset.images import read_volume
from ..dataset.loose import run_of
from ..errors import InputError
from ..motion import resample
from ..motion.estimation import centred, poses_of
from ..products.acquired import AcquiredRun
from ..products.decomposed import Decomposed
from ..products.inspected import Inspection
from ..products.measured import (
    MOTION_COLUMNS,
    Dropout,
    Head,
    MeasuredRun,
    Regions,
    Regressors,
    Thermal,
)
from ..products.options import RegionOptions, RegressionOptions
from ..products.series import StoredSeries
from ..stages.decompose import decompose
from ..stages.design import build_regressors, with_columns
from ..stages.dropout import measure_dropout
from ..stages.head import find_head
from ..stages.inspect import inspect_run
from ..stages.regions import find_regions
from ..stages.regress import regress_run
from ..stages.split import split
from ..stages.thermal import measure_thermal
from .base import load
from .one_run import require_one_run

_OPTIONS = {
    "detrend_order": "detrend",
    "cardiac_order": "cardiac_order",
    "respiratory_order": "respiratory_order",
    "interaction_order": "interaction_order",
}


class StageInputs:
    """Each attribute is a product. One that was not handed over is made when it is first used."""

    def __init__(self, inputs: Any, folder: Path, products: dict[str, Any]) -> None:
        self.inputs: dict[str, Any] = inputs.get_traitsfree()
        self.folder, self.threads = folder, inputs.num_threads
        vars(self).update(products)

    @cached_property
    def options(self) -> RegressionOptions:
        given = {
            field: self.inputs[name] for name, field in _OPTIONS.items() if name in self.inputs
        }
        return replace(self.inputs.get("options") or RegressionOptions(), **given)

    @cached_property
    def acquired(self) -> AcquiredRun:
        inputs = self.inputs
        if not (inputs.get("run") or inputs.get("in_file")):
            raise InputError("in_file", "it is missing", "Give a BOLD NIfTI, or one for each echo")
        run = inputs.get("run") or run_of(
            inputs["in_file"],
            inputs.get("events_file"),
            inputs.get("physio_files", ()),
            inputs.get("fieldmap_files", ()),
        )
        if sidecars := inputs.get("sidecar_file"):
            self.require_one_each("sidecar_file", "in_file", len(run.echoes))
            echoes = (
                replace(echo, bold=replace(echo.bold, sidecars=(*echo.bold.sidecars, Path(path))))
                for echo, path in zip(run.echoes, sidecars, strict=True)
            )
            run = replace(run, echoes=tuple(echoes))
        if not inputs.get("run"):
            require_one_run(run)
        return split(run, inputs.get("dummy_scans"), self.folder, self.threads)

    def image(self, path: str) -> Array:
        """A map on the run's grid, in the working orientation."""
        (values, affine), grid = read_volume(Path(path)), self.acquired.grid
        if not Grid(values.shape, affine, grid.slice_axis).matches(grid):
            raise InputError(path, "its grid is not the run's", "Resample it to in_file")
        return Grid(values.shape, affine, grid.slice_axis).to_working(values)

    def _columns(self, path: str) -> dict[str, Array]:
        acquired = self.acquired
        counted = slice(acquired.n_dummies, acquired.n_dummies + acquired.times.size)
        columns = read_columns(Path(path), acquired.onsets.size)
        return {name: values[counted] for name, values in columns.items()}

    def _poses(self, path: str) -> Array:
        columns = self._columns(path)
        parameters = np.transpose([columns[name] for name in MOTION_COLUMNS if name in columns])
        if parameters.shape[1:] != (6,) or np.isnan(parameters).any():
            cause = f"it does not give {', '.join(MOTION_COLUMNS)} for each volume that counts"
            raise InputError(path, cause, "Give Realign's motion_file, and the same dummy_scans")
        return centred(poses_of(parameters, self.acquired.grid.affine))

    def find_head(self, realigning: bool) -> Head:
        head = find_head(self.acquired, realigning, self.threads)
        if path := self.inputs.get("mask_file"):
            head = replace(head, brain=self.image(path) > 0, shortest=None)
            if not head.brain.any():
                raise InputError(
                    path, "the mask is empty", "Give one that is above zero in the brain"
                )
        if path := self.inputs.get("motion_file"):
            poses, grid = self._poses(path), self.acquired.grid
            in_view = resample.stays_in_view(grid.shape, poses, grid.voxel_mm)
            head = replace(head, poses=poses, usable=head.usable & in_view)
        return head

    @cached_property
    def head(self) -> Head:
        return self.find_head(realigning=False)

    @cached_property
    def realigned(self) -> list[StoredSeries]:
        """Only Realign realigns."""
        return self.acquired.echoes

    @cached_property
    def thermal(self) -> Thermal:
        if not (paths := self.inputs.get("sigma0_file")):
            noise_scans = self.inputs.get("noise_scans", True)
            return measure_thermal(
                self.acquired, self.head, noise_scans, self.threads, self.inspection
            )
        self.require_one_each("sigma0_file", "echo", len(self.acquired.echoes))
        source = self.inputs.get("sigma0_source", "mppca")
        maps = (self.image(path) for path in paths)
        return Thermal([{source: np.where(values > 0, values, np.nan)} for values in maps])

    def require_one_each(self, name: str, what: str, count: int) -> None:
        if (n := len(self.inputs[name])) != count:
            raise InputError(
                name, f"it has {n} files, and not {count}", f"Give one for each {what}"
            )

    @cached_property
    def regions(self) -> Regions:
        labels = self.inputs.get("labels_file")
        options = RegionOptions(labels and Path(labels), phantom=self.inputs.get("phantom", False))
        return find_regions(self.acquired, self.head, options)

    @cached_property
    def dropout(self) -> Dropout:
        return measure_dropout(self.acquired, self.head, self.realigned, self.regions)

    @cached_property
    def regressors(self) -> Regressors:
        drift, physio = vars(self).get("drift"), vars(self).get("body")
        regressors = build_regressors(self.acquired, self.head, self.options, drift, physio)
        columns: dict[str, Array] = {}
        for number, path in enumerate(self.inputs.get("regressors_file", ())):
            own = by_slice(Path(path), self._columns(path), self.acquired.grid)
            columns |= {f"{name} {number}": np.nan_to_num(values) for name, values in own.items()}
        return with_columns(regressors, columns, self.acquired.groups) if columns else regressors

    @cached_property
    def inspection(self) -> Inspection:
        regions = vars(self).get("regions") or Regions(self.head.brain & self.head.usable)
        return inspect_run(
            self.acquired,
            self.head,
            self.realigned,
            regions,
            self.regressors,
            self.folder,
            self.threads,
        )

    def measure(
        self, thermal: Thermal, regions: Regions, inspection: Inspection | None
    ) -> MeasuredRun:
        return regress_run(
            acquired=self.acquired,
            head=self.head,
            realigned=self.realigned,
            thermal=thermal,
            regions=regions,
            regressors=self.regressors,
            phantom=self.inputs["phantom"],
            threads=self.threads,
            inspection=inspection,
        )

    @cached_property
    def decomposed(self) -> Decomposed:
        parts = [load(path) for path in self.inputs.get("parts", ())]
        if not parts:
            regions = self.regions
            measured = self.measure(self.thermal, regions, self.inspection)
            parts = [replace(measured, dropout=self.dropout)]
        return decompose(parts, self.options)
