"""The quick forms of SciPy's filters give SciPy's numbers."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from bold_noise_app.motion.estimation import _sample, to_pose
from bold_noise_app.smoothing import blur
from bold_noise_app.threads import read_ahead

SHAPES = [(40, 33, 17), (9, 50, 1)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("sigma", [1.0, (6.0, 0.4, 0.0)])
def test_blur_is_a_gaussian_filter(shape, sigma):
    volume = np.random.default_rng(0).random(shape)
    expected = ndimage.gaussian_filter(volume, sigma, mode="nearest")
    np.testing.assert_allclose(blur(volume, sigma), expected, atol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_samples_are_a_quadratic_spline_within_the_grid_and_beyond(shape):
    rng = np.random.default_rng(0)
    image, index = rng.random(shape, np.float32), rng.uniform(-3, np.add(shape, 2), (2000, 3)).T
    expected = ndimage.map_coordinates(image, index, order=2, prefilter=False, mode="nearest")
    np.testing.assert_allclose(_sample(image, index), expected, atol=1e-5)


def test_a_pose_turns_about_x_then_y_then_z():
    parameters = np.array([1, 2, 3, 0.3, -0.5, 0.9])
    expected = Rotation.from_euler("xyz", parameters[3:]).as_matrix()
    np.testing.assert_allclose(to_pose(parameters)[:3, :3], expected, atol=1e-12)


def test_reading_ahead_keeps_the_order_and_hands_on_errors():
    assert list(read_ahead(range(11))) == list(range(11))
    with pytest.raises(ZeroDivisionError):
        list(read_ahead(1 / n for n in range(9, -1, -1)))
