"""The warning for a TR that folds the pulse onto the design."""

import re
from types import SimpleNamespace

import numpy as np

from bold_noise_app.derivatives.region_figures import Figures
from bold_noise_app.designs.folding import BodyRhythm, folded_onto_design
from bold_noise_app.designs.task_design import block_design
from bold_noise_app.pilots.measure import _rhythms

DESIGN = block_design(20, 300)
PULSE = [BodyRhythm("cardiac", 1.025, 0.03, 0.1)]


def test_a_folded_pulse_is_named_with_a_tr_that_avoids_it():
    (warning,) = folded_onto_design(PULSE, DESIGN, 2.0)
    assert "0.025 ± 0.030 Hz" in warning
    assert "Hearts differ" in warning
    other = float(re.search(r"A TR of ([\d.]+) s avoids", warning)[1])
    assert abs(other - 2) < 0.4
    assert not folded_onto_design(PULSE, DESIGN, other)


def test_the_named_tr_can_be_reached():
    (warning,) = folded_onto_design(PULSE, DESIGN, 2.0, shortest_tr=2.0)
    assert float(re.search(r"A TR of ([\d.]+) s avoids", warning)[1]) > 2


def test_a_pulse_that_is_sampled_or_lands_elsewhere_gives_no_warning():
    assert not folded_onto_design(PULSE, DESIGN, 0.4)
    assert not folded_onto_design(PULSE, DESIGN, 1.5)


def test_only_a_share_that_matters_counts():
    cycles = SimpleNamespace(per_minute=60.0, events=list(np.arange(100.0)))
    run = SimpleNamespace(summary=SimpleNamespace(seen={"cardiac": cycles}, recordings={}))
    assert not _rhythms(run, Figures(share_cardiac=0.01))
    assert _rhythms(run, Figures(share_cardiac=0.1)) == (BodyRhythm("cardiac", 1, 0.02, 0.1),)
