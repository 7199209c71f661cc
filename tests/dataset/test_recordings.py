"""Odd recordings remove the same noise as the clean one, or are named and left out."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from harness import RUN, TINY, edit_json, measure

from bold_noise_app.simulate.bids import write_run
from bold_noise_app.simulate.physiology import simulate_physiology

BODY = simulate_physiology(210)
SCAN = replace(TINY, n_volumes=100, body=BODY, dummy_volumes=3, snr0=200)
CLOCK = BODY.start_time + np.arange(BODY.pulse.size) / BODY.rate
MARKS = np.histogram(BODY.beats, np.append(CLOCK, CLOCK[-1] + 0.01))[0]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    root = tmp_path_factory.mktemp("clean")
    write_run(root, RUN, SCAN, ".nii")
    (row,), _ = measure(root)
    assert row["retroicor_reduction"] > 0.1
    return root, row


def recorded(clean, folder, pulse, belt, fmt="%.5g", **sidecar):
    shutil.copytree(clean[0], folder / "bids")
    np.savetxt(next(folder.rglob("*physio.tsv.gz")), np.transpose([pulse, belt]), fmt, "\t")
    edit_json(next(folder.rglob("*physio.json")), **sidecar)
    (row,), run = measure(folder / "bids")
    return row, run.regressors


@pytest.mark.parametrize(
    ("pulse", "belt", "fmt"),
    [
        (MARKS, BODY.belt, "%.5g"),
        (-BODY.pulse, BODY.belt, "%.5g"),
        (BODY.pulse, 4e6 + 1e5 * BODY.belt, "%.2e"),
        (BODY.pulse.clip(None, 0.7), BODY.belt.clip(None, 0.8), "%.5g"),
    ],
    ids=["marks", "inverted", "millions", "clipped"],
)
def test_the_same_noise_is_removed(clean, tmp_path, pulse, belt, fmt):
    row, regressors = recorded(clean, tmp_path, pulse, belt, fmt)
    assert not regressors.warnings
    assert row["tsnr"] == pytest.approx(clean[1]["tsnr"], rel=0.03)


def test_a_stuck_belt_is_ignored(clean, tmp_path):
    row, regressors = recorded(clean, tmp_path, BODY.pulse, np.full(CLOCK.size, 4095))
    assert "respiratory trace" in regressors.warnings[0]
    assert row["share_cardiac"] > 0.1
    assert "share_respiratory" not in row


def test_a_late_start_and_an_early_stop(clean, tmp_path):
    kept = (CLOCK >= 26) & (CLOCK < 196)
    row, regressors = recorded(clean, tmp_path, BODY.pulse[kept], BODY.belt[kept], StartTime=26)
    assert regressors.recordings["cardiac"]["volumes_covered"] == pytest.approx(85, abs=2)
    assert 0.7 < row["retroicor_reduction"] / clean[1]["retroicor_reduction"] < 1


def test_the_monitors_own_marks_are_no_trigger(clean, tmp_path):
    shutil.copytree(clean[0], tmp_path / "bids")
    scanner = np.histogram(np.arange(103) * SCAN.tr, np.append(CLOCK, CLOCK[-1] + 0.01) - 1e-6)[0]
    np.savetxt(
        next(tmp_path.rglob("*physio.tsv.gz")),
        np.transpose([BODY.pulse, scanner, MARKS]),
        "%.5g",
        "\t",
    )
    edit_json(
        next(tmp_path.rglob("*physio.json")), Columns=["cardiac", "trigger", "cardiac_trigger"]
    )
    (row,), run = measure(tmp_path / "bids")
    assert not run.regressors.warnings
    assert row["share_cardiac"] > 0.1


@pytest.mark.accuracy
def test_a_fast_recording_removes_the_same_noise(clean, tmp_path):
    clock = np.arange(CLOCK[0], CLOCK[-1], 1 / 4000)
    traces = (np.interp(clock, CLOCK, trace) for trace in (BODY.pulse, BODY.belt))
    row, _ = recorded(clean, tmp_path, *traces, SamplingFrequency=4000)
    assert row["tsnr"] == pytest.approx(clean[1]["tsnr"], rel=0.01)
