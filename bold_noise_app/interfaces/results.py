"""The stages that take runs together: decompose, fit, publish and report."""

from pathlib import Path
from typing import Any

from nipype.interfaces.base import Directory, File, OutputMultiObject, traits

from ..comparison.saturation_fit import saturation_rows
from ..derivatives import columns, files
from ..derivatives.run import RunPaths, RunRecord
from ..models.readout import Readout
from ..products.decomposed import Decomposed
from ..products.options import RegressionOptions
from ..products.results import Failure, Fitted, Published
from ..stages.fit import fit_models
from ..stages.publish import publish
from ..stages.report import close_participant
from .base import Stage, StageInputSpec, StageOutputSpec, load, product_of
from .exports import Exports
from .inputs import StageInputs
from .specs import BudgetInputs


class _DecomposeOutputs(StageOutputSpec):
    noise_file = OutputMultiObject(
        File(exists=True),
        desc="the noise table, with a row for each region and condition; one for each run",
    )
    regions_table_file = OutputMultiObject(
        File(exists=True),
        desc="the regions table, for each run that has named regions or the user's",
    )
    sigmab_file = OutputMultiObject(
        File(exists=True), desc="BOLD-like noise in each condition, if there are several echo times"
    )
    sigmanb_file = OutputMultiObject(File(exists=True), desc="non-BOLD noise, likewise")


class DecomposeNoise(Stage):
    """Split each region's noise into its budget, and into BOLD-like and non-BOLD parts.

    >>> DecomposeNoise(in_file="bold.nii.gz").run().outputs.noise_file
    '.../bold_noise.tsv'
    """

    input_spec, output_spec = BudgetInputs, _DecomposeOutputs

    def work(self, folder: Path, **products: Any) -> Decomposed:
        decomposed = StageInputs(self.inputs, folder, products).decomposed
        for run in decomposed.runs:
            name = run.acquired.run.name
            path = files.write_table(folder / f"{name}_noise.tsv", list(columns.NOISE), run.rows)
            self._results.setdefault("noise_file", []).append(str(path))
            if run.regions:
                path = files.write_table(
                    folder / f"{name}_regions.tsv", list(columns.REGIONS), run.regions
                )
                self._results.setdefault("regions_table_file", []).append(str(path))
            for (entities, kind), values in run.maps.items():
                if kind in ("sigmab", "sigmanb"):
                    written = Exports(folder, run.acquired).map(kind, values, f"{name}_{entities}")
                    self._results.setdefault(f"{kind}_file", []).append(written)
        return decomposed


class _FitInputs(BudgetInputs):
    decomposed = product_of("DecomposeNoise")
    readout = traits.Union(
        None,
        traits.Instance(Readout),
        usedefault=True,
        desc="for a task at several echo times (default: EPI, as in the sidecar)",
    )


class _FitOutputs(StageOutputSpec):
    models_file = File(
        exists=True, desc="a row for each model, region and parameter that the data allow"
    )


class FitModels(Stage):
    """Fit the papers' models in each region. Regions are placed on the run's grid by nilearn.

    >>> FitModels(in_file="bold.nii.gz", phantom=True).run().outputs.models_file
    '.../models.tsv'
    """

    input_spec, output_spec = _FitInputs, _FitOutputs

    def work(self, folder: Path, **products: Any) -> Fitted:
        fitted = fit_models(
            StageInputs(self.inputs, folder, products).decomposed, self.inputs.readout
        )
        records = [
            RunRecord(
                RunPaths(folder, run.acquired.run.name),
                run.summary,
                [dict.fromkeys(columns.NOISE) | row for row in run.rows],
            )
            for run in fitted.runs
        ]
        rows = fitted.models + saturation_rows(records)
        path = files.write_table(folder / "models.tsv", list(columns.MODELS), rows)
        self._results["models_file"] = str(path)
        return fitted


class _PublishInputs(StageInputSpec):
    fitted = product_of("FitModels")
    bids_dir = Directory(mandatory=True, hash_files=False, desc="from which the sources are named")
    output_dir = Directory(mandatory=True, hash_files=False, desc="the top of the derivatives")
    parts = traits.List(File(exists=True), desc="the products of Regress, in place of fitted")
    options = traits.Instance(RegressionOptions, desc="those of the regression behind parts")
    readout = traits.Union(
        None, traits.Instance(Readout), usedefault=True, desc="as for FitModels, with parts"
    )


class PublishRuns(Stage):
    """Write the derivatives of the runs that were fitted together."""

    input_spec = _PublishInputs

    def work(self, folder: Path, **products: Any) -> Published:
        inputs = self.inputs
        fitted = products.get("fitted") or fit_models(
            StageInputs(inputs, folder, {}).decomposed, inputs.readout
        )
        return publish(fitted, Path(inputs.bids_dir), Path(inputs.output_dir))


class _CloseInputs(StageInputSpec):
    subject = traits.Str(mandatory=True, desc="the participant, such as sub-01")
    parts = traits.List(File(exists=True), mandatory=True, desc="the products of PublishRuns")
    output_dir = Directory(mandatory=True, hash_files=False, desc="the top of the derivatives")
    bids_dir = Directory(hash_files=False, desc="the input, to tell results whose run is gone")


class CloseParticipant(Stage):
    """Fit saturation across all of a participant's published runs, and write the report."""

    input_spec = _CloseInputs

    def work(self, folder: Path, **products: Any) -> Published:
        parts = [load(path) for path in self.inputs.parts]
        parts = [
            Published(failures=part.for_each_run()) if isinstance(part, Failure) else part
            for part in parts
        ]
        label = self.inputs.subject.removeprefix("sub-")
        return close_participant(
            parts,
            label,
            Path(self.inputs.output_dir),
            Path(self.inputs.bids_dir) if self.inputs.bids_dir else None,
        )
