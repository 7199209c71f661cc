"""Parts of real runs as datasets of their own, and nilearn's GLM on a realigned run."""

import json
import shutil

import nibabel as nib
import numpy as np
import pandas as pd
from harness import analyse, edit_image, edit_json, read_tsv
from nilearn.glm.contrasts import compute_contrast
from nilearn.glm.first_level import make_first_level_design_matrix, run_glm
from scipy import ndimage, stats

from bold_noise_app.cli.plan import build_parser, make_plan
from bold_noise_app.designs import Events, TaskDesign

WIDTHS, VOXELS = (0, 6), 500


def part_of(dataset, folder, volumes):
    """The derivatives of a slice of a dataset's volumes, without its events."""
    bids = shutil.copytree(
        dataset,
        folder / "bids",
        copy_function=shutil.copyfile,
        ignore=shutil.ignore_patterns("*events*", "derivatives"),
    )
    (path,) = bids.rglob("*_bold.nii.gz")
    edit_image(path, lambda series: series[..., volumes])
    if volumes.step:
        (sidecar,) = bids.rglob("*_bold.json")
        tr = json.loads(sidecar.read_text())["RepetitionTime"]
        edit_json(sidecar, RepetitionTime=volumes.step * tr, SliceTiming=None)
    return analyse(bids, folder / "out", "--save-cleaned")


class Run:
    """A realigned run, read without the product."""

    def __init__(self, output):
        self.output = output
        image = nib.load(output.one("*cleaned_bold.nii.gz"))
        *sides, self.tr = map(float, image.header.get_zooms())
        self.series, self.n = image.get_fdata(dtype=np.float32), image.shape[3]
        confounds = read_tsv(output.one("*confounds_timeseries.tsv"))
        self.confounds = confounds.filter(regex="^(trans|rot)_.$|motion_outlier").fillna(0).values
        self.kept = ~confounds.filter(regex="motion_outlier").any(axis=1).values
        tissues = any(output.root.rglob("*rois_dseg.nii.gz"))
        mask = output.image("rois_dseg" if tissues else "brain_mask") == 1
        chosen = np.random.default_rng(0).choice(mask.sum(), VOXELS, replace=False)
        smoothed = (
            ndimage.gaussian_filter(self.series, [*(fwhm / 2.355 / np.array(sides)), 0])
            for fwhm in WIDTHS
        )
        voxels = np.vstack([own[mask][chosen] for own in smoothed]).T
        self.percent = 100 * (voxels / voxels.mean(axis=0) - 1)

    def plan(self, *flags):
        flags = ("--from", self.output.root, *flags)
        return make_plan(build_parser().parse_args(list(map(str, flags))))

    def glm(self, events, weights):
        matrix = make_first_level_design_matrix(
            np.arange(self.n) * self.tr, events, "spm", high_pass=1 / 128, add_regs=self.confounds
        )
        contrast = np.array([weights.get(name, 0.0) for name in matrix.columns])
        return compute_contrast(*run_glm(self.percent, matrix.values, "ar1", bins=10), contrast)

    def region_means(self):
        labels = self.output.image("regions_dseg")
        table = read_tsv(self.output.one("*regions_dseg.tsv"))
        seen = self.output.regions().query("coverage > 0.5").index
        return {
            name: self.series[labels == index].mean(axis=0, dtype=float)
            for index, name in zip(table["index"], table["name"], strict=True)
            if name in seen
        }


def blocks(seconds, rng, length=20):
    length *= rng.uniform(0.75, 1.25)
    onsets = np.arange(rng.uniform(-length, length), seconds, 2 * length)
    return pd.DataFrame({"onset": onsets, "duration": length, "trial_type": "a"}), {"a": 1}


def jittered(seconds, rng):
    onsets = np.cumsum(2 + rng.exponential(4, 400))
    onsets = onsets[onsets < seconds - 10]
    kinds = rng.choice(["a", "b"], onsets.size)
    return pd.DataFrame({"onset": onsets, "duration": 1.0, "trial_type": kinds}), {"a": 1, "b": -1}


def alternating(seconds, rng):
    onsets = np.arange(rng.uniform(0, 8), seconds - 8, rng.uniform(3.5, 4.5))
    kinds = np.resize(["a", "b"], onsets.size)
    return pd.DataFrame({"onset": onsets, "duration": 2.0, "trial_type": kinds}), {"a": 1, "b": -1}


def median_spread(estimates):
    """Of (draw, voxel), whose true value is zero. The median of an RMS lies a little under the SD."""
    draws = len(estimates)
    return np.median(np.sqrt(np.square(estimates).sum(axis=0) / stats.chi2.median(draws)))


def as_design(events, weights, seconds):
    trials = Events(*(np.array(events[column].tolist()) for column in events))
    return TaskDesign((trials,), (seconds,), weights)
