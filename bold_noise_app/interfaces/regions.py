"""The stages that place regions in a run, and find what dropout takes from them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import File, InputMultiObject, OutputMultiObject, traits

from ..dataset.labels import Labels
from ..derivatives import files
from ..derivatives.run import beside
from ..errors import InputError
from ..products.measured import Dropout, Regions
from ..products.options import RegionOptions
from ..stages.regions import find_regions
from .base import Stage, StageOutputSpec, product_of, user_file
from .exports import Exports
from .inputs import StageInputs
from .specs import HeadInputs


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
    regions_file = File(
        exists=True,
        desc="the named regions with their signal voids, if the template can be placed; with a .tsv",
    )
    mask_file = File(exists=True, desc="the brain")


class FindRegions(Stage):
    """Label the tissues and the named regions, and place the user's own on the run's grid.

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
        outputs = {
            "labels": regions.labels.get("rois", whole),
            "atlas_labels": regions.labels.get("atlas"),
            "regions": regions.whole.get("regions"),
        }
        for name, labels in outputs.items():
            if labels is None:
                continue
            self._results[f"{name}_file"] = path = exports.map(name, labels.volume.astype(np.int32))
            files.write_names(beside(Path(path), ".tsv"), labels.names)
        self._results["mask_file"] = exports.map("mask", regions.brain)
        return regions


class _DropoutInputs(HeadInputs):
    realigned = product_of("Realign")
    regions = product_of("FindRegions")
    fieldmap_files = InputMultiObject(
        user_file("an image of a field map"),
        desc="the images of one BIDS field map, each with its sidecar (default: the one linked to in_file)",
    )


class _DropoutOutputs(StageOutputSpec):
    signal_kept_file = OutputMultiObject(
        File(exists=True),
        desc="the share of the signal that dropout leaves; one for each condition",
    )
    source = traits.Str(desc="field map, phase, echoes or image")


class MeasureDropout(Stage):
    """Map the signal that dropout leaves, from a field map, the run's phase or echoes, or its image.

    >>> MeasureDropout(in_file="bold.nii.gz").run().outputs.source
    'image'
    """

    input_spec, output_spec = _DropoutInputs, _DropoutOutputs

    def work(self, folder: Path, **products: Any) -> Dropout:
        given = StageInputs(self.inputs, folder, products)
        if (dropout := given.dropout).source:
            kept = Exports(folder, given.acquired).maps("signalkept", dropout.kept)
            self._results.update(signal_kept_file=kept, source=dropout.source)
        elif not self.inputs.subject:
            cause = f"its dropout cannot be told, because {given.regions.withheld}"
            cure = " ".join([*dropout.warnings, "Give fieldmap_files"])
            raise InputError(given.acquired.run.echoes[0].bold.path, cause, cure)
        return dropout
