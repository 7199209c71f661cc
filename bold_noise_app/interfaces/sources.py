"""The stages that need no regression: thermal noise, SNR0 from raw data, and regions."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import File, InputMultiObject, OutputMultiObject, traits

from ..arrays import Array
from ..dataset.labels import Labels
from ..derivatives import files
from ..derivatives.run import beside
from ..errors import InputError
from ..models.moments import DIRECT_SOURCES
from ..products.measured import Regions, Thermal
from ..products.options import RegionOptions
from ..stages.regions import find_regions
from ..thermal.magnitude import true_signal
from .base import Stage, StageInputSpec, StageOutputSpec, product_of, user_file
from .exports import Exports
from .inputs import StageInputs
from .specs import HeadInputs


class _ThermalInputs(HeadInputs):
    inspection = product_of("InspectSeries")
    noise_scans = traits.Bool(
        True, usedefault=True, desc="use a noRF file, or no-RF volumes that end the run"
    )
    mean_file = InputMultiObject(
        user_file("a mean image"),
        desc="the signal of SNR0, one for each condition, as from Regress (default: the mean of in_file)",
    )


class _ThermalOutputs(StageOutputSpec):
    sigma0_file = OutputMultiObject(
        File(exists=True), desc="the SD of one real channel; one for each echo"
    )
    snr0_file = OutputMultiObject(File(exists=True), desc="signal over σ0; one for each condition")
    sigma0_source = traits.Str(desc="where σ0 came from")


class MeasureThermal(Stage):
    """Map thermal noise in images that have not been resampled, in the best way that they allow.

    >>> MeasureThermal(in_file="bold.nii.gz").run().outputs.sigma0_source
    'mppca'
    """

    input_spec, output_spec = _ThermalInputs, _ThermalOutputs

    def _snr0(self, given: StageInputs, index: int, sigma0: list[Array]) -> Array:
        acquired, thermal = given.acquired, given.thermal
        condition = acquired.conditions[index]
        if self.inputs.mean_file:
            given.require_one_each("mean_file", "condition", len(acquired.conditions))
            signal = given.image(self.inputs.mean_file[index])
        else:
            signal = (
                acquired.echoes[condition.echo].select(acquired.groups == condition.group).mean()
            )
        noise = sigma0[condition.echo]
        if thermal.source(condition.echo) in DIRECT_SOURCES:
            signal = true_signal(signal, noise**2, noise, thermal.channels or 1)
        return signal / noise * given.head.brain

    def work(self, folder: Path, **products: Any) -> Thermal:
        given = StageInputs(self.inputs, folder, products)
        acquired, thermal, exports = given.acquired, given.thermal, Exports(folder, given.acquired)
        sigma0 = [
            m for echo in range(len(acquired.echoes)) if (m := thermal.sigma0(echo)) is not None
        ]
        if len(sigma0) == len(acquired.echoes):
            snr0 = (self._snr0(given, index, sigma0) for index in range(len(acquired.conditions)))
            self._results.update(
                sigma0_file=[
                    exports.map("sigma0", values, f"echo-{echo}" * (len(sigma0) > 1))
                    for echo, values in enumerate(sigma0, 1)
                ],
                snr0_file=exports.maps("snr0", snr0),
                sigma0_source=thermal.source(0),
            )
        elif not self.inputs.subject:
            why = " ".join(thermal.warnings + thermal.notes).rstrip(".")
            cause = f"its thermal noise cannot be measured. {why}"
            raise InputError(acquired.run.echoes[0].bold.path, cause, "Give a longer, raw run")
        return thermal


class _KellmanInputs(StageInputSpec):
    in_file = user_file("raw data as ISMRMRD, Cartesian or EPI", mandatory=True)
    noise_file = user_file("their noise measurement, if it lies in another file")


class _KellmanOutputs(StageOutputSpec):
    snr0_file = File(exists=True, desc="SNR0 of the root sum of squares")
    snr0_whitened_file = File(exists=True, desc="SNR0 of the whitened combination")
    tsnr_file = File(exists=True, desc="tSNR, if there are three repetitions")
    gfactor_file = File(exists=True, desc="the noise that acceleration adds")
    report_file = File(exists=True, desc="all of it as pictures")


class KellmanSNR0(Stage):
    """Reconstruct raw data in SNR units (Kellman & McVeigh 2005).

    >>> KellmanSNR0(in_file="raw.h5").run().outputs.snr0_file
    '.../snr0.nii.gz'
    """

    input_spec, output_spec = _KellmanInputs, _KellmanOutputs

    def work(self, folder: Path, **products: Any) -> Path:
        from ..stages.kellman import reconstruct_file  # HDF5 is slow to import.

        report = reconstruct_file(
            Path(self.inputs.in_file),
            folder,
            Path(noise) if (noise := self.inputs.noise_file) else None,
        )
        self._results["report_file"] = str(report)
        for name in ("snr0", "snr0_whitened", "tsnr", "gfactor"):
            if (path := folder / f"{name}.nii.gz").exists():
                self._results[f"{name}_file"] = str(path)
        return report


class _FindRegionsInputs(HeadInputs):
    rois_file = user_file("labels in scanner coordinates, on any grid, in place of the tissues")
    atlas_file = user_file("labels in MNI152 space, to place as well")
    phantom = traits.Bool(desc="the object is a phantom, and has no tissues")
    options = traits.Instance(
        RegionOptions, desc="all choices as one record; each single one overrides it"
    )


class _FindRegionsOutputs(StageOutputSpec):
    labels_file = File(
        exists=True,
        desc="1 GM, 2 WM, 3 CSF, or rois_file; else 1 in the whole object. A .tsv beside it has the names",
    )
    atlas_labels_file = File(exists=True, desc="the atlas on the run's grid")
    mask_file = File(exists=True, desc="the brain")


class FindRegions(Stage):
    """Label grey matter, white matter and CSF, or place the user's regions on the run's grid.

    >>> FindRegions(in_file="bold.nii.gz").run().outputs.labels_file
    '.../labels.nii'
    """

    input_spec, output_spec = _FindRegionsInputs, _FindRegionsOutputs

    def work(self, folder: Path, **products: Any) -> Regions:
        given, inputs = StageInputs(self.inputs, folder, products), self.inputs
        options = inputs.options or RegionOptions()
        options = replace(
            options,
            rois=Path(inputs.rois_file) if inputs.rois_file else options.rois,
            atlas=Path(inputs.atlas_file) if inputs.atlas_file else options.atlas,
            phantom=inputs.phantom or options.phantom,
        )
        regions = find_regions(given.acquired, given.head, options)
        exports = Exports(folder, given.acquired)
        whole = Labels(regions.brain, given.acquired.grid.affine, {1: "object"})
        for desc, labels in ({"rois": whole} | regions.labels).items():
            name = "labels" if desc == "rois" else f"{desc}_labels"
            self._results[f"{name}_file"] = path = exports.map(name, labels.volume.astype(np.int32))
            files.write_names(beside(Path(path), ".tsv"), labels.names)
        self._results["mask_file"] = exports.map("mask", regions.brain)
        return regions
