"""The top of the output folder, and the version of its format."""

from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import InputError
from .files import read_json, write_json, write_text

FORMAT_VERSION = 4

NOT_IN_BIDS = (
    "*.html",
    "series.*",
    "*_boldmap.*",
    "*_noise.*",
    "*_models.*",
    "*_findings.*",
    "*_inspection.*",
    "*_smoothing.*",
    "*_protocols.*",
    "*_ranking.*",
    "*_regions.*",
    "*_smoothedregions.*",
    "*_voxels.*",
    "*_spectra.*",
    "*_summary.*",
    "*_timeseries.*",
)


README = """Noise measures of BOLD runs, written by bold-noise.

Open sub-<label>.html for a participant, and group.html for the study. Each table and map has
a JSON sidecar that explains it. Times are in seconds, angles in degrees, and shares are fractions.
The input's path is not recorded. To resolve bids:raw: in Sources, link the dataset as sourcedata/raw.
"""


def check_version(path: Path, content: dict[str, Any]) -> None:
    """Refuse what a later release wrote, and so may mean something else."""
    version = content.get("FormatVersion")
    if not isinstance(version, int):
        raise InputError(path, "bold-noise did not write it", "Run the participant level again")
    if version > FORMAT_VERSION:
        cause = f"it has format {version}, and this release reads up to {FORMAT_VERSION}"
        raise InputError(path, cause, "Upgrade bold-noise")


def check_output(output_dir: Path) -> None:
    """Refuse a folder that holds another dataset."""
    path = output_dir / "dataset_description.json"
    if path.exists():
        content = read_json(path)
        if "bold-noise" not in str(content.get("GeneratedBy")):
            raise InputError(
                output_dir, "it holds another dataset", "Give bold-noise a folder of its own"
            )
        check_version(path, content)


def write_description(output_dir: Path, bids_dir: Path | None) -> None:
    """Every job writes the same bytes, so it does not matter which is last.

    No folder's name is written, since it may be a person's. ``series.tsv`` stands for loose files.
    """
    source = "sourcedata/raw" if bids_dir else "series.tsv"
    if bids_dir and output_dir.is_relative_to(bids_dir):
        source = "/".join(".." for _ in output_dir.relative_to(bids_dir).parts)
    description = {
        "Name": "bold-noise",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "bold-noise", "Version": __version__}],
        "SourceDatasets": [{"URL": "bids:raw:"}] if bids_dir else [],
        "DatasetLinks": {"raw": source},
        "FormatVersion": FORMAT_VERSION,
    }
    write_json(output_dir / "dataset_description.json", description)
    write_text(output_dir / "README", README)
    write_text(output_dir / ".bidsignore", "\n".join(NOT_IN_BIDS) + "\n")
