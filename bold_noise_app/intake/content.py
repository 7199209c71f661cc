"""What a series' voxels tell of it."""

from itertools import islice

import numpy as np

from ..arrays import Array
from ..dataset.images import open_image
from .series import Series

LOOKED_AT = 6
STEADY_TSNR, STEADY_RANGE = 10.0, 1.6
"""A time series has at least this tSNR, and its brightest volume at most this many times its
darkest's signal. Volumes before the steady state are up to half brighter; b = 1000 halves a brain's."""
STRUCTURE = 0.15
"""The correlation of detail two voxels apart, above which a volume shows an object. Noise has none."""
SAME_NOISE = 0.3
"""The correlation of two series' changes, above which they hold the same noise. Two runs have none."""


def first_volumes(series: Series) -> Array:
    return np.nan_to_num(list(islice(open_image(series.image).volumes(), LOOKED_AT)))


def rough_tsnr(volumes: Array) -> float:
    """Of the brightest tenth, by how little changes from one volume to the next."""
    mean, change = volumes.mean(axis=0), np.abs(np.diff(volumes, axis=0))
    bright = mean >= np.percentile(mean, 90)
    return float(0.95 * np.median(mean[bright]) / max(np.median(change[:, bright]), 1e-30))


def is_steady(series: Series) -> bool:
    """Whether its volumes repeat one image, unlike those of diffusion or of several contrasts."""
    volumes = first_volumes(series)
    mean = volumes.mean(axis=0)
    levels = volumes[:, mean >= np.percentile(mean, 90)].mean(axis=1)
    return rough_tsnr(volumes) >= STEADY_TSNR and bool(levels.max() <= STEADY_RANGE * levels.min())


def _correlation(one: Array, other: Array) -> float:
    one, other = one.astype(float), other.astype(float)
    return float((one * other).sum() / max(np.sqrt((one**2).sum() * (other**2).sum()), 1e-30))


def shows_object(volume: Array) -> bool:
    """Differences over four voxels leave out a smooth gain, and share no voxel two voxels apart."""
    detail = (volume[4:] - volume[:-4]) * ((volume[4:] != 0) & (volume[:-4] != 0))
    return _correlation(detail[:, 2:], detail[:, :-2]) > STRUCTURE


def share_noise(one: Series, other: Series) -> bool:
    """Whether two series of one grid were made from one acquisition."""
    changes = (np.sign(np.diff(first_volumes(own), axis=0)) for own in (one, other))
    return bool(
        np.median([_correlation(*pair) for pair in zip(*changes, strict=False)]) > SAME_NOISE
    )
