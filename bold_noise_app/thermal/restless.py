"""What a head that is never still adds to MP-PCA's σ0.

Moves within a volume give each slice its own change. The weakest of those sink into the noise's
floor, and the more components stand above the floor, the more have sunk into it.
"""

from .mppca import Mppca
from .processed import LEAST_SPECTRUM

STILL_MM, RESTLESS_MM = 0.33, 0.45
"""Median framewise displacement. Healthy real runs reached 0.31. From the second up, the
components above the floor are all put down to motion."""
ERROR_PER_SIGNAL = 0.6
"""Times the share of components above the floor. In two real runs that were moved by 0.5 to 2 mm,
the excess was 0.3 to 1.3 times that share of the estimate."""
UNSEEN_SIGNAL = 0.3
"""The share assumed in a run too short to show a floor: usual in those moved runs."""
MOST_ERROR = 0.12
"""Beyond this standard error, the same runs read 18 to 250% high, and σ0 tells nothing."""


def motion_error(estimate: Mppca, displacement_mm: float) -> float:
    """The standard error that motion adds, as a fraction, given the median framewise displacement."""
    if not displacement_mm > STILL_MM:
        return 0.0
    signal = estimate.signal_fraction
    if estimate.n_courses < LEAST_SPECTRUM:
        signal = max(signal, UNSEEN_SIGNAL)
    return ERROR_PER_SIGNAL * signal * min(1.0, displacement_mm / RESTLESS_MM)
