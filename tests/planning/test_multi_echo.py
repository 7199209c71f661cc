"""Several echoes, against a simulated run that is combined and fitted."""

from dataclasses import replace

import numpy as np
import pytest
from harness import SLAB, simulate_and_analyse

from bold_noise_app.simulate.scan import Scan
from bold_noise_app.simulate.scanner import Scanner

ECHOES = (0.014, 0.036, 0.058)
RESPONSE = -3.0
"""ΔR2* in 1/s, so large that one run measures its signal change well."""


def smallest_effect(scan):
    """A GLM's standard error in the signal's per cent, and in ΔR2*, for the combined echoes."""
    blocks = tuple((onset, 20.0) for onset in range(20, 300, 40))
    rest = replace(scan, n_volumes=150, seed=7)
    task = replace(rest, blocks=blocks, delta_r2star=RESPONSE)
    grey, te = Scanner(rest).labels == 1, np.array(scan.echo_times)
    weights = te * np.exp(-te / scan.tissues[0].t2star)
    design = np.c_[(np.arange(150) * scan.tr - 4) % 40 >= 20, np.ones(150)]
    null, active = (
        np.divide(*np.linalg.pinv(design) @ np.tensordot(weights, Scanner(own).series(), 1)[grey].T)
        for own in (rest, task)
    )
    change = np.percentile(active - null, 97)
    return np.array([null.std(), null.std() / change])


@pytest.mark.accuracy
@pytest.mark.parametrize("snr0", [40, 120])
@pytest.mark.parametrize("pilot_echoes", [(0.03,), (0.012, 0.03, 0.048)], ids=["one", "three"])
def test_three_echoes_against_a_fitted_run(tmp_path, plan, pilot_echoes, snr0, within):
    scan = Scan(**SLAB, n_volumes=150, echo_times=pilot_echoes, snr0=snr0)
    out = simulate_and_analyse(tmp_path, scan, "--motion", "none")[1]
    start = ("--from", out.root, "--volumes", 150, "--tr-s", 2, "--te-ms")
    one, three = plan(*start, 30), plan(*start, *(1000 * te for te in ECHOES))
    fitted = smallest_effect(replace(scan, echo_times=ECHOES)) / smallest_effect(
        replace(scan, echo_times=(0.03,))
    )
    ratio = three["smallest_effect_percent"] / one["smallest_effect_percent"]
    within("in per cent, over one echo's", ratio, fitted[0], rel=0.1)
    within("in ΔR2*, over one echo's", ratio * 30 / three["effective_te_ms"], fitted[1], rel=0.1)


def test_an_echo_train_forces_acceleration_and_a_longer_tr(plan):
    """64 lines of 0.55 ms take 35 ms, which echoes 22 ms apart hold only at half the lines."""
    result = plan("--preset", "krueger-gm", "--te-ms", 14, 36, 58)
    assert result["protocol"]["acceleration"] == 2
    assert result["protocol"]["tr_s"] >= 32 * (0.058 + 16 * 0.00055)
    assert not result["warnings"]
    assert plan("--preset", "krueger-gm", "--te-ms", 14, 36, 58, "--acceleration", 1)["warnings"]
