"""The stages that read and move images: split, head and realign."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import File, OutputMultiObject, traits

from ..dataset.runs import Run
from ..products.acquired import AcquiredRun
from ..products.measured import MOTION_COLUMNS, Head
from ..products.series import StoredSeries
from ..stages.realign import realign
from .base import Stage, StageOutputSpec, product_of
from .exports import Exports
from .inputs import StageInputs
from .specs import FileInputs, RunInputs, save_series


class _SplitInputs(FileInputs):
    run = traits.Instance(
        Run, desc="a run of a dataset, as find_runs gives it, in place of in_file"
    )
    save_series = save_series(
        "out_files where the input is a run; for in_file they are always written"
    )


class _SplitOutputs(StageOutputSpec):
    out_files = traits.List(
        File(exists=True), desc="a series for each echo time and flip angle, each with a sidecar"
    )
    n_dummy_volumes = traits.Int(desc="the first volumes that were dropped")
    n_norf_volumes = traits.Int(desc="the last volumes, without excitation, that were dropped")


class SplitRun(Stage):
    """Drop a run's dummy and no-RF volumes, and split it by echo time and flip angle.

    >>> SplitRun(in_file="bold.nii.gz").run().outputs.out_files
    ['.../bold.nii']
    """

    input_spec, output_spec = _SplitInputs, _SplitOutputs

    def work(self, folder: Path, **products: Any) -> AcquiredRun:
        acquired = StageInputs(self.inputs, folder, products).acquired
        self._results.update(n_dummy_volumes=acquired.n_dummies, n_norf_volumes=acquired.n_norf)
        if self.inputs.in_file or self.inputs.save_series:
            exports = Exports(folder, acquired)
            self._results["out_files"] = [exports.condition(c) for c in acquired.conditions]
        return acquired


class _HeadOutputs(StageOutputSpec):
    mask_file = File(exists=True, desc="the brain, at its median position")
    motion_file = File(
        exists=True,
        desc="fMRIPrep's six parameters (mm, radians) and framewise displacement, a row for each volume",
    )
    par_file = File(
        exists=True,
        desc="the same six in FSL's order and without a header, for Nipype's FramewiseDisplacement",
    )


def _head_files(exports: Exports, head: Head) -> dict[str, str]:
    motion = head.motion_columns(exports.acquired.grid)
    written = {"mask_file": exports.map("mask", head.brain)}
    if not motion:
        return written
    ends = exports.acquired.n_dummies, exports.acquired.n_norf
    rotations_first = np.transpose([motion[name] for name in np.roll(MOTION_COLUMNS, 3)])
    np.savetxt(
        path := exports.folder / "motion.par", np.pad(rotations_first, (ends, (0, 0)), "edge")
    )
    return written | {"motion_file": exports.table("motion", motion), "par_file": str(path)}


class _FindHeadInputs(RunInputs):
    realigning = traits.Bool(True, usedefault=True, desc="whether to estimate motion")


class FindHead(Stage):
    """Find the brain and estimate its motion, without moving any image.

    >>> FindHead(in_file="bold.nii.gz").run().outputs.motion_file
    '.../motion.tsv'
    """

    input_spec, output_spec = _FindHeadInputs, _HeadOutputs

    def work(self, folder: Path, **products: Any) -> Head:
        given = StageInputs(self.inputs, folder, products)
        head = given.find_head(self.inputs.realigning)
        self._results |= _head_files(Exports(folder, given.acquired), head)
        return head


class _RealignInputs(RunInputs):
    head = product_of("FindHead")
    save_series = save_series(
        "out_file where the input is a product; for in_file it is always written"
    )


class _RealignOutputs(_HeadOutputs):
    out_file = OutputMultiObject(
        File(exists=True), desc="each echo, realigned; dummy and no-RF volumes stay as they were"
    )


class Realign(Stage):
    """Undo head motion by Fourier shears, which neither smooth the noise nor invent tSNR.

    >>> Realign(in_file="bold.nii.gz").run().outputs.out_file
    '.../realigned.nii'
    """

    input_spec, output_spec = _RealignInputs, _RealignOutputs

    def work(self, folder: Path, **products: Any) -> list[StoredSeries]:
        given = StageInputs(self.inputs, folder, products)
        head = products.get("head") or given.find_head(realigning=True)
        realigned = realign(given.acquired, head, folder, given.threads)
        exports = Exports(folder, given.acquired)
        self._results |= _head_files(exports, head)
        if self.inputs.in_file or self.inputs.save_series:
            self._results["out_file"] = exports.echoes("realigned", realigned)
        return realigned
