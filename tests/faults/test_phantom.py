import re

import numpy as np
import pytest
from harness import RUN, analyse

from bold_noise_app.faults.phantom import measure_stability
from bold_noise_app.simulate.bids import write_run
from bold_noise_app.simulate.scan import Scan, Tissue


def test_fbirn_measures_against_closed_forms(within):
    rng, n = np.random.default_rng(0), 400
    disc = np.hypot(*np.ogrid[-32:32, -32:32])[..., None] < 18
    wobble = rng.normal(size=n)
    gain = 1 + 0.001 * wobble / wobble.std() + np.linspace(-0.005, 0.005, n)
    still = 1000 * (disc + 0.03 * np.roll(disc, 32, axis=1) * ~disc)
    series = np.hypot(
        still[..., None] * gain + rng.normal(0, 5, (64, 64, 1, n)), rng.normal(0, 5, (64, 64, 1, n))
    )
    found = measure_stability(series, disc, 1).measures
    voxel, square = np.hypot(0.001, 0.005), np.hypot(0.001, 0.005 / 21)
    truth = {
        "sfnr": 1 / voxel,
        "snr": 200,
        "fluctuation": square,
        "drift": 0.01,
        "rdc": voxel / square,
        "ghost": 0.03,
    }
    for name, value in truth.items():
        within(name, found[name], value, rel=0.07)


@pytest.mark.accuracy
def test_a_phantom_with_and_without_the_flag(tmp_path):
    water = Tissue(1, 0.0728, 0.3, 0.001, 0.03)
    scan = Scan(shape=(56, 56, 44), n_volumes=24, phantom=True, tissues=(water,) * 3, snr0=300)
    write_run(tmp_path / "bids", RUN, scan, ".nii")
    unflagged = analyse(tmp_path / "bids", tmp_path / "plain")
    assert list(unflagged.noise().roi) == ["brain"]
    assert "--phantom" in unflagged.text()
    assert "In the imaged object, tSNR" in unflagged.text()
    flagged = analyse(tmp_path / "bids", tmp_path / "out", "--phantom")
    assert flagged.fit("phantom", "brain").value.sfnr == pytest.approx(278, rel=0.07)
    assert "Weisskoff" in flagged.text()
    assert not re.search(r"(?<!human )(?<!Whole )\bbrain\b", flagged.text())
