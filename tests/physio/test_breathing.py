"""Breath shifts the image, and is not the head's motion."""

import runpy

import numpy as np
import pytest
from harness import analyse, read_tsv

from bold_noise_app.motion.breathing import without_breath


def test_the_breath_is_taken_out_and_a_jerk_stays(within):
    angle = 1.3 * np.arange(200)
    waves = np.column_stack([np.cos(angle), np.sin(angle)])
    head = np.random.default_rng(0).normal(0, 0.01, (200, 6))
    head[100:, 1] += 2
    apparent = head + np.outer(np.cos(angle - 1), [0, 0.3, 0, 0, 0, 0])
    within("worst error", np.abs(without_breath(apparent, waves) - head).max(), 0, abs=0.01)


@pytest.mark.accuracy
@pytest.mark.parametrize("case", ["breath_usual", "breath_deep", "breath_recorded"])
def test_a_still_head_that_breathes_is_not_accused(real_data, require, tmp_path, case, within):
    script = real_data.parent / "faults" / "field.py"
    require(script.exists(), "faults/field.py beside the real scans")
    runpy.run_path(str(script))["CASES"][case](tmp_path / "bids", np.random.default_rng(0))
    out = analyse(tmp_path / "bids", tmp_path / "out")
    kinds, summary = list(out.findings().kind), out.summary()
    assert "breathing" in kinds
    assert "motion" not in kinds
    assert summary["share_censored"] == 0
    confounds = read_tsv(out.one("*confounds_timeseries.tsv"))
    assert confounds.filter(like="motion_outlier").empty
    assert confounds.framewise_displacement_head.max() < 0.5
    within("breath's share of FD", summary["breath_share_of_motion"], 0.7, abs=0.3)


@pytest.mark.accuracy
def test_real_jerks_are_still_named(real_output):
    out = real_output("two-jerks")
    assert list(out.findings().kind) == ["motion"]
    assert {"28", "106"} <= set(out.findings().volumes[0].split(","))
    assert np.isnan(out.row().heart_rate)
