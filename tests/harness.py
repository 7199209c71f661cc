"""Running the product as a user does, and reading what it wrote with other libraries."""

import hashlib
import html
import json
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd

from bold_noise_app.cli.main import main
from bold_noise_app.dataset.layout import find_runs
from bold_noise_app.products.options import RegionOptions, RegressionOptions
from bold_noise_app.simulate.bids import write_labels, write_run
from bold_noise_app.simulate.scan import Scan
from bold_noise_app.stages.decompose.lasting_faults import with_lasting_faults
from bold_noise_app.stages.decompose.noise_table import noise_rows
from bold_noise_app.stages.design import build_regressors
from bold_noise_app.stages.head import find_head
from bold_noise_app.stages.inspect import inspect_run
from bold_noise_app.stages.realign import realign
from bold_noise_app.stages.regions import find_regions
from bold_noise_app.stages.regress import regress_run
from bold_noise_app.stages.split import split
from bold_noise_app.stages.thermal import measure_thermal

RUN = "sub-01_task-rest"
SLAB = {"shape": (44, 52, 8)}
"""Quick to simulate, with thousands of voxels of each tissue."""
TINY = Scan(shape=(28, 32, 6), voxel_mm=(7, 7, 5), n_volumes=40)


def read_tsv(path):
    return pd.read_csv(path, sep="\t", na_values="n/a", keep_default_na=False)


@dataclass
class Output:
    root: Path

    def one(self, pattern):
        (path,) = self.root.rglob(pattern)
        return path

    def noise(self, run="sub-*"):
        return read_tsv(self.one(f"{run}_noise.tsv"))

    def row(self, roi="brain", run="sub-*"):
        return self.noise(run).set_index("roi").loc[roi]

    def regions(self, run="sub-*"):
        return read_tsv(self.one(f"{run}_regions.tsv")).set_index("roi")

    def findings(self, run="sub-*"):
        return read_tsv(self.one(f"{run}_findings.tsv"))

    def image(self, pattern):
        return nib.load(self.one(f"*{pattern}*.nii.gz")).get_fdata()

    def models(self):
        return read_tsv(self.one("sub-*_models.tsv"))

    def fit(self, model, roi="GM"):
        table = self.models()
        return table[(table.model == model) & (table.roi == roi)].set_index("parameter")

    def summary(self, run="sub-*"):
        return json.loads(self.one(f"{run}_summary.json").read_text())

    def text(self, name="sub-01.html"):
        page = re.sub(r"<(style|script).*?</\1>", "", (self.root / name).read_text(), flags=re.S)
        return html.unescape(re.sub(r"<[^>]*>", " ", page))


def analyse(bids, output, *flags, status=0, level="participant"):
    # Imported here, the slow libraries are inherited by the workers of every later call.
    import nilearn.glm.first_level  # noqa: F401

    import bold_noise_app.report.participant_page  # noqa: F401

    assert main([str(a) for a in (bids, output, level, "--nprocs", 1, *flags)]) == status
    return Output(Path(output))


def simulate_and_analyse(folder, scan, *flags):
    """One run, with its true tissues as the regions."""
    truth = write_run(folder / "bids", RUN, scan, ".nii")
    rois = write_labels(folder / "truth.nii.gz", truth)
    return truth, analyse(folder / "bids", folder / "out", "--rois", rois, *flags)


def measure(bids, tissues=True, lasting=False, phantom=False):
    """The stages of a dataset's one run, without the workflow: the brain's rows, and the run."""
    (run,) = find_runs(bids)
    with tempfile.TemporaryDirectory() as work:
        acquired = split(run, None, Path(work))
        both = {"acquired": acquired, "head": find_head(acquired, True)}
        (moved := Path(work, "moved")).mkdir()
        made = {
            "realigned": realign(**both, folder=moved),
            "regions": find_regions(**both, options=RegionOptions(phantom=not tissues)),
            "regressors": build_regressors(**both, options=RegressionOptions()),
        }
        made["regions"].phantom = phantom
        inspection = inspect_run(**both, **made, folder=Path(work))
        thermal = measure_thermal(**both, inspection=inspection)
        measured = regress_run(**both, **made, thermal=thermal, inspection=inspection)
        measured = with_lasting_faults(measured) if lasting else measured
    return noise_rows(measured, measured.regions.masks()), measured


def stages_to_regions(bids, work):
    """A dataset's one run, its head and its regions, without realignment."""
    (run,) = find_runs(bids)
    acquired = split(run, None, work)
    head = find_head(acquired, False)
    return acquired, head, find_regions(acquired, head, RegionOptions())


def fingerprint(root):
    """A hash of each file in a folder."""
    found = (path for path in root.rglob("*") if path.is_file())
    return {str(p.relative_to(root)): hashlib.sha256(p.read_bytes()).hexdigest() for p in found}


def edit_json(path, **fields):
    content = json.loads(path.read_text()) | fields
    path.write_text(json.dumps({k: v for k, v in content.items() if v is not None}))


def edit_image(path, change):
    image = nib.load(path, mmap=False)
    edited = nib.Nifti1Image(np.float32(change(image.get_fdata())), image.affine, image.header)
    edited.set_data_dtype(np.float32)
    nib.save(edited, path)


def real_series(real_data, name):
    image = nib.load(sorted((real_data / name).rglob("*_bold.nii.gz"))[0])
    return image.get_fdata(dtype=np.float32), image.affine


def unfold(page):
    """Open every folded section of a page in the browser."""
    page.eval_on_selector_all("details", "all => all.forEach(details => details.open = true)")
