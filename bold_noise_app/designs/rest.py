"""The sampling error of a correlation between two resting time series (Bartlett 1935)."""

import math

import numpy as np

from .efficiency import Spectrum

Z_95 = 1.959964
FREQUENCIES = 400
"""At which the spectra are compared."""


def independent_share(one: Spectrum, other: Spectrum, tr: float, high_pass_s: float) -> float:
    """The independent samples a volume that two high-pass filtered series have in common."""
    hertz = (np.arange(FREQUENCIES) + 0.5) / FREQUENCIES / (2 * tr)
    a, b = (spectrum(hertz) * (hertz > 1 / high_pass_s) for spectrum in (one, other))
    return float(a.mean() * b.mean() / (a * b).mean()) if a.any() else math.nan


def half_width(correlation: float, independent: float) -> float:
    """Of the 95% interval of a correlation from so many independent samples, by Fisher's z."""
    return Z_95 * (1 - correlation**2) / math.sqrt(independent - 3) if independent > 3 else math.nan


def samples_needed(correlation: float, precision: float) -> float:
    """The inverse of :func:`half_width`."""
    return 3 + (Z_95 * (1 - correlation**2) / precision) ** 2
