"""The gallery draws each paper's figure, and agrees with its numbers."""

import runpy
import sys
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from harness import RUN, TINY, simulate_and_analyse

from bold_noise_app.models import NoiseModel, Pattern, Readout, timing, tsnr

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize(
    "name", ["krueger_glover", "wu_li", "van_de_moortele", "triantafyllou", "singh_ress"]
)
def test_a_paper(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = runpy.run_path(str(EXAMPLES / f"{name}.py"))
    assert {key: result["ours"][key] for key in result["paper"]} == pytest.approx(
        result["paper"], rel=0.05
    )
    assert (tmp_path / f"{name}.png").stat().st_size > 10_000


def test_from_our_outputs_to_a_z_map(tmp_path, monkeypatch):
    scan = replace(TINY, n_volumes=80, blocks=((20, 20), (60, 20), (100, 20)))
    truth, out = simulate_and_analyse(tmp_path, scan, "--save-cleaned")
    events = next((tmp_path / "bids").rglob("*events.tsv"))
    kind = events.read_text().split()[-1]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        sys, "argv", ["", str(out.root / "sub-01/func" / RUN), str(events), kind, "censor"]
    )
    runpy.run_path(str(EXAMPLES / "z_map.py"))
    assert np.median(nib.load("z_map.nii.gz").get_fdata()[truth.active]) > 3


def test_triantafyllous_curve():
    assert tsnr(100, 0.01, k=1.7) == pytest.approx(34.73, abs=0.005)


def test_a_spiral_covers_a_disc_of_epis_square():
    spiral, epi = (
        timing(Readout(name, 1e-9), Pattern(), (2, 2), 0.05).gain for name in ("spiral-out", "epi")
    )
    assert spiral / epi == pytest.approx(np.pi / 4, rel=0.005)


def test_a_t2star_in_milliseconds_is_refused():
    with pytest.raises(ValueError, match=r"seconds.*0\.0496"):
        NoiseModel(49.6, 0.0186, 0.63, 0.0091)
