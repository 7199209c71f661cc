"""The gradient and offset of fields that are known in closed form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.transform import Rotation

from bold_noise_app.dropout.field import field_gradient, field_offset
from bold_noise_app.errors import CannotTell

SHAPE = (20, 18, 14)


def grid(angles=(20, -15, 30), shape=SHAPE):
    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_euler("xyz", angles, degrees=True).as_matrix() * [-2, 2.5, 4]
    affine[:3, 3] = -affine[:3, :3] @ (np.array(shape) - 1) / 2
    return affine, np.tensordot(affine[:3], [*np.indices(shape), np.ones(shape)], 1)


def wrapped(hz, wrap):
    return (hz + wrap / 2) % wrap - wrap / 2 if wrap else hz


@pytest.mark.parametrize("wrap", [None, 100])
def test_a_quadratic_field_among_noise(wrap):
    affine, (x, y, z) = grid()
    hz, signal = 5 * x - 3 * y + 0.05 * z**2 + 0.04 * x * y + 30, x**2 + y**2 + z**2 < 18**2
    stored = np.where(signal, wrapped(hz, wrap), np.random.default_rng(0).uniform(-50, 50, SHAPE))
    gradient = field_gradient(stored, signal, affine, wrap)
    truth, inner = np.array([5 + 0.04 * y, -3 + 0.04 * x, 0.1 * z]), ndimage.binary_erosion(signal)
    assert gradient[:, inner] == pytest.approx(truth[:, inner])
    assert np.abs(gradient - truth)[:, signal].max() < 0.5
    offset = field_offset(stored, signal, wrap)
    assert offset[signal] == pytest.approx(hz[signal] - np.median(hz[signal]), abs=1e-6)


@given(st.tuples(*[st.floats(-6, 6)] * 3), st.tuples(*[st.floats(-180, 180)] * 3))
def test_a_plane_has_its_slope_in_every_voxel_of_any_grid(slope, angles):
    affine, position = grid(angles)
    signal = np.random.default_rng(0).random(SHAPE) > 0.3
    hz = np.where(signal, wrapped(np.tensordot(slope, position, 1), 100), np.nan)
    assert np.allclose(field_gradient(hz, signal, affine, 100).T, slope)


def test_one_slice_with_an_island():
    hz = 8.0 * np.indices((30, 6, 1))[0]
    signal = np.ones(hz.shape, bool)
    signal[18:20] = False
    offset = field_offset(wrapped(hz, 100), signal, 100)
    assert offset[signal] == pytest.approx(hz[signal] - np.median(hz[signal]), abs=1e-6)
    assert np.allclose(field_gradient(wrapped(hz, 100), signal, np.eye(4), 100).T, [8, 0, 0])


def test_no_signal_tells_nothing():
    with pytest.raises(CannotTell, match="no voxel"):
        field_offset(np.zeros(SHAPE), np.zeros(SHAPE, bool), None)
