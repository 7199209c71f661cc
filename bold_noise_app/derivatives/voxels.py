"""A run's ``_voxels.npz``: the planner's sample of each region."""

import zipfile
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..planning.pilot import VoxelSample
from . import files

_FIELDS = [field.name for field in fields(VoxelSample)]


def write_voxels(path: Path, samples: Mapping[str, VoxelSample]) -> Path:
    """The regions' voxels follow one another, and ``ends`` tells where each stops."""
    arrays = {
        name: np.concatenate([getattr(own, name) for own in samples.values()], dtype=np.float32)
        for name in _FIELDS
    }
    ends = np.cumsum([len(own.kept) for own in samples.values()])
    return files.write_arrays(path, arrays | {"roi": np.array(list(samples)), "ends": ends})


def read_voxels(path: Path) -> dict[str, VoxelSample]:
    try:
        with np.load(path) as stored:
            parts = [np.split(stored[name].astype(float), stored["ends"][:-1]) for name in _FIELDS]
            return {
                str(roi): VoxelSample(*own) for roi, *own in zip(stored["roi"], *parts, strict=True)
            }
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            path, "it is missing or damaged", "Run the participant level again"
        ) from error
