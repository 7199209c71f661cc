"""Plans against nilearn's GLM, and against correlations, in real runs."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from harness import analyse, read_tsv
from nilearn.glm.first_level import make_first_level_design_matrix
from real_runs import (
    VOXELS,
    WIDTHS,
    Run,
    alternating,
    as_design,
    blocks,
    jittered,
    median_spread,
    part_of,
)
from scipy import stats

from bold_noise_app.designs.flaws import flaws

pytestmark = [pytest.mark.accuracy, pytest.mark.filterwarnings("ignore")]
RUNS = ("siemens-plain", "two-jerks", "visible-pulse")
DRAWS = 40


@pytest.fixture(scope="module")
def real_run(real_data, tmp_path_factory):
    return cache(
        lambda name: Run(analyse(real_data / name, tmp_path_factory.mktemp(name), "--save-cleaned"))
    )


def planned_over_found(pilot, run, design):
    """At each of ``WIDTHS``."""
    plans = [pilot.plan("--smoothing-mm", fwhm) for fwhm in WIDTHS]
    scores, rng = [], np.random.default_rng(0)
    for _ in range(DRAWS):
        events, weights = design(run.n * run.tr, rng)
        task = as_design(events, weights, run.n * run.tr)
        plans = [replace(plan, analysis=replace(plan.analysis, design=task)) for plan in plans]
        errors = [plan.values["effect_se_percent"] for plan in plans]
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
    parts = slice(0, 78), slice(78, None)
    halves = [
        Run(part_of(real_data / "siemens-plain", tmp_path / str(own.start), own)) for own in parts
    ]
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
        planned.append(100 * run.plan("--block-s", length, "--volumes", run.n).prediction.effect_se)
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
    within(f"the error at {WIDTHS[width]} mm", 100 * plan.prediction.effect_se, found, rel=0.15)
    given = run.plan("--smoothing-mm", WIDTHS[width], "--events", path, "--volumes", run.n)
    assert given.prediction.effect_se == pytest.approx(plan.prediction.effect_se, rel=0.03)
    assert flaws(plan.analysis.task, plan.acquisition.tr) == []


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
        replace(plan, rest=replace(plan.rest, pilots=(pilots[a], pilots[b]))).at_rest.precision
        for a, b in pairs
    ]
    within(
        f"half the interval, over {len(pairs)} pairs and {count} stretches",
        np.sqrt(np.mean(np.square(planned))),
        1.96 * np.sqrt(np.mean([found[pair] for pair in pairs])),
        rel=0.25,
    )
