"""The top of the output folder, and the version of its format."""

from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import InputError
from .files import read_json, write_bytes, write_json, write_text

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
    "*_denoising.*",
    "group_runs.*",
    "group_departures.*",
    "group_scanner.*",
    "*_protocols.*",
    "*_ranking.*",
    "*_regions.*",
    "*_smoothedregions.*",
    "*_voxels.*",
    "*_spectra.*",
    "*_summary.*",
    "*_timeseries.*",
)


_AT_THE_TOP = (
    "sub-*.html",
    "group.html",
    *(
        f"group_{n}.*"
        for n in (
            "noise",
            "models",
            "summary",
            "regions",
            "protocols",
            "findings",
            "runs",
            "departures",
            "scanner",
            "denoising",
        )
    ),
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
    """Refuse a folder that holds another dataset, or files of the user's that would be overwritten."""
    path = output_dir / "dataset_description.json"
    if path.exists():
        content = read_json(path)
        if "bold-noise" not in str(content.get("GeneratedBy")):
            raise InputError(
                output_dir, "it holds another dataset", "Give bold-noise a folder of its own"
            )
        check_version(path, content)
    else:
        taken = (path for name in _AT_THE_TOP for path in output_dir.glob(name))
        if theirs := next((path for path in taken if path.is_file()), None):
            cause = "bold-noise did not write it, and would write a file of that name"
            raise InputError(theirs, cause, "Move it, or give bold-noise a folder of its own")


def series_path(output_dir: Path) -> Path:
    """The table of loose input. It takes a longer name where the user has a file of the short one."""
    short, long = output_dir / "series.tsv", output_dir / "series.bold-noise.tsv"
    ours = short.is_file() and short.read_bytes().startswith(b"series\trun\tskipped")
    free = not (short.exists() or short.with_suffix(".json").exists() or long.exists())
    return short if ours or free else long


def write_description(output_dir: Path, bids_dir: Path | None) -> None:
    """Every job writes the same bytes, so it does not matter which is last.

    No folder's name is written, since it may be a person's. ``series.tsv`` stands for loose files.
    What the user has added to these files stays.
    """
    source = "sourcedata/raw" if bids_dir else series_path(output_dir).name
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
    path = output_dir / "dataset_description.json"
    before = read_json(path) if path.exists() else {}
    kept = {
        key: before[key] for key in ("Name", "DatasetLinks", "SourceDatasets") if before.get(key)
    }
    write_json(path, before | description | kept)
    if not (output_dir / "README").exists():
        write_text(output_dir / "README", README)
    path = output_dir / ".bidsignore"
    lines = path.read_bytes().splitlines() if path.exists() else []
    if missing := [name.encode() for name in NOT_IN_BIDS if name.encode() not in lines]:
        write_bytes(path, b"\n".join([*lines, *missing, b""]))
