"""The stages of the regression: detrend, retroicor, design and regress."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import File, OutputMultiObject, traits

from ..arrays import Array
from ..errors import InputError
from ..glm.regression import MIN_DOF, Design
from ..products.measured import MeasuredRun, PhysioRegressors, Regions, Regressors, Thermal
from ..stages.design import build_regressors
from ..stages.detrend import drift_terms
from ..stages.regress import clean, with_locked
from ..stages.regress.denoising import with_denoising
from ..stages.regress.smoothing import with_smoothing
from ..stages.retroicor import physio_regressors
from .base import Stage, StageOutputSpec, product_of, user_file
from .exports import Exports
from .inputs import StageInputs
from .specs import DesignInputs, DriftInputs, HeadInputs, MeasureInputs, PhysioInputs, save_series


class _DetrendInputs(DriftInputs):
    save_series = save_series("out_file, the series without its drift")


class _TermsOutputs(StageOutputSpec):
    regressors_file = File(
        exists=True, desc="a column for each regressor, and a row for each volume"
    )
    out_file = OutputMultiObject(
        File(exists=True), desc="each echo, corrected, if save_series is set"
    )


class Detrend(Stage):
    """Make the regressors of slow drift: Legendre polynomials, for each condition apart.

    >>> Detrend(in_file="bold.nii.gz", save_series=True).run().outputs.out_file
    '.../detrended.nii'
    """

    input_spec, output_spec = _DetrendInputs, _TermsOutputs

    def work(self, folder: Path, **products: Any) -> list[Array]:
        given = StageInputs(self.inputs, folder, products)
        acquired, exports = given.acquired, Exports(folder, given.acquired)
        drift = drift_terms(acquired, given.options.detrend)
        table = np.ones((acquired.groups.size, 1 + given.options.detrend))
        for group, polynomials in enumerate(drift):
            table[acquired.groups == group, 1:] = polynomials
        named = {f"drift_{degree}": column for degree, column in enumerate(table.T)}
        self._results["regressors_file"] = exports.table("drift", named)
        if self.inputs.save_series:
            designs = [Design(len(terms), {"drift": terms}) for terms in drift]
            corrected = clean(acquired, acquired.echoes, designs, folder)
            self._results["out_file"] = exports.echoes("detrended", corrected)
        return drift


class _RetroicorInputs(PhysioInputs, HeadInputs):
    phantom = traits.Bool(
        False, usedefault=True, desc="the object is a phantom, so its images are not searched"
    )
    save_series = save_series("out_file, the series without heart and breath; its drift stays")


class Retroicor(Stage):
    """Make the regressors of heart and breath for each slice (Glover, Li & Ress 2000).

    What no recording gives is taken from the images.

    >>> retroicor = Retroicor(in_file="bold.nii.gz", physio_files="physio.tsv.gz")
    >>> retroicor.run().outputs.regressors_file
    '.../retroicor.tsv'
    """

    input_spec, output_spec = _RetroicorInputs, _TermsOutputs

    def work(self, folder: Path, **products: Any) -> PhysioRegressors:
        given = StageInputs(self.inputs, folder, products)
        acquired, exports = given.acquired, Exports(folder, given.acquired)
        options = (
            replace(given.options, correct_physio=True)
            if self.inputs.save_series
            else given.options
        )
        physio = physio_regressors(
            acquired, options, None if self.inputs.phantom else given.head, given.threads
        )
        if named := physio.by_slice(acquired) or physio.at_middle_slice(acquired):
            self._results["regressors_file"] = exports.table("retroicor", named)
        elif not self.inputs.subject:
            why = " ".join(physio.warnings).rstrip(".") or "No column is a pulse or a belt"
            cause = f"no trace can be used. {why}"
            if not self.inputs.physio_files:
                cause = f"it is missing, and the images show no pulse or breath: {'; '.join(dict.fromkeys(physio.unseen.values()))}"
            raise InputError(
                ", ".join(self.inputs.physio_files or ["physio_files"]),
                cause,
                "Give a sound recording",
            )
        if self.inputs.save_series:
            designs = build_regressors(acquired, given.head, given.options, body=physio).designs
            corrected = clean(acquired, acquired.echoes, designs, folder, list(physio.terms))
            self._results["out_file"] = exports.echoes("corrected", corrected)
        return physio


class _BuildRegressorsInputs(DesignInputs):
    drift = product_of("Detrend")
    body = product_of("Retroicor")


class _BuildRegressorsOutputs(StageOutputSpec):
    design_file = File(exists=True, desc="the regressors of the middle slice, named by their cause")


class BuildRegressors(Stage):
    """Join drift, task, heart, breath and motion into one design that the run can afford.

    >>> BuildRegressors(in_file="bold.nii.gz", events_file="events.tsv").run().outputs.design_file
    '.../design.tsv'
    """

    input_spec, output_spec = _BuildRegressorsInputs, _BuildRegressorsOutputs

    def work(self, folder: Path, **products: Any) -> Regressors:
        given = StageInputs(self.inputs, folder, products)
        groups, named = given.acquired.groups, {"mean": np.ones(given.acquired.groups.size)}
        for group, design in enumerate(given.regressors.designs):
            middle = design.columns(given.acquired.grid.shape[2] // 2)
            for i, (cause, column) in enumerate(zip(design.column_causes, middle.T, strict=True)):
                named.setdefault(f"{cause}_{i}", np.zeros(groups.size))[groups == group] = column
        self._results["design_file"] = Exports(folder, given.acquired).table("design", named)
        return given.regressors


class _RegressInputs(MeasureInputs):
    realigned = product_of("Realign")
    thermal = product_of("MeasureThermal")
    regions = product_of("FindRegions")
    dropout = File(exists=True, desc="the product of MeasureDropout, to hand on to DecomposeNoise")
    regressors = product_of("BuildRegressors")
    inspection = File(
        exists=True, desc="the product of InspectSeries, to measure around its findings too"
    )
    fmriprep_confounds = user_file("fMRIPrep's confounds, to compare in place of ours")
    save_series = save_series("out_file, the series without drift, heart and breath")


def _maps(desc: str) -> OutputMultiObject:
    return OutputMultiObject(File(exists=True), desc=f"{desc}; one for each condition")


class _RegressOutputs(StageOutputSpec):
    tsnr_file = _maps("the mean over the SD")
    mean_file = _maps("the temporal mean")
    sd_file = _maps("the SD of the residuals, with the degrees of freedom counted")
    out_file = OutputMultiObject(
        File(exists=True), desc="each echo, cleaned, if save_series is set"
    )


class Regress(Stage):
    """Regress every voxel once, and give its tSNR. Alone it detrends, and does not realign.

    >>> Regress(in_file="bold.nii.gz", detrend_order=1).run().outputs.tsnr_file
    '.../tsnr.nii'
    """

    input_spec, output_spec = _RegressInputs, _RegressOutputs

    def work(self, folder: Path, **products: Any) -> MeasuredRun:
        given = StageInputs(self.inputs, folder, products)
        acquired, exports = given.acquired, Exports(folder, given.acquired)
        thermal = products.get("thermal") or Thermal([{} for _ in acquired.echoes])
        wanted = "regions" in products or self.inputs.labels_file
        regions = given.regions if wanted else Regions(given.head.brain & given.head.usable)
        run = given.measure(thermal, regions, products.get("inspection"))
        if not self.inputs.subject and min(fit.dof for fit in run.regressions) < MIN_DOF:
            cause = (
                f"its {acquired.times.size} volumes leave fewer than {MIN_DOF} degrees of freedom"
            )
            raise InputError(
                acquired.run.echoes[0].bold.path, cause, "Give a longer run, or fewer regressors"
            )
        fits = [(run.as_acquired[c.group], c.echo) for c in acquired.conditions]
        self._results.update(
            tsnr_file=exports.maps("tsnr", (fit.tsnr[echo] for fit, echo in fits)),
            mean_file=exports.maps("mean", (fit.mean[echo] for fit, echo in fits)),
            sd_file=exports.maps("sd", (np.sqrt(fit.variance[echo]) for fit, echo in fits)),
        )
        run = replace(run, dropout=products.get("dropout", run.dropout))
        if "regions" in products:
            run = with_locked(run, given.realigned, given.threads)
            run = with_smoothing(run, given.realigned, self.inputs.smoothing_mm, given.threads)
            theirs = self.inputs.fmriprep_confounds
            run = with_denoising(run, given.realigned, Path(theirs) if theirs else None)
        if self.inputs.save_series:
            run = replace(
                run, cleaned=clean(acquired, given.realigned, run.regressors.designs, folder)
            )
            self._results["out_file"] = exports.echoes("cleaned", run.cleaned)
        return run
