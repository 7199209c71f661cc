"""A stage's results as files that a viewer opens, in the orientation of the user's own."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..dataset.text import read_json
from ..derivatives import files
from ..derivatives.run import beside
from ..products.acquired import AcquiredRun, Condition, sidecar_timing
from ..products.series import StoredSeries


@dataclass(frozen=True)
class Exports:
    """Writes into a stage's folder, and gives the names as Nipype wants them."""

    folder: Path
    acquired: AcquiredRun

    def map(self, name: str, values: Array, entities: str = "") -> str:
        grid, path = self.acquired.grid, self.folder / f"{entities}_{name}.nii".lstrip("_")
        values = values.astype(np.uint8) if values.dtype == bool else values
        return str(files.write_image(path, grid.to_native(values), grid.native_affine))

    def maps(self, name: str, by_condition: Iterable[Array]) -> list[str]:
        """Voxels that ever held NaN are unknown."""
        pairs = zip(self.acquired.conditions, by_condition, strict=True)
        return [self.map(name, np.where(self.acquired.finite, v, 0), c.entities) for c, v in pairs]

    def table(self, name: str, columns: Mapping[str, Array]) -> str:
        """With a row for every volume of the file."""
        padded = self.acquired.for_every_volume(dict(columns))
        return str(files.write_columns(self.folder / f"{name}.tsv", padded))

    def _series(self, name: str, echo: int, volumes: Iterable[Array], n: int, fields: dict) -> str:
        """Its sidecar has all that the source's had, so that another interface can take it."""
        acquired, path = self.acquired, self.folder / f"{name}.nii"
        shape = (*acquired.grid.native_shape, n)
        files.write_series(
            path,
            volumes,
            shape,
            acquired.grid.native_affine,
            fields.get("RepetitionTime", acquired.tr),
        )
        inherited = {
            key: value
            for sidecar in acquired.run.echoes[echo].bold.sidecars
            for key, value in read_json(sidecar).items()
            if key.strip().lower() not in ("repetitiontime", "volumetiming")
        }
        if "SliceEncodingDirection" not in inherited:
            inherited["SliceEncodingDirection"] = "ijk"[acquired.grid.slice_axis]
        files.write_json(beside(path, ".json"), inherited | fields)
        return str(path)

    def echoes(self, name: str, echoes: Sequence[StoredSeries]) -> list[str]:
        """With every volume of the file, so that events and recordings stay in step."""
        acquired = self.acquired
        return [
            self._series(
                f"echo-{i + 1}_{name}" if len(echoes) > 1 else name,
                i,
                acquired.as_in_file(i, series),
                acquired.onsets.size,
                acquired.timing_fields(i),
            )
            for i, series in enumerate(echoes)
        ]

    def condition(self, condition: Condition) -> str:
        """The volumes that count of one echo time and flip angle."""
        acquired = self.acquired
        own = acquired.groups == condition.group
        series = acquired.echoes[condition.echo].select(own)
        fields = sidecar_timing(acquired.times[own], [condition.echo_time], [condition.flip_angle])
        return self._series(
            f"{condition.entities}_bold".lstrip("_"),
            condition.echo,
            map(acquired.grid.to_native, series.each_volume()),
            series.shape[3],
            fields,
        )
