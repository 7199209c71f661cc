from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bold_noise_app.anatomy.air import field_of_air
from bold_noise_app.dropout import Epi, contrast_kept, signal_kept
from bold_noise_app.dropout.signal import displacement_mm, slice_gradient

EPI = Epi(te=0.03, thickness=3, read_voxel=3, phase_voxel=3, readout=0.032, direction=1)


@pytest.mark.parametrize("gradient", [1, 4, 8])
def test_across_the_slice_against_a_sum_of_spins(gradient):
    z = np.linspace(-9, 9, 601)
    profile = np.exp(-4 * np.log(2) * (z / 3) ** 2)
    summed = abs(profile @ np.exp(2j * np.pi * gradient * z * 0.03)) / profile.sum()
    assert signal_kept(np.array([0, 0, gradient]), EPI) == pytest.approx(summed, abs=1e-3)
    assert slice_gradient(np.array(summed), EPI) == pytest.approx(gradient, rel=1e-3)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("gradient", [-5.5, -1.5, 1.5, 3, 5.5])
def test_along_the_phase_axis_against_k_space(gradient, direction):
    """A patch of tissue 30 mm long, sampled line by line; the middle of its image is read."""
    y, lines = np.linspace(-15, 15, 601), np.arange(-32, 32)
    times = EPI.te + direction * lines * EPI.readout / 64
    patch = np.exp(-((y / 15) ** 6))

    def image(slope):
        phase = np.outer(lines / 192, y) + np.outer(times, slope * y)
        return abs((np.exp(2j * np.pi * phase) @ patch) @ np.exp(-times / EPI.t2star))

    kept = signal_kept(np.array([0, gradient, 0]), replace(EPI, direction=direction))
    assert kept == pytest.approx(min(image(gradient) / image(0), 1), abs=0.08)


def test_a_spin_echo_loses_nothing_across_the_slice():
    assert signal_kept(np.array([0, 0, 10]), replace(EPI, spin_echo=True)) == 1


def test_displacement_is_the_offset_times_the_readout_in_voxels():
    assert displacement_mm(np.array(-100), EPI) == pytest.approx(100 * 0.032 * 3)


@given(st.lists(st.floats(-50, 50), min_size=3, max_size=3), st.sampled_from([-1, 0, 1]))
def test_shares_are_shares_and_thinner_slices_keep_more(gradient, direction):
    gradient, epi = np.array(gradient), replace(EPI, direction=direction)
    assert 0 <= contrast_kept(gradient, epi) <= 1
    assert 0 <= signal_kept(gradient, epi) <= signal_kept(gradient, replace(epi, thickness=2)) <= 1


def test_the_priors_gradient_is_that_of_its_field():
    points = np.random.default_rng(0).uniform([-60, -60, -20], [60, 60, 20], (50, 3))
    steps = [field_of_air(points + d)[0] - field_of_air(points - d)[0] for d in 0.05 * np.eye(3)]
    assert field_of_air(points)[1] == pytest.approx(np.transpose(steps) / 0.1, abs=0.01)
