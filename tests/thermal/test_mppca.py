import numpy as np
import pytest
from harness import real_series, simulate_and_analyse
from scipy import ndimage, signal

from bold_noise_app.anatomy.mask import air_mask, brain_mask
from bold_noise_app.errors import CannotTell
from bold_noise_app.simulate.scan import Scan
from bold_noise_app.simulate.scanner import Scanner
from bold_noise_app.thermal.magnitude import background_noise
from bold_noise_app.thermal.mppca import estimate_mppca
from bold_noise_app.thermal.processed import sign_of_processing

GRID = {"shape": (54, 66, 12), "voxel_mm": (3, 3, 3), "n_volumes": 80}


@pytest.mark.accuracy
@pytest.mark.parametrize(
    "case",
    [
        {"snr0": 30},
        {"snr0": 30, "channels": 32},
        {"snr0": 150},
        {"snr0": 150, "physiology_blur_mm": 3},
        {"snr0": 150, "channels": 32, "motion_mm": 1.5},
        {"snr0": 150, "noise_bowl": 0.4},
        {"snr0": 150, "noise_blur": 0.5},
        {"snr0": 60, "noise_blur": 0.7},
        {"snr0": 150, "noise_blur": 0.55, "noise_bowl": 0.4, "motion_mm": 1.5},
    ],
    ids=lambda case: ",".join(f"{k}={v}" for k, v in case.items()),
)
def test_sigma0_from_the_run_alone(case, within):
    scanner = Scanner(Scan(**GRID, **case))
    estimate = estimate_mppca(scanner.series()[0], scanner.inside)
    assert sign_of_processing(estimate) is None
    for index, roi in enumerate(["GM", "WM"], 1):
        own = scanner.labels == index
        within(roi, estimate.sigma0[own].mean(), scanner.sigma0[own].mean(), rel=0.07)


@pytest.fixture(scope="module", params=["siemens-plain", "philips-task"])
def real(request, real_data):
    series, affine = real_series(real_data, request.param)
    brain = brain_mask(series.mean(axis=-1), np.linalg.norm(affine[:3, :3], axis=0))
    return series, brain, estimate_mppca(series, brain)


@pytest.mark.accuracy
def test_added_noise_adds_in_quadrature(real, within):
    series, brain, before = real
    added = before.sigma0[brain].mean()
    noise = np.random.default_rng(0).standard_normal(series.shape, dtype=np.float32)
    after = estimate_mppca(series + added * noise, brain).sigma0[brain].mean()
    within("sigma0", after, np.hypot(before.sigma0[brain], added).mean(), rel=0.05)


@pytest.mark.accuracy
@pytest.mark.parametrize(("n", "tolerance"), [(7, 0.07), (14, 0.04)])
def test_a_few_volumes_give_the_whole_runs_sigma0(real, n, tolerance, within):
    series, brain, whole = real
    for start in (0, 70, series.shape[3] - n):
        few = estimate_mppca(series[..., start : start + n], brain).sigma0
        within(f"from volume {start}", few[brain].mean(), whole.sigma0[brain].mean(), rel=tolerance)


def test_each_slice_has_its_own_sigma0(real, within):
    series, brain, before = real
    added = 1.3 * before.sigma0[brain].mean() * (np.arange(brain.shape[2]) % 6 < 2)
    noise = np.random.default_rng(0).standard_normal(series.shape, dtype=np.float32)
    after = estimate_mppca(series + np.float32(added[:, None]) * noise, brain).sigma0
    area = brain.sum(axis=(0, 1))
    found, known = (
        (own * brain).sum(axis=(0, 1)) for own in (after, np.hypot(before.sigma0, added))
    )
    errors = np.abs(found[area > 0.2 * area.max()] / known[area > 0.2 * area.max()] - 1)
    within("the median slice's error", np.median(errors), 0, abs=0.03)
    within("the worst slice's error", errors.max(), 0, abs=0.15)


