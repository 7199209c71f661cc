"""Designs and groups, through the command."""

from dataclasses import replace

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from harness import TINY, analyse
from nilearn.glm.first_level import make_first_level_design_matrix
from scipy import stats

from bold_noise_app.cli.plan import main
from bold_noise_app.simulate.bids import write_run

PRESET = ("--preset", "krueger-gm", "--tr-s", 2)
HEADER = "onset\tduration\ttrial_type\n"


@pytest.fixture
def events(tmp_path):
    """Faces and houses in turn; with the last response, a run of 300 s."""
    rows = (f"{24 + 40 * i}\t20\t{('faces', 'houses')[i % 2]}\n" for i in range(7))
    (path := tmp_path / "events.tsv").write_text(HEADER + "".join(rows))
    return path


def test_two_runs_halve_the_variance(plan, events):
    one, *twos = (
        plan(*PRESET, "--compare", "faces - houses", "--events", *flags)
        for flags in (
            [events],
            [events, events],
            [events, events, "--volumes", 150],
            [events, "--minutes", 10],
        )
    )
    assert (one["volumes"], one["design"]["contrast"]) == (150, {"faces": 1, "houses": -1})
    for two in twos:
        assert two["volumes"] == 300
        assert two["effect_se_percent"] == pytest.approx(one["effect_se_percent"] / 2**0.5)


@pytest.mark.parametrize("length", [(), ("--volumes", 3), ("--volumes", 60)])
def test_never_fewer_volumes_than_the_design_needs(plan, events, length):
    flags = (*PRESET, "--effect-percent", 50, *length)
    assert plan(*flags, "--events", events)["volumes_needed"] == 150
    assert plan(*flags, "--block-s", 20)["volumes_needed"] == 40
    assert plan(*flags, "--block-s", 4)["volumes_needed"] >= 18  # 8 regressors, and 10 to spare.


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("start\tlength\n1\t2\n", "onset"),
        (HEADER, "events.tsv"),
        (HEADER + "10\t-2\ta\n", "line 2 has a negative duration"),
        (HEADER + "10\t20\trest\n", "no trial besides rest"),
        (HEADER + "20000\t20000\ta\n", "not milliseconds"),
        (HEADER + "soon\t2\ta\n", "soon"),
        (HEADER + "10\t20\tface\n", "Did you mean face?"),
    ],
)
def test_bad_events_get_their_cure(events, content, words, capsys):
    events.write_text(content)
    assert main([*map(str, PRESET), "--events", str(events), "--compare", "faces"]) != 0
    assert words in capsys.readouterr().err


def test_the_group_and_its_paragraph(plan, within):
    flags = ("--effect-percent", 0.5, "--between-sd-percent", 0.4, "--participants", 22)
    found = plan(*PRESET, *flags)
    people, scans = np.random.default_rng(0).normal(size=(2, 22, 2000))
    tests = stats.ttest_1samp(0.5 + 0.4 * people + found["effect_se_percent"] * scans, 0)
    within("the power", found["group_power"], np.mean(tests.pvalue < 0.001), abs=0.03)
    for words in (f"{found['participants_needed']} participants", "p < 0.001", "0.4"):
        assert words in found["paragraph"]
    assert "a guess" in plan(*PRESET)["paragraph"]


@pytest.mark.accuracy
def test_a_group_of_pilots_tells_the_effect_and_its_sd(plan, tmp_path, within):
    deltas = np.array([-0.6, -0.9, -1.2, -1.5, -1.8])
    blocks = tuple((20.0 + 40 * i, 20.0) for i in range(5))
    events = pd.DataFrame(blocks, columns=["onset", "duration"]).assign(trial_type="task")
    matrix = make_first_level_design_matrix(np.arange(110) * 2.0, events, "spm", high_pass=1 / 128)
    effects = []
    for seed, delta in enumerate(deltas):
        scan = replace(TINY, n_volumes=110, blocks=blocks, delta_r2star=delta, seed=seed)
        truth = write_run(tmp_path / "bids", f"sub-0{seed}_task-see", scan, ".nii")
        mean = truth.series()[0][truth.active & (truth.labels == 1)].mean(axis=0)
        effects.append(100 * np.linalg.lstsq(matrix.values, mean)[0][0] / mean.mean())
    labels = np.where(truth.active & (truth.labels == 1), 1, 2 * (truth.labels > 0))
    nib.save(nib.Nifti1Image(labels.astype(np.uint8), truth.affine), tmp_path / "rois.nii")
    (tmp_path / "rois.tsv").write_text("index\tname\n1\tback\n2\tfront\n")
    flags = ("--motion", "none", "--rois", tmp_path / "rois.nii")
    out = analyse(tmp_path / "bids", tmp_path / "out", *flags).root
    for roi, bound in (("back", 0.05), ("brain", 0.15)):  # The second picks the active voxels.
        found = plan("--from", out, "--roi", roi)
        assert (found["between_sd_source"], found["design"]["source"]) == ("pilots", "pilot")
        assert "pilot scans of 5 participants" in found["paragraph"]
        within(f"the effect, for {roi}", found["effect_percent"], np.mean(effects), rel=bound)
        within(
            f"its SD, for {roi}", found["between_sd_percent"], np.std(effects, ddof=1), rel=bound
        )
    assert plan("--from", out, "--participant-label", "01")["between_sd_source"] == "literature"
