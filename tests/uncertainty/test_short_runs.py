"""Real runs that are short, small or of little contrast."""

import shutil

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from harness import analyse, measure, read_tsv

from bold_noise_app.derivatives.participant import Participant
from bold_noise_app.planning import Plan, read_pilot


def test_a_short_multiband_run_is_raw_and_claims_little(real_output):
    out = real_output("short-multiband")
    row = out.row("GM")
    assert not out.summary()["processed"]
    assert row.sigma0_source == "mppca"
    assert row.lambda_high > 0.008
    assert "only 0 times" not in out.text()
    smoothed = read_tsv(out.one("*_smoothing.tsv")).set_index("roi").loc["GM"]
    assert pd.isna(row.limited_by)
    assert smoothed.limited_by.isna().all()
    assert "a better coil would help little" not in out.text()


def test_a_real_phantom_has_its_owners_measures(real_data, tmp_path, within):
    out = analyse(real_data / "phantom-slice", tmp_path, "--phantom")
    fit = out.fit("phantom", "brain").value
    for name, published in {"snr": 141.3, "sfnr": 137, "rdc": 2.84, "fluctuation": 0.0025}.items():
        within(name, fit[name], published, rel=0.03)
    within("σ0 over the SD", out.row().sigma0 / out.row().sigma, 0.98, abs=0.05)


def test_five_volumes_agree_with_their_noise_scan(real_data, within):
    (row,), _ = measure(real_data / "noise-scan", tissues=False)
    within("σ0", row["sigma0_mppca"], row["sigma0_norf"], rel=0.1)


@pytest.mark.accuracy
@pytest.mark.parametrize("name", ["siemens-plain", "two-jerks"])
def test_a_stretch_plans_for_the_whole_run(real_data, tmp_path, name, within):
    (source,) = (real_data / name).rglob("*_bold.nii.gz")
    sidecar, image = source.with_suffix("").with_suffix(".json"), nib.load(source)
    data, n = np.asarray(image.dataobj), image.shape[3]
    (func := tmp_path / "bids" / "sub-01" / "func").mkdir(parents=True)
    for length, start in {(k, s) for k in (20, 40, 80, n) for s in (0, n - k)}:
        stem = func / f"sub-01_task-a_acq-{length}_run-{start}_bold"
        nib.save(
            nib.Nifti1Image(data[..., start : start + length], image.affine, image.header),
            f"{stem}.nii",
        )
        shutil.copyfile(sidecar, f"{stem}.json")
    participant = Participant.read(analyse(tmp_path / "bids", tmp_path / "out").root, "01")
    *stretches, whole = sorted(participant.finished, key=lambda run: run.summary.n_volumes)
    held = [
        low <= whole.lead(roi)["tsnr_clean"] <= high
        for run in stretches
        for roi in ("brain", "GM", "WM")
        for low, high in [Plan(read_pilot(participant, run, roi)).intervals["tsnr"]]
    ]
    within("share of intervals that hold it", np.mean(held), 1, abs=0.12)
