"""The inputs that several interfaces share."""

from nipype.interfaces.base import InputMultiObject, traits

from ..glm.regression import MAX_DRIFT_ORDER
from ..products.measured import SOURCES
from ..products.options import RegressionOptions
from .base import StageInputSpec, product_of, user_file


def _files(desc: str) -> InputMultiObject:
    return InputMultiObject(user_file(desc), desc=desc)


def _order(desc: str) -> traits.Range:
    return traits.Range(0, 8, desc=desc)


def save_series(what: str) -> traits.Bool:
    return traits.Bool(False, usedefault=True, desc=f"also write {what}")


class FileInputs(StageInputSpec):
    in_file = _files("a BOLD NIfTI, or one for each echo; its sidecar is read if there is one")
    sidecar_file = _files(
        "the JSON of each in_file, where it does not lie beside it, as after Gunzip"
    )
    dummy_scans = traits.Union(
        None,
        traits.Int,
        usedefault=True,
        desc="how many first volumes do not count; None detects them",
    )


class RunInputs(FileInputs):
    acquired = product_of("SplitRun")


class HeadInputs(RunInputs):
    head = product_of("FindHead")
    mask_file = user_file("the brain, on the run's grid (default: found in the mean image)")


class DriftInputs(RunInputs):
    detrend_order = traits.Range(
        0, MAX_DRIFT_ORDER, desc="of the polynomial (default 2); 0 is the mean alone"
    )


class PhysioInputs(DriftInputs):
    physio_files = _files(
        "recordings of pulse and breathing: BIDS tables with their sidecars, "
        "or the logs of Siemens, CMRR, GE or AcqKnowledge"
    )
    cardiac_order = _order("harmonics of the cardiac phase (default 2)")
    respiratory_order = _order("harmonics of the respiratory phase (default 2)")
    interaction_order = _order("harmonics of the two phases' sum and difference (default 0)")
    options = traits.Instance(
        RegressionOptions, desc="all orders as one record; each single one overrides it"
    )


class DesignInputs(PhysioInputs, HeadInputs):
    events_file = user_file("BIDS events, whose response is regressed out")
    motion_file = user_file("from Realign, or with fMRIPrep's six columns; they are regressed out")


class MeasureInputs(DesignInputs):
    regressors_file = _files(
        "from Detrend or Retroicor, or any table with a row for each volume; all are regressed out"
    )
    labels_file = user_file(
        "regions in scanner coordinates, named by the .tsv beside them, as from FindRegions"
    )
    smoothing_mm = traits.Union(
        None,
        traits.Float,
        usedefault=True,
        desc="the FWHM of your analysis (default: 6 in an adult)",
    )
    phantom = traits.Bool(
        False, usedefault=True, desc="the object is a phantom, and has no tissues"
    )


class BudgetInputs(MeasureInputs):
    sigma0_file = _files("from MeasureThermal, one for each echo (default: measured in in_file)")
    sigma0_source = traits.Enum(*SOURCES, desc="where sigma0_file came from (default mppca)")
    parts = traits.List(
        user_file("a product"),
        desc="the products of Regress for runs to take together, in place of in_file",
    )
