"""A run's ``_spectra.npz``: each region's noise against frequency, and its mean time series."""

import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..glm.spectra import RegionSpectrum
from . import files

_BY_REGION = ("of_voxels", "of_mean", "mean_series")


def write_spectra(path: Path, spectra: Mapping[str, RegionSpectrum]) -> Path:
    first = next(iter(spectra.values()))
    stacked = {
        name: np.array([getattr(own, name) for own in spectra.values()], np.float32)
        for name in _BY_REGION
    }
    shared = {"roi": np.array(list(spectra)), "hertz": first.hertz, "fwhm_mm": first.fwhm_mm}
    return files.write_arrays(path, shared | stacked)


def read_spectra(path: Path) -> dict[str, RegionSpectrum]:
    try:
        with np.load(path) as stored:
            hertz, fwhm_mm = stored["hertz"], stored["fwhm_mm"]
            columns = (stored[name].astype(float) for name in _BY_REGION)
            return {
                str(roi): RegionSpectrum(hertz, fwhm_mm, *own)
                for roi, *own in zip(stored["roi"], *columns, strict=True)
            }
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            path, "it is missing or damaged", "Run the participant level again"
        ) from error
