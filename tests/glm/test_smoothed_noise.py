import nibabel as nib
import numpy as np
import pytest
from harness import real_series
from nilearn.image import smooth_img
from scipy import ndimage

from bold_noise_app.anatomy.mask import brain_mask
from bold_noise_app.glm.regression import Design, drift_regressors
from bold_noise_app.glm.smoothed_noise import Smoother, smoothed_noise, thermal_of_mean


@pytest.mark.parametrize(
    "name",
    [
        "two-protocols",
        *(pytest.param(n, marks=pytest.mark.accuracy) for n in ("siemens-plain", "philips-task")),
    ],
)
def test_smoothed_tsnr_is_that_of_nilearns_images(real_data, name, within):
    data, affine = real_series(real_data, name)
    n, voxel = data.shape[3], nib.affines.voxel_sizes(affine)
    brain = brain_mask(data.mean(axis=3), voxel)
    design = Design(n, {"drift": drift_regressors(np.arange(n), 2)})
    found = smoothed_noise(
        data, design, {w: Smoother(brain, voxel, w) for w in (4, 6, 8)}, {"all": brain}
    )

    def tsnr(timeseries):
        squares = np.polyfit(np.arange(n), timeseries.astype(float).T, 2, full=True)[1]
        return np.mean(timeseries.mean(axis=1) / np.sqrt(squares / (n - 3)))

    for fwhm, noise in found.by_fwhm.items():
        known = tsnr(smooth_img(nib.Nifti1Image(data, affine), fwhm).get_fdata()[brain])
        within(f"tSNR at {fwhm} mm", noise.tsnr.mean(), known, rel=0.002)
    assert found.region_tsnr["all"] == pytest.approx(
        tsnr(data[brain].mean(axis=0, dtype=float)[None]), rel=0.002
    )


def test_shared_noise_averages_away_less():
    noise = np.random.default_rng(0).normal(size=(20, 20, 8, 1500))
    noise = (noise + 0.4 * np.roll(noise, 1, axis=1)) / np.hypot(1, 0.4)
    sigma0 = np.linspace(1, 2, 20)[:, None, None] * np.ones((20, 20, 8))
    lags, region = np.array([[1, 0], [1, 0.4 / 1.16], [1, 0]]), np.zeros(sigma0.shape, bool)
    region[4:15, 5:12] = True
    noise *= sigma0[..., None]
    smooth = ndimage.gaussian_filter(noise, [6 / 2.355 / 3] * 3 + [0])
    found = Smoother(region, np.full(3, 3), 6).thermal(sigma0, lags)
    assert found.mean() == pytest.approx(smooth[region].std(axis=1).mean(), rel=0.01)
    assert thermal_of_mean(sigma0, region, lags) == pytest.approx(
        noise[region].mean(axis=0).std(), rel=0.05
    )
