"""The part of the motion estimates that is breathing (Power et al. 2019; Fair et al. 2020).

The chest shifts the field, and so the image along the phase axis, while the head lies still.
"""

import numpy as np

from ..arrays import Array

ROUNDS, OUTLIER_SD = 5, 3.0
"""Of a robust fit, in which a step of so many SDs has half its weight: jerks must not be fitted."""


def without_breath(parameters: Array, waves: Array) -> Array:
    """(volume, 6) motion parameters, minus what the (volume, term) waves of the breath explain of their steps."""
    wave_steps, fitted = np.diff(waves, axis=0), []
    for steps in np.diff(parameters, axis=0).T:
        weights = np.ones(len(steps))
        for _ in range(ROUNDS):
            solution = np.linalg.lstsq(wave_steps * weights[:, None], steps * weights, 1e-3)[0]
            left = steps - wave_steps @ solution
            weights = 1 / np.hypot(
                1, left / (OUTLIER_SD * 1.4826 * np.median(np.abs(left)) + 1e-12)
            )
        fitted.append(waves @ solution)
    return parameters - np.transpose(fitted)