def test_the_halves_of_a_run_agree(real, within):
    series, brain, _ = real
    halves = [estimate_mppca(h, brain).sigma0[brain].mean() for h in np.array_split(series, 2, -1)]
    within("sigma0", *halves, rel=0.03)


def _denoised(series):
    result = series.copy()
    for x, y, z in np.ndindex(*(np.array(series.shape[:3]) // 6)):
        patch = result[6 * x : 6 * x + 6, 6 * y : 6 * y + 6, 6 * z : 6 * z + 6]
        left, values, right = np.linalg.svd(patch.reshape(216, -1), full_matrices=False)
        patch[:] = (left[:, :12] * values[:12] @ right[:12]).reshape(patch.shape)
    return result


def _resampled(series, order, spread=0.2, mean=0.3):
    shifts = np.random.default_rng(0).uniform(-0.5, 0.5, (series.shape[3], 3)) * spread + mean
    return np.stack(
        [ndimage.shift(series[..., t], s, order=order) for t, s in enumerate(shifts)], -1
    )


@pytest.mark.accuracy
@pytest.mark.parametrize(
    "process",
    [
        lambda s: ndimage.gaussian_filter(s, (0.7, 0.7, 0.6, 0)),
        lambda s: ndimage.gaussian_filter(s, (0.9, 0.9, 0, 0)),
        lambda s: ndimage.gaussian_filter(s, (0, 0, 0, 1.2)),
        lambda s: _resampled(s, 1),
        lambda s: _resampled(s, 3),
        lambda s: _resampled(s, 3, spread=1.4, mean=0),
        _denoised,
    ],
    ids=["smoothed", "in-plane", "low-passed", "trilinear", "cubic", "realigned", "denoised"],
)
def test_processing_is_noticed(real, process):
    series, brain, raw = real
    assert sign_of_processing(raw) is None
    part = np.s_[:, :, 12:24]
    assert sign_of_processing(estimate_mppca(process(series[part][..., :70]), brain[part]))


@pytest.mark.parametrize("channels", [1, 8, 32])
def test_background(channels, within):
    scanner = Scanner(Scan(shape=(60, 64, 6), n_volumes=30, channels=channels))
    series = scanner.series()[0]
    air = air_mask(series.mean(axis=-1), scanner.inside, np.full(3, 4.0))
    sigma0, count = background_noise(series, air)
    within("sigma0", sigma0, scanner.sigma0.mean(), rel=0.03)
    within("channels", count, channels, rel=0.06)
    with pytest.raises(CannotTell, match="zero"):
        background_noise(series * scanner.inside[..., None], air)


def test_lambda_and_the_budget(tmp_path, within):
    truth, out = simulate_and_analyse(
        tmp_path, Scan(**GRID | {"n_volumes": 150}, snr0=150, drift=0.02)
    )
    grey = out.row("GM")
    within("lambda", grey["lambda"], truth.lam(0.03)[truth.labels == 1].mean(), rel=0.07)
    assert (grey.limited_by, out.row("WM").limited_by) == ("physiological", "thermal")
    assert grey.filter(like="share_").sum() == pytest.approx(1)
    drift, noise = 0.02**2 / 12, truth.tsnr(0.03, 90)[truth.labels == 1].mean() ** -2
    within("share_drift", grey.share_drift, drift / (drift + noise), abs=0.02)
    assert grey.tsnr == pytest.approx(grey.snr0 / np.hypot(1, grey["lambda"] * grey.snr0))


@pytest.mark.accuracy
def test_interpolation_in_time_is_noticed_but_autocorrelation_is_not(real):
    series, brain, *_ = real
    shifted = series.copy()
    for z, shift in enumerate(np.linspace(0, 1, series.shape[2])):
        shifted[:, :, z] = ndimage.shift(series[:, :, z], (0, 0, shift), order=1, mode="nearest")
    assert "slice-timing" in sign_of_processing(estimate_mppca(shifted, brain))
    slow = signal.lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=(20, 20, 8, 100)))
    assert not sign_of_processing(estimate_mppca(100 + slow, np.ones((20, 20, 8), bool)))
