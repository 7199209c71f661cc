"""The confounds, used as fMRIPrep's are."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from harness import RUN, TINY, analyse, edit_image, read_tsv

from bold_noise_app.simulate.bids import write_labels, write_run

pytestmark = pytest.mark.accuracy


def fit(out, tr):
    from nilearn.glm.first_level import FirstLevelModel
    from nilearn.interfaces.fmriprep import load_confounds

    run = str(out.one("*confounds_timeseries.tsv")).removesuffix("_desc-confounds_timeseries.tsv")
    confounds, kept = load_confounds(f"{run}_desc-preproc_bold.nii.gz")
    assert np.isfinite(confounds.to_numpy()).all()
    events = pd.DataFrame({"onset": [10, 50], "duration": 20, "trial_type": "a"})
    model = FirstLevelModel(t_r=tr, drift_model=None, mask_img=f"{run}_desc-brain_mask.nii.gz")
    model.fit(f"{run}_desc-cleaned_bold.nii.gz", events, confounds, sample_masks=kept)
    z = model.compute_contrast("a").get_fdata()
    assert 0.5 < z[z != 0].std() < 2
    return confounds, kept


def test_with_dummy_and_norf_volumes(tmp_path):
    from nipype.algorithms.confounds import _cosine_drift

    scan = replace(TINY, n_volumes=110, motion_mm=1, dummy_volumes=3)
    truth = write_run(tmp_path / "bids", RUN, scan, ".nii")
    noise = np.abs(np.random.default_rng(0).normal(size=(*scan.shape, 2, 2)) @ [1, 1j])
    edit_image(next(tmp_path.rglob("*_bold.nii")), lambda data: np.concatenate([data, noise], 3))
    rois = write_labels(tmp_path / "truth.nii.gz", truth)
    out = analyse(tmp_path / "bids", tmp_path / "out", "--rois", rois, "--save-cleaned")
    confounds, kept = fit(out, 2.0)
    assert list(kept) == list(range(3, len(confounds) - 2))
    cosines = confounds.filter(like="cosine").to_numpy()[kept]
    assert cosines == pytest.approx(_cosine_drift(128, 2.0 * kept)[:, :-1], abs=1e-6)
    assert confounds.shape[1] == 24 + 2 + cosines.shape[1]
    table, names = (
        read_tsv(out.one("*confounds_timeseries.tsv")),
        read_tsv(out.one("*rois_dseg.tsv")),
    )
    white = out.image("rois_dseg") == names.set_index("name")["index"]["WM"]
    means = out.image("desc-cleaned_bold")[white & (out.image("brain_mask") > 0)].mean(axis=0)
    assert table.white_matter[:3].to_numpy() == pytest.approx(means[:3], rel=1e-4)


def test_on_a_real_run(real_data, tmp_path):
    out = analyse(real_data / "siemens-plain", tmp_path, "--save-cleaned", "--dummy-scans", 2)
    confounds, kept = fit(out, out.row().repetition_time)
    assert kept[0] == 2
    assert (confounds[["white_matter", "csf"]].std() > 0).all()


def test_a_phantom_gets_no_tissues(tmp_path):
    write_run(tmp_path / "bids", RUN, TINY, ".nii")
    out = analyse(tmp_path / "bids", tmp_path / "out", "--phantom")
    assert read_tsv(out.one("*confounds_timeseries.tsv")).filter(regex="white|csf").empty
