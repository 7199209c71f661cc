"""How the group level, and the start of one participant, grow with the size of the study."""

import shutil
import tempfile
from pathlib import Path

from measuring import seconds, seconds_and_peak_mb

from bold_noise_app.simulate.bids import write_run
from bold_noise_app.simulate.scan import Scan

MODELS = 5


def multiply(source, target, n):
    """A study of ``n`` participants, each a renamed copy of one of the source's, with the tSNR maps alone."""
    target.mkdir()
    shutil.copy(source / "dataset_description.json", target)
    for number in range(1, n + 1):
        old, new = f"sub-{number % MODELS + 1:04}", f"sub-{number:04}"
        for path in (source / old).rglob("*.*"):
            copy = target / str(path.relative_to(source)).replace(old, new)
            copy.parent.mkdir(parents=True, exist_ok=True)
            if path.suffix in (".tsv", ".json"):
                copy.write_text(path.read_text().replace(old, new))
            elif path.name.endswith(("_bold.nii.gz", "stat-tsnr_boldmap.nii.gz")):
                copy.hardlink_to(path)
    return target


def run(folder):
    for number in range(1, MODELS + 1):
        scan = Scan(
            (28, 32, 6), (7, 7, 5), 40, echo_times=(0.015, 0.03, 0.05), snr0=50 + 25 * number
        )
        write_run(folder / "bids", f"sub-{number:04}_task-rest", scan)
    seconds("bold-noise", folder / "bids", folder / "out", "participant")
    for n in (10, 100, 1000):
        bids, out = (multiply(folder / name, folder / f"{name}{n}", n) for name in ("bids", "out"))
        group, peak = seconds_and_peak_mb("bold-noise", bids, out, "group")
        one = seconds(
            "bold-noise", bids, folder / "one", "participant", "--participant-label", "0001"
        )
        page = (out / "group.html").stat().st_size / 1e6
        print(
            f"{n} participants: group level {group:.1f} s and {peak:.0f} MB, page {page:.1f} MB; one participant {one:.1f} s"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        run(Path(scratch))
