from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal, special, stats

from bold_noise_app.designs import block_design
from bold_noise_app.models.noise import NoiseModel
from bold_noise_app.models.readout import Readout
from bold_noise_app.planning import PRESETS, Pilot, Plan, Protocol, Test


def test_murphys_formula_is_the_case_of_half_power(within):
    """Murphy, Bodurka & Bandettini (2007), for a square wave, which slow blocks come near."""
    pilot = Pilot(NoiseModel(1e9, 0, 0, 1 / 50), Protocol(0.03, tr=2))
    plan = Plan(
        pilot, test=Test(0.001, p_value=0.05, power=0.5), design=block_design(300, 1200, 1e9)
    )
    murphy = 8 * (special.erfcinv(0.05) / (50 * 0.001)) ** 2
    within("the volumes", plan.values["volumes_needed"], murphy, rel=0.03)


@pytest.mark.parametrize(
    ("memory", "thermal", "effect", "p_value", "power"),
    [
        (0, 0.005, 0.01, 0.001, 0.8),
        (0.4, 0.003, 0.01, 0.001, 0.8),
        (0.7, 0.005, 0.006, 0.05, 0.9),
        (0.3, 0.002, 0.005, 1e-5, 0.5),
    ],
)
def test_the_volumes_needed_give_the_power(
    memory, thermal, effect, p_value, power, blocks_matrix, within
):
    """Of a t test in a whitened GLM. The plan leaves room for six regressors of motion."""
    model = NoiseModel(1e9, 0.012, 0, thermal)
    plan = Plan(
        Pilot(model, Protocol(0.03, tr=2), memory=memory), test=Test(effect, p_value, power)
    )
    n, rng = int(plan.values["volumes_needed"]), np.random.default_rng(0)
    body = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=(6000, n + 50)))
    noise = 0.012 * body[:, 50:] + thermal * rng.normal(size=(6000, n))
    covariance = 0.012**2 * linalg.toeplitz(memory ** np.arange(n)) + thermal**2 * np.eye(n)
    whiten, design = np.linalg.inv(np.linalg.cholesky(covariance)), blocks_matrix(n)
    x, y = whiten @ design, whiten @ (noise + effect * design[:, 0]).T
    betas, squares, rank, _ = np.linalg.lstsq(x, y)
    t = betas[0] / np.sqrt(squares / (n - rank) * np.linalg.inv(x.T @ x)[0, 0])
    found = np.abs(t) > stats.t.isf(p_value / 2, n - rank)
    within(f"power with {n} volumes", found.mean(), power, abs=0.05)


@given(
    st.floats(-0.25, 0.5), st.floats(1, 6), st.floats(0.01, 0.08), st.floats(0.3, 3), st.booleans()
)
def test_the_advised_voxel_and_flip_balance_the_noises(averaging, side, te, tr, spin_echo):
    pilot = replace(PRESETS["krueger-gm"], averaging=averaging, spin_echo=spin_echo)
    plan = Plan(pilot, Protocol(te, (side,) * 3, 50, tr))
    cube = Plan(pilot, replace(plan.protocol, voxel_mm=(plan.balance_voxel,) * 3))
    assert cube.physio_ratio == pytest.approx(1)
    ratios = {
        flip: Plan(pilot, replace(plan.protocol, flip=flip)).physio_ratio
        for flip in np.arange(0.25, 180, 0.25)
    }
    lowest = min((flip for flip, ratio in ratios.items() if ratio >= 1), default=np.nan)
    assert plan.lowest_flip == pytest.approx(lowest, abs=0.26, nan_ok=True)


def test_two_averaged_echoes_have_less_thermal_noise():
    pilot = Pilot(NoiseModel(0.05, 0, 0, 0.01))
    one, two = (
        Plan(pilot, readout=Readout(name, 0.0)).unit_cnr(0.05)
        for name in ("spiral-out", "spiral-in-out")
    )
    assert one == pytest.approx(0.05 * np.exp(-1) / 0.01)
    assert two == pytest.approx(one * np.sqrt(2))
