"""Regressors and standard errors, against nilearn and dense matrices."""

import numpy as np
import pandas as pd
import pytest
from nilearn.glm.first_level import make_first_level_design_matrix
from scipy import linalg

from bold_noise_app.designs import Events, TaskDesign, block_design, precision
from bold_noise_app.designs.colour import Autoregressive
from bold_noise_app.designs.efficiency import drift_order
from bold_noise_app.designs.flaws import flaws
from bold_noise_app.designs.response import regressors

DIFFERENCE = {"a": 1, "b": -1}


def trials(onsets, duration, kinds):
    onsets = np.array(onsets, float)
    return Events(
        onsets, np.full(onsets.size, float(duration)), np.resize(list(kinds), onsets.size)
    )


def jittered(seed, seconds=300):
    rng = np.random.default_rng(seed)
    onsets = np.cumsum(2 + rng.exponential(4, 200))
    return trials(onsets[onsets < seconds - 16], 1, rng.choice(["a", "b"], 200))


def nilearns(events, n, tr):
    table = pd.DataFrame(
        {"onset": events.onsets, "duration": events.durations, "trial_type": events.kinds}
    )
    return make_first_level_design_matrix(
        np.arange(n) * tr, table, "spm", high_pass=1 / 128, oversampling=200
    )


BLOCKS = trials(np.arange(10, 290, 30), 20, "ab")


@pytest.mark.parametrize("tr", [0.7, 2.0])
@pytest.mark.parametrize("events", [BLOCKS, jittered(0)], ids=["blocks", "jittered"])
def test_the_regressors_and_the_filter_are_nilearns(events, tr, within):
    theirs = nilearns(events, n := round(300 / tr), tr)
    ours = regressors(events, ["a", "b"], np.arange(n) * tr)
    gap = np.abs(ours - theirs[["a", "b"]].values).max() / ours.max()
    within("the largest gap, over the peak", gap, 0, abs=0.01)
    assert drift_order(n * tr, 128) == theirs.filter(like="drift").shape[1]


@pytest.mark.parametrize("memory", [0, 0.6])
@pytest.mark.parametrize(
    "runs",
    [(BLOCKS,), (jittered(0),), (jittered(1), BLOCKS, trials([20, 90, 200], 15, "a"))],
    ids=["blocks", "jittered", "three runs"],
)
def test_the_error_is_that_of_dense_matrices(runs, memory, within):
    matrices = [nilearns(events, 150, 2.0) for events in runs]
    task = np.vstack([own.reindex(columns=["a", "b"], fill_value=0) for own in matrices])
    drift = linalg.block_diag(*(own.filter(regex="drift|constant") for own in matrices))
    x, noise = np.hstack([task, drift]), [linalg.toeplitz(memory ** np.arange(150))] * len(runs)
    covariance = np.linalg.inv(x.T @ np.linalg.solve(linalg.block_diag(*noise), x))
    dense = np.sqrt([1, -1] @ covariance[:2, :2] @ [1, -1])
    design = TaskDesign(runs, (300.0,) * len(runs), DIFFERENCE)
    own = precision(design, 2.0, lambda hertz: Autoregressive(memory).power(hertz, 2.0))
    within("the standard error", own.error, dense, rel=0.01)
    assert own.dof == len(x) - x.shape[1] - 6 * len(runs)


def one_run(events, weights=DIFFERENCE, seconds=300.0):
    return TaskDesign((events,), (seconds,), weights)


CUES = np.arange(10, 280, 20)
FLAWED = {
    "can hardly be told apart: their": one_run(trials(np.sort([*CUES, *CUES + 0.5]), 1, "ab")),
    "cannot be estimated": one_run(trials(np.repeat(CUES, 2), 1, "ab")),
    "told apart from rest": one_run(trials(np.arange(-40, 300, 20), 20, "ab"), {"a": 1}),
    "filter of 128 s removes": block_design(150, 600),
    "filter of 1 s removes 100%": block_design(20, 300, 1),
    "too regular": one_run(trials(np.arange(0, 300, 4), 1, "a"), {"a": 1}),
    "too quick": block_design(2, 300),
    "too close": one_run(trials(np.arange(10, 280), 0.5, jittered(0, 999).kinds)),
    "after the scan has ended": one_run(jittered(0), seconds=200),
    "does not hold the design": block_design(20, 50),
    "have no duration": one_run(trials(jittered(0).onsets, 0, jittered(0).kinds)),
}


@pytest.mark.parametrize("words", FLAWED)
def test_a_flaw_is_named(words):
    assert words in " ".join(flaws(FLAWED[words], 2.0))


def test_a_scan_without_its_trials_is_blamed_on_its_length_alone():
    said = flaws(one_run(BLOCKS, {"a": 1}, seconds=4), 2.0)
    assert len(said) == 2
    assert "after the scan has ended" in said[1]


@pytest.mark.parametrize("pace", [2, 3])
def test_fast_alternation_is_a_flaw(pace):
    said = flaws(one_run(trials(np.arange(4, 284, pace), 1, "ab")), 2.0)
    assert len(said) == 1
    assert "too regular" in said[0] or "told apart" in said[0]


@pytest.mark.parametrize("tr", [0.8, 2.0])
def test_sound_designs_have_no_flaw(tr):
    designs = [block_design(20, 300), one_run(BLOCKS), one_run(BLOCKS, {"a": 0.5, "b": 0.5})]
    designs += [one_run(trials(np.arange(0, 280, 20), 20, "ab"))]
    designs += [one_run(jittered(seed), w) for seed in range(8) for w in (DIFFERENCE, {"a": 1})]
    assert [flaws(design, tr) for design in designs] == [[]] * len(designs)
