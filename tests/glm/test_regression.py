import contextlib
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from harness import SLAB, analyse, simulate_and_analyse
from hypothesis import given
from hypothesis import strategies as st

from bold_noise_app.faults.dummy_volumes import count_dummies, count_norf
from bold_noise_app.glm.regression import Design, drift_regressors, regress
from bold_noise_app.simulate.scan import Scan


@given(st.integers(20, 60), st.integers(0, 3), st.integers(0, 6), st.integers(0, 99))
def test_against_least_squares(n, order, extra, seed):
    rng = np.random.default_rng(seed)
    data = rng.normal(500, 5, (3, 4, 2, n)).astype(np.float32)
    motion = rng.normal(size=(n, extra))
    repeated = np.hstack([motion, motion[:, :1]])
    design = Design(n, {"drift": drift_regressors(np.arange(n), order), "motion": repeated})
    fit = regress([data], design, np.ones((3, 4, 2), bool))
    matrix = np.hstack([np.vander(np.arange(n) / n, order + 1), motion])
    squares = np.linalg.lstsq(matrix, data.reshape(-1, n).T.astype(float))[1]
    assert fit.dof == n - matrix.shape[1]
    assert fit.variance.ravel() == pytest.approx(squares / fit.dof, rel=1e-4)
    assert sum(v for k, v in fit.voxelwise.items() if "share" in k) == pytest.approx(1, abs=1e-4)


def test_random_regressors_explain_nothing_beyond_chance():
    rng = np.random.default_rng(0)
    data = rng.normal(500, 5, (40, 40, 4, 40))
    fit = regress(
        [data], Design(40, {"motion": rng.normal(size=(40, 12))}), np.ones((40, 40, 4), bool)
    )
    assert fit.variance.mean() == pytest.approx(25, rel=0.01)
    assert fit.voxelwise["share_motion"].mean() == pytest.approx(0, abs=0.01)


@pytest.mark.accuracy
def test_tsnr_equals_nipypes(real_data, tmp_path, within):
    from nipype.algorithms.confounds import TSNR

    out = analyse(real_data / "siemens-plain", tmp_path / "out", "--motion", "none", "--detrend", 0)
    (source,) = (real_data / "siemens-plain").rglob("*_bold.nii.gz")
    image = nib.load(source)
    with contextlib.chdir(tmp_path):
        # Nipype writes its map in the input's data type.
        nib.save(nib.Nifti1Image(image.get_fdata(dtype="f4"), image.affine), "float.nii")
        peer = nib.load(TSNR(in_file="float.nii").run().outputs.tsnr_file).get_fdata()
    brain = out.image("brain_mask") > 0
    ratio = out.image("stat-tsnr")[brain] / peer[brain] * np.sqrt(155 / 154)
    within("worst voxel", np.abs(ratio - 1).max(), 0, abs=1e-4)


def test_a_task_is_not_noise(tmp_path, within):
    blocks = tuple((onset, 20.0) for onset in range(20, 240, 40))
    scan = replace(Scan(**SLAB), n_volumes=120, blocks=blocks, delta_r2star=-1.2)
    truth, out = simulate_and_analyse(tmp_path, scan, "--motion", "none")
    tsnr = out.image("stat-tsnr")[truth.active].mean()
    within("tsnr", tsnr, truth.tsnr(0.03, 90)[truth.active].mean(), rel=0.06)
    ignoring = analyse(
        tmp_path / "bids", tmp_path / "other", "--ignore", "events", "--motion", "none"
    )
    assert ignoring.image("stat-tsnr")[truth.active].mean() < 0.7 * tsnr


@given(st.integers(0, 5), st.integers(0, 8), st.booleans())
def test_dummy_and_norf_volumes(dummies, norf, alternating):
    conditions = np.arange(60) % (3 if alternating else 1)
    level = np.array([1, 0.15, 0.5])[conditions] * (1 + 0.1 * (np.arange(60) < dummies))
    level[60 - norf :] = 0
    signal = np.outer(np.arange(400) % 2 * 800, level)
    samples = np.abs(signal + np.random.default_rng(0).normal(0, 8, signal.shape))
    assert count_norf(samples, conditions) == norf
    assert count_dummies(samples[:, : 60 - norf], conditions[: 60 - norf]) == dummies
