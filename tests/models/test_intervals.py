"""How often 95% intervals cover the truth, in 200 seeded simulations of a block of tissue.

Its physiology is smooth in space and autocorrelated in time, so voxels and volumes are both far
from independent. The data are drawn here, and go through the regression and the fits.
"""

import numpy as np
import pytest
from scipy import ndimage, signal

from bold_noise_app.glm.budget import temporal_noise, without_floor
from bold_noise_app.glm.regression import Design, drift_regressors, regress
from bold_noise_app.models.echo import fit_echo
from bold_noise_app.models.flip import fit_flip
from bold_noise_app.models.noise import NoiseModel
from bold_noise_app.models.saturation import fit_saturation
from bold_noise_app.products.voxel_moments import VoxelMoments, region_moments

SHAPE, SIGMA0, A, R, T2STAR = (20, 20, 2), 3.0, 0.004, 0.338, 0.0463
ROI = np.ones(SHAPE, bool)
KERNEL = ndimage.gaussian_filter1d(np.eye(20), 1.5, mode="wrap")
KERNEL /= np.linalg.norm(KERNEL[0])


def field(rng, n):
    white = signal.lfilter([0.91**0.5], [1, -0.3], rng.normal(size=(n + 5, 2, 20, 20)), axis=0)[5:]
    return (KERNEL @ white @ KERNEL).T


def regression(rng, clean):
    n = clean[0].shape[-1]
    echoes = [
        np.hypot(c + rng.normal(0, SIGMA0, c.shape), rng.normal(0, SIGMA0, c.shape)) for c in clean
    ]
    return regress(echoes, Design(n, {"drift": drift_regressors(np.arange(n), 2)}), ROI)


def moments(rng, n, echo_times, s0=1000.0, flip=90.0, rho=0.0):
    one, other = field(rng, n), field(rng, n)
    change = R * (rho * one + np.sqrt(1 - rho**2) * other)
    fit = regression(
        rng, [s0 * np.exp(-te / T2STAR) * (1 + A * one - te * change) for te in echo_times]
    )
    return VoxelMoments.of(
        fit, np.array(echo_times), flip, np.full((len(echo_times), *SHAPE), SIGMA0)
    )


def echo_truth(rho):
    best = NoiseModel(T2STAR, A, R, SIGMA0 / 1000, rho).best_te()[0]
    return {
        "s0": 1000,
        "t2star": T2STAR,
        "sd_s0": A,
        "sd_r2star": R,
        "sigma0": SIGMA0,
        "best_te": best,
    }


def flips(rng):
    groups = [
        moments(rng, 60, [0.03], 1000 * np.sin(np.radians(flip)), flip) for flip in (19, 42, 90)
    ]
    return fit_flip(region_moments(groups, ROI)), {
        "sigma0": SIGMA0,
        "lambda": np.hypot(A, 0.03 * R),
    }


def simultaneous(rng):
    groups = [moments(rng, 120, [0.014, 0.038, 0.062], rho=0.3)]
    return fit_echo(region_moments(groups, ROI)), echo_truth(0.3) | {"rho": 0.3}


def alternating(rng):
    groups = [moments(rng, 100, [te]) for te in (0.015, 0.04, 0.065, 0.09)]
    return fit_echo(region_moments(groups, ROI)), echo_truth(0)


def saturation(rng):
    rows = []
    for snr0 in (20, 45, 90, 160, 280):
        fit = regression(rng, [SIGMA0 * (snr0 + (0.01 * snr0 + 0.74) * field(rng, 60))])
        rows.append(
            temporal_noise(fit, 0, ROI) | without_floor(fit, 0, ROI, np.full(SHAPE, SIGMA0), 1)
        )
    columns = (
        [row[name] for row in rows] for name in ("snr0_unbiased", "tsnr_unbiased", "tsnr_se")
    )
    return fit_saturation(*columns).models["triantafyllou"], {"lambda": 0.01, "sigma_k_ratio": 0.74}


@pytest.mark.parametrize("experiment", [flips, simultaneous, alternating, saturation])
@pytest.mark.accuracy
def test_coverage(experiment, record_property):
    hits = {}
    for seed in range(200):
        fitted, truth = experiment(np.random.default_rng(seed))
        for name, value in truth.items():
            hits.setdefault(name, []).append(fitted[name].low <= value <= fitted[name].high)
    coverage = {name: float(np.mean(own)) for name, own in hits.items()}
    record_property("coverage", str(coverage))
    assert 0.9 <= min(coverage.values()) <= max(coverage.values()) <= 0.99
