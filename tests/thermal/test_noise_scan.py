from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from harness import RUN, SLAB, TINY, analyse, edit_image, measure, simulate_and_analyse
from scipy import ndimage

from bold_noise_app.simulate.bids import write_run
from bold_noise_app.simulate.scan import GM, Scan
from bold_noise_app.thermal.noise_scan import estimate_noise_scan


@pytest.mark.accuracy
@pytest.mark.parametrize("channels", [1, 8, 32])
@pytest.mark.parametrize("kind", ["norf_volumes", "trailing_norf"])
def test_sigma0_from_a_noise_scan(tmp_path, channels, kind, within):
    scan = Scan(**SLAB, n_volumes=30, snr0=25, channels=channels, noise_bowl=0.3, **{kind: 3})
    truth, out = simulate_and_analyse(tmp_path, scan, "--motion", "none")
    grey, own = out.row("GM"), truth.labels == 1
    assert (grey.sigma0_source, grey.n_volumes) == ("norf", 30)
    within("sigma0", grey.sigma0, truth.sigma0[own].mean(), rel=0.02)
    within("snr0", grey.snr0, (truth.signal(0.03, 90) / truth.sigma0)[own].mean(), rel=0.02)
    within("channels", out.summary()["channels"], channels, rel=0.05)


def _noise(sigma, channels, volumes):
    draws = np.random.default_rng(0).normal(0, sigma, (2 * channels, 40, 40, 20, volumes))
    return np.linalg.norm(draws, axis=0)


@pytest.mark.parametrize(("channels", "volumes"), [(1, 1), (1, 4), (8, 1), (32, 4)])
def test_rounding_to_integers_is_allowed_for(channels, volumes):
    scan = estimate_noise_scan(np.rint(_noise(1.3, channels, volumes)), np.ones((40, 40, 20), bool))
    assert scan.sigma0.mean() == pytest.approx(1.3, rel=0.02)


def test_complex_noise_with_an_offset(tmp_path):
    truth = write_run(tmp_path / "bids", RUN, Scan(**SLAB, n_volumes=12), ".nii")
    noise = np.random.default_rng(0).normal(size=(2, *SLAB["shape"], 6)) * truth.sigma0[..., None]
    samples = noise[0] + 1j * noise[1] + 0.4 * truth.sigma0[..., None]
    for part, values in (("mag", np.abs(samples)), ("phase", np.angle(samples) * 4096 / np.pi)):
        path = tmp_path / f"bids/sub-01/func/{RUN}_part-{part}_noRF.nii"
        nib.save(nib.Nifti1Image(values.astype("f4"), truth.affine), path)
    row = analyse(tmp_path / "bids", tmp_path / "out", "--motion", "none").row()
    assert row.sigma0_norf == pytest.approx(truth.sigma0.mean(), rel=0.015)


@pytest.mark.accuracy
@pytest.mark.parametrize(
    ("corrupt", "reason"),
    [
        (lambda x: x * (x > np.median(x)), "masked"),
        (lambda x: 0 * x, "only zeros"),
        (lambda x: np.minimum(x, np.percentile(x, 90)), "clipped"),
        (lambda x: np.rint(x / 8) * 8, "coarsely"),
        (lambda x: 2 * x, "scaled unlike"),
        (lambda x: 0.7 * x, "scaled unlike"),
        (lambda x: x[:30], "grid"),
    ],
)
def test_a_corrupted_noise_scan_is_not_used(tmp_path, corrupt, reason):
    scan = Scan(shape=(52, 56, 6), n_volumes=30, norf_volumes=3, channels=4)
    truth = write_run(tmp_path / "bids", RUN, scan, ".nii")
    edit_image(tmp_path / f"bids/sub-01/func/{RUN}_noRF.nii", corrupt)
    out = analyse(tmp_path / "bids", tmp_path / "out", "--motion", "none")
    assert out.row().sigma0_source == "mppca"
    assert out.row().sigma0 == pytest.approx(truth.sigma0.mean(), rel=0.07)
    assert reason in out.text()


def test_ignored_noise_volumes_are_still_dropped(tmp_path):
    _, out = simulate_and_analyse(
        tmp_path, Scan(**SLAB, n_volumes=30, trailing_norf=3), "--ignore", "norf"
    )
    assert (out.row().n_volumes, out.row().sigma0_source) == (30, "mppca")


def test_lambda_near_the_floor_of_many_channels(tmp_path, within):
    noisy = (replace(GM, sd_s0=0.036, sd_r2star=0),) * 3
    scan = Scan(**SLAB, snr0=30, channels=32, norf_volumes=10, tissues=noisy)
    _, out = simulate_and_analyse(tmp_path, scan, "--motion", "none")
    within("lambda", out.row("GM")["lambda"], 0.036, rel=0.07)


def test_without_air_or_a_noise_scan_the_assumed_channel_is_named(tmp_path):
    truth = write_run(tmp_path / "bids", RUN, replace(TINY, echo_times=(0.015, 0.035, 0.055)))
    for path in tmp_path.rglob("*.nii.gz"):
        edit_image(path, lambda data: data * truth.inside[..., None])
    assert "one channel is assumed" in analyse(tmp_path / "bids", tmp_path / "out").text()


def test_a_noise_scan_vouches_for_raw_images_but_not_for_smoothed_ones(tmp_path):
    scan = Scan(**SLAB, snr0=300, physiology_blur_mm=2.4, norf_volumes=8, n_volumes=60)
    truth = write_run(tmp_path, RUN, scan, ".nii")
    (row,), run = measure(tmp_path)
    assert run.thermal.correlation[2] > 0.1
    assert row["sigma0"] == pytest.approx(truth.sigma0.mean(), rel=0.02)
    edit_image(
        next(tmp_path.rglob("*_bold.nii")), lambda d: ndimage.gaussian_filter(d, (1, 1, 1, 0))
    )
    assert measure(tmp_path)[1].thermal.processed
