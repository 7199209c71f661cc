"""The stages that need no regression: thermal noise, and SNR0 from raw data."""

from pathlib import Path
from typing import Any

from nipype.interfaces.base import File, InputMultiObject, OutputMultiObject, traits

from ..arrays import Array
from ..errors import InputError
from ..models.moments import DIRECT_SOURCES
from ..products.measured import Thermal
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
