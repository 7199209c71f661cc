"""The files of one participant."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ..arrays import Array, Row
from ..errors import InputError
from ..models.echo import noise_model
from ..models.noise import NoiseModel
from ..models.saturation import MODELS
from . import columns, files
from .run import RunRecord, beside

LEAST_K = 0.25
"""A region of mixed tissues alone gives a k of about 0.1."""


def report_path(output_dir: Path, label: str) -> Path:
    return output_dir / f"sub-{label}.html"


def models_path(output_dir: Path, label: str) -> Path:
    return output_dir / f"sub-{label}" / f"sub-{label}_models.tsv"


def ranking_path(output_dir: Path, label: str) -> Path:
    return output_dir / f"sub-{label}" / f"sub-{label}_protocols.tsv"


def winners_path(output_dir: Path, label: str) -> Path:
    return output_dir / f"sub-{label}" / f"sub-{label}_desc-best_ranking.nii.gz"


@dataclass(frozen=True, eq=False)
class Winners:
    """Where each protocol detects the smallest effect, on the grid of the run ``reference``."""

    volume: Array
    affine: Array
    names: dict[int, str]
    reference: str
    fwhm_mm: float


def write_ranking(
    output_dir: Path, label: str, rows: Sequence[Row], winners: Winners | None
) -> list[Path]:
    """What an earlier call ranked goes, since its runs may have changed."""
    table, image = ranking_path(output_dir, label), winners_path(output_dir, label)
    for path in (
        table,
        beside(table, ".json"),
        image,
        beside(image, ".json"),
        beside(image, ".tsv"),
    ):
        path.unlink(missing_ok=True)
    written = []
    if rows:
        written.append(files.write_table(table, list(columns.RANKING), rows))
        written.append(files.write_json(beside(table, ".json"), columns.sidecar(columns.RANKING)))
    if winners:
        described = {
            "Description": "The protocol that detects the smallest effect in each voxel.",
            "Reference": winners.reference,
            "SmoothingFWHM": winners.fwhm_mm,
        }
        written.append(files.write_image(image, winners.volume, winners.affine))
        written.append(files.write_json(beside(image, ".json"), described))
        written.append(files.write_names(beside(image, ".tsv"), winners.names))
    return written


def write_models(output_dir: Path, label: str, rows: Sequence[Row]) -> list[Path]:
    path = files.write_table(models_path(output_dir, label), list(columns.MODELS), rows)
    return [path, files.write_json(beside(path, ".json"), columns.sidecar(columns.MODELS))]


def read_runs(output_dir: Path, label: str) -> list[RunRecord]:
    """Every run of the participant that any call has analysed."""
    folder = output_dir / f"sub-{label}"
    found = [*folder.glob("func/sub-*_summary.json"), *folder.glob("ses-*/func/sub-*_summary.json")]
    return [
        RunRecord.read(output_dir, name)
        for name in sorted(p.name.removesuffix("_summary.json") for p in found)
    ]


@dataclass(frozen=True)
class Participant:
    """A participant as the derivatives have them."""

    label: str
    runs: list[RunRecord]
    models: list[Row]
    ranking: list[Row] = field(default_factory=list)
    """Of the protocols, if they differ."""

    @classmethod
    def read(cls, output_dir: Path, label: str) -> "Participant":
        models = files.read_table(models_path(output_dir, label), columns.TEXT)
        if models and not models[0].keys() >= columns.MODELS.keys():
            raise InputError(
                models_path(output_dir, label),
                "it lacks columns",
                "Run the participant level again",
            )
        ranked = ranking_path(output_dir, label)
        ranking = files.read_table(ranked, columns.TEXT) if ranked.exists() else []
        return cls(label, read_runs(output_dir, label), models, ranking)

    @property
    def finished(self) -> list[RunRecord]:
        return [run for run in self.runs if not run.failure]

    def without(self, names: Collection[str]) -> "Participant":
        """Without some runs, and without the fits and the ranking that they or a failed run were part of."""
        excluded = {run.name for run in self.runs if run.name in names or run.failure}
        models = [row for row in self.models if excluded.isdisjoint(row["runs"].split(","))]
        whole = all(excluded.isdisjoint(row["runs"].split(",")) for row in self.ranking)
        runs = [run for run in self.runs if run.name not in names]
        return Participant(self.label, runs, models, self.ranking * whole)

    def fit(self, model: str, roi: str, run: str) -> dict[str, Row]:
        """The rows, by parameter, of the fit of a model that took in a run."""
        rows = self._by_model.get((model, roi), [])
        return {row["parameter"]: row for row in rows if run in row["runs"].split(",")}

    @cached_property
    def _by_model(self) -> dict[tuple[str, str], list[Row]]:
        found = defaultdict(list)
        for row in self.models:
            found[row["model"], row["roi"]].append(row)
        return found

    def extra_noise(self, row: Row, run: str) -> tuple[str, float, float] | None:
        """The model, λ and k, if the runs support noise that does not grow with the signal."""
        for model in MODELS[1:]:
            fitted = self._by_model.get((model, row["roi"]), [])
            own = {
                r["parameter"]: r
                for r in fitted
                if r["echo_time"] == row["echo_time"] and run in r["runs"].split(",")
            }
            if (
                own
                and own["rmse"]["note"]
                and own["lambda"]["value"]
                and own["sigma_k_ratio"]["value"] > LEAST_K
            ):
                return model, own["lambda"]["value"], own["sigma_k_ratio"]["value"]
        return None

    def rows_of(self, fitted: Row) -> list[Row]:
        """The rows of the noise tables that a parameter was fitted to."""
        runs = (run for run in self.finished if run.name in fitted["runs"].split(","))
        return [row for run in runs for row in run.rows if row["roi"] == fitted["roi"]]

    def noise_model(self, roi: str, run: str) -> NoiseModel | None:
        """The model that was fitted across echo times, if its noise could be split."""
        return noise_model({name: row["value"] for name, row in self.fit("echo", roi, run).items()})
