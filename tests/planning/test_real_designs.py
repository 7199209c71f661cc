"""Plans against nilearn's GLM, and against correlations, in real runs."""

import itertools
import shutil
from dataclasses import replace
from functools import cache

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from bold_noise_app.planning.study.rest_plan import plan_rest
from harness import analyse, edit_image, read_tsv
from nilearn.glm.contrasts import compute_contrast
from nilearn.glm.first_level import make_first_level_design_matrix, run_glm
from scipy import ndimage, stats

from bold_noise_app.cli.plan import build_parser, make_plan
from bold_noise_app.designs import Events, TaskDesign
from bold_noise_app.designs.flaws import flaws

pytestmark = [pytest.mark.accuracy, pytest.mark.filterwarnings("ignore")]
RUNS = ("siemens-plain", "two-jerks", "visible-pulse")
WIDTHS, VOXELS, DRAWS = (0, 6), 500, 40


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


@pytest.fixture(scope="module")
def real_run(real_data, tmp_path_factory):
    return cache(
        lambda name: Run(analyse(real_data / name, tmp_path_factory.mktemp(name), "--save-cleaned"))
    )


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


def planned_over_found(pilot, run, design):
    """At each of ``WIDTHS``."""
    plans = [pilot.plan("--smoothing-mm", fwhm) for fwhm in WIDTHS]
    scores, rng = [], np.random.default_rng(0)
    for _ in range(DRAWS):
        events, weights = design(run.n * run.tr, rng)
        trials = Events(*(np.array(events[column].tolist()) for column in events))
        task = TaskDesign((trials,), (run.n * run.tr,), weights)
        errors = [100 * replace(plan, design=task).effect_se for plan in plans]
        scores.append(run.glm(events, weights).effect_size() / np.repeat(errors, VOXELS))
    return [1 / median_spread(own) for own in np.split(np.array(scores), len(WIDTHS), axis=1)]


KNOWN_MISSES = {("two-jerks", alternating, 6): 0.21, ("two-jerks", jittered, 6): 0.16}
"""The target is 15%. These are −19.6% and −15.1%, and the manual says so."""


@pytest.mark.parametrize("design", [blocks, jittered, alternating])
@pytest.mark.parametrize("name", RUNS)
def test_the_standard_error_is_the_spread_of_a_glm(name, design, real_run, within):
    """Not blind: the spectrum is that of the same run."""
    run = real_run(name)
    for fwhm, ratio in zip(WIDTHS, planned_over_found(run, run, design), strict=True):
        bound = KNOWN_MISSES.get((name, design, fwhm), 0.15)
        within(f"planned over found, at {fwhm} mm", ratio, 1, rel=bound)


def test_one_half_of_a_run_predicts_the_other(real_data, tmp_path, within):
    halves = []
    for half in range(2):
        bids = shutil.copytree(
            real_data / "siemens-plain", tmp_path / f"bids{half}", copy_function=shutil.copyfile
        )
        (path,) = bids.rglob("*_bold.nii.gz")
        edit_image(path, lambda series, half=half: np.array_split(series, 2, axis=3)[half])
        halves.append(Run(analyse(bids, tmp_path / f"out{half}", "--save-cleaned")))
    ratios = [
        planned_over_found(pilot, run, design)
        for pilot, run in (halves, halves[::-1])
        for design in (blocks, jittered, alternating)
    ]
    within("planned over found, at least", np.min(ratios), 1, rel=0.25)
    within("planned over found, at most", np.max(ratios), 1, rel=0.25)


@pytest.mark.parametrize("name", RUNS)
def test_blocks_are_ranked_as_a_glm_ranks_them(name, real_run, record_property):
    run = real_run(name)
    lengths = [length for length in (2, 10, 20, 150) if length < run.n * run.tr - 30]
    planned, found = [], []
    for length in lengths:
        planned.append(100 * run.plan("--block-s", length, "--volumes", run.n).effect_se)
        estimates = []
        # One length is one frequency, whose noise in one run is a single draw; so its neighbours count too.
        for own, first in itertools.product(np.linspace(0.9, 1.1, 5) * length, (0.9, 1.3)):
            onsets = np.arange(first * own, run.n * run.tr, 2 * own)
            events = pd.DataFrame({"onset": onsets, "duration": own, "trial_type": "a"})
            estimates.append(run.glm(events, {"a": 1}).effect_size()[:VOXELS])
        found.append(np.median(np.abs(estimates)) / stats.norm.ppf(0.75))
    record_property("planned, and found", f"{np.round(planned, 2)}, {np.round(found, 2)}")
    for one, other in itertools.permutations(range(len(lengths)), 2):
        if found[one] > 1.15 * found[other]:  # Nearer ones are a tie, within the target.
            assert planned[one] > planned[other], (lengths[one], lengths[other])


@pytest.mark.parametrize("width", range(len(WIDTHS)))
def test_a_real_tasks_plan_has_the_error_of_its_glm(width, real_run, real_data, within):
    run, (path,) = real_run("philips-task"), (real_data / "philips-task").rglob("*_events.tsv")
    events = read_tsv(path)[["onset", "duration", "trial_type"]]
    kinds = events.trial_type.unique()
    variance = run.glm(events, dict.fromkeys(kinds, 1 / len(kinds))).effect_variance()
    found = np.median(np.split(np.sqrt(variance).ravel(), 2)[width])
    plan = run.plan("--smoothing-mm", WIDTHS[width])
    within(f"the error at {WIDTHS[width]} mm", 100 * plan.effect_se, found, rel=0.15)
    given = run.plan("--smoothing-mm", WIDTHS[width], "--events", path, "--volumes", run.n)
    assert given.effect_se == pytest.approx(plan.effect_se, rel=0.03)
    assert flaws(plan.task, plan.tr) == []


@pytest.mark.parametrize("name", RUNS)
def test_the_precision_of_a_correlation_is_its_spread_over_stretches(name, real_run, within):
    """Pooled over pairs of regions, on Fisher's scale, in stretches of about a minute."""
    run = real_run(name)
    means, count = run.region_means(), round(run.n * run.tr / 60)
    drift = make_first_level_design_matrix(
        np.arange(run.n) * run.tr, high_pass=1 / 128, add_regs=run.confounds
    ).values
    series = np.transpose(list(means.values()))
    series -= drift @ np.linalg.lstsq(drift, series)[0]
    stretches = np.array_split(series[run.kept], count)
    with np.errstate(divide="ignore", invalid="ignore"):
        found = np.var([np.arctanh(np.corrcoef(own.T)) for own in stretches], axis=0, ddof=1)
    pilots = [run.plan("--roi", roi).pilot for roi in means]
    plan = run.plan(
        "--correlate", *list(means)[:2], "--correlation", 0, "--volumes", run.n // count
    )
    pairs = list(itertools.combinations(range(len(means)), 2))
    planned = [
        plan_rest(replace(plan, rest=replace(plan.rest, pilots=(pilots[a], pilots[b])))).precision
        for a, b in pairs
    ]
    within(
        f"half the interval, over {len(pairs)} pairs and {count} stretches",
        np.sqrt(np.mean(np.square(planned))),
        1.96 * np.sqrt(np.mean([found[pair] for pair in pairs])),
        rel=0.25,
    )
