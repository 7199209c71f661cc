from dataclasses import replace

import numpy as np
import pytest
from harness import SLAB, TINY, analyse, simulate_and_analyse

from bold_noise_app.errors import CannotTell
from bold_noise_app.models.saturation import MODELS, fit_saturation, saturation
from bold_noise_app.simulate.bids import write_labels, write_run
from bold_noise_app.simulate.scan import Scan

SNR0 = np.array([15.0, 35, 60, 135, 240, 375])


@pytest.mark.parametrize("model", MODELS)
def test_the_true_model_is_supported(model):
    tsnr = saturation(model, SNR0, 0.01, 0 if model == "krueger" else 1.4)
    fit = fit_saturation(SNR0, tsnr * np.random.default_rng(0).normal(1, 0.004, 6))
    assert fit.supported == model
    assert fit.models[model]["lambda"].value == pytest.approx(0.01, rel=0.03)


@pytest.mark.parametrize("snr0", [[50, 200], [100, 112, 125, 140], [50, 51, 200, 201]])
def test_too_few_or_too_alike_points(snr0):
    with pytest.raises(CannotTell):
        fit_saturation(snr0, saturation("krueger", snr0, 0.01))


@pytest.mark.accuracy
@pytest.mark.parametrize(
    ("k", "channels"),
    [(0.11, 1), (0.27, 1), (0.22, 12), (0.38, 12), (0.74, 32), (1.42, 32), (1.70, 32), (2.30, 32)],
)
def test_each_published_k_through_the_command_line(tmp_path, k, channels, within):
    base = replace(
        TINY, shape=(32, 36, 8), n_volumes=60, channels=channels, sigma_k_ratio=k, norf_volumes=5
    )
    for index, snr0 in enumerate([25, 60, 140, 320]):
        truth = write_run(
            tmp_path / "bids",
            f"sub-01_task-rest_acq-{index}",
            replace(base, snr0=snr0, seed=index),
            ".nii",
        )
    rois = write_labels(tmp_path / "truth.nii", truth)
    out = analyse(tmp_path / "bids", tmp_path / "out", "--rois", rois, "--motion", "none")
    within("k", out.fit("triantafyllou").value.sigma_k_ratio, k, abs=0.15)
    assert "the data support" in out.text()


@pytest.mark.accuracy
@pytest.mark.parametrize("channels", [1, 32])
def test_alternating_flips(tmp_path, channels, within):
    scan = Scan(
        shape=(52, 56, 20), n_volumes=180, flip_angles=(19, 42, 90), snr0=120, channels=channels
    )
    truth, out = simulate_and_analyse(tmp_path, scan)
    fit, rows = out.fit("flip").value, out.row("GM")
    within("sigma0", fit.sigma0, truth.sigma0.mean(), rel=0.03)
    within("lambda", fit["lambda"], truth.lam(0.03)[truth.labels == 1].mean(), rel=0.03)
    assert list(rows.flip_angle) == [19, 42, 90]
    assert set(rows.sigma0_source) == {"flip"}
    within("map", rows.sigma0.iloc[0], truth.sigma0.mean(), rel=0.03)
    assert out.image("desc-flip42_stat-tsnr").any()


@pytest.mark.parametrize(
    ("change", "obstacle"),
    [
        ({}, None),
        ({"gain": 1.3}, "receiver gain"),
        ({"voxel_mm": (4.2, 4.2, 4)}, "different grids"),
    ],
)
def test_flips_in_separate_runs(tmp_path, change, obstacle, within):
    for index, flip in enumerate([19, 90]):
        scan = Scan(
            **SLAB, n_volumes=60, flip_angles=(flip,), seed=index, **(change if index else {})
        )
        truth = write_run(tmp_path / "bids", f"sub-01_task-rest_acq-{flip}", scan, ".nii")
    out = analyse(tmp_path / "bids", tmp_path / "out", "--motion", "none")
    if obstacle:
        assert out.models().empty
        assert obstacle in out.text()
    else:
        within("sigma0", out.row(run="*acq-90").sigma0_flip, truth.sigma0.mean(), rel=0.03)
        assert "How tSNR levels off" not in out.text()
