"""The stage that tells a bad scan from a noisy brain."""

from pathlib import Path
from typing import Any

from nipype.interfaces.base import File

from ..derivatives import columns, files
from ..products.inspected import Inspection
from .base import Stage, StageOutputSpec, product_of
from .exports import Exports
from .inputs import StageInputs
from .specs import DesignInputs


class _InspectInputs(DesignInputs):
    realigned = product_of("Realign")
    regions = product_of("FindRegions")
    regressors = product_of("BuildRegressors")


class _InspectOutputs(StageOutputSpec):
    findings_file = File(exists=True, desc="a row for each thing wrong, with what it alone costs")
    confounds_file = File(
        exists=True, desc="DVARS, the global signal, and a column for each outlier"
    )


class InspectSeries(Stage):
    """Search a series for motion, spikes, instability, steps, and lost or wrapped values.

    Alone it does not realign, so give it a still or realigned series, and any ``motion_file``.

    >>> InspectSeries(in_file="bold.nii.gz").run().outputs.findings_file
    '.../findings.tsv'
    """

    input_spec, output_spec = _InspectInputs, _InspectOutputs

    def work(self, folder: Path, **products: Any) -> Inspection:
        given = StageInputs(self.inputs, folder, products)
        inspection = given.inspection
        rows = (finding.row for finding in inspection.findings)
        path = files.write_table(folder / "findings.tsv", list(columns.FINDINGS), rows)
        self._results["findings_file"] = str(path)
        if inspection.confounds:
            exports = Exports(folder, given.acquired)
            self._results["confounds_file"] = exports.table("confounds", inspection.confounds)
        return inspection
