"""A recording is put in step where that is certain, and a sound one is left alone."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from bold_noise_app.dataset.recordings import Trace
from bold_noise_app.dataset.sidecars import Metadata
from bold_noise_app.physio.cells import Cells, SliceCells, high_passed
from bold_noise_app.physio.rhythm import find_heart
from bold_noise_app.stages.retroicor import in_step

TR, N, RATE, SLICES = 2.0, 150, 50.0, 20
ONSETS, CLOCK = TR * np.arange(N), np.arange(-20, 330, 1 / RATE)
TIMES = ONSETS + TR / SLICES * np.arange(SLICES)[:, None]


def heart(seed):
    """Its phase at ``CLOCK``."""
    beats = -22 + np.random.default_rng(seed).normal(0.87, 0.05, 450).cumsum()
    return np.interp(CLOCK, beats, 2 * np.pi * np.arange(beats.size))


def images(strength, seed=0):
    rng, slices = np.random.default_rng(seed + 100), []
    for angle in np.interp(TIMES, CLOCK, heart(seed)):
        pulse = strength * np.cos(angle[:, None] + rng.normal(0, 0.4, 40))
        values = high_passed(pulse + rng.standard_normal((N, 40)), TR)
        slices.append(SliceCells(values / values.std(axis=0), np.arange(40) % 2, np.zeros((2, N))))
    return Cells(slices, TIMES, TR, np.zeros((2, 2)))


@pytest.fixture
def check(monkeypatch, tmp_path):
    def checked(triggers=None, lost=(0, 0), start=-20.0, strength=0.6, seed=0, **more):
        """``lost`` are the seconds whose samples are gone."""
        columns = {"cardiac": np.exp(3 * np.cos(heart(more.get("body", seed))))}
        if triggers is not None:
            columns["trigger"] = np.zeros(CLOCK.size)
            columns["trigger"][np.rint((triggers + 20) * RATE).astype(int)] = 1
        kept = ((lost[0] > CLOCK) | (lost[1] <= CLOCK)) & (more.get("end", 330) > CLOCK)
        traces = [
            Trace(Path("x.tsv"), kind, values[kept], RATE, start, more.get("placed", True))
            for kind, values in columns.items()
        ]
        monkeypatch.setattr(in_step, "read_recording", lambda *_: traces)
        (sidecar := tmp_path / "bold.json").write_text(
            f'{{"DelayAfterTrigger": {more.get("delay", 0)}}}'
        )
        run = SimpleNamespace(
            onsets=ONSETS,
            tr=TR,
            protocol=SimpleNamespace(metadata=Metadata.read([sidecar])),
            run=SimpleNamespace(recordings=[SimpleNamespace(path=Path("x.tsv"))]),
        )
        cells = images(strength, seed)
        rhythms = {"cardiac": find_heart(cells, None)} if "body" in more else {}
        return in_step.traces_in_step(run, in_step.Evidence(cells, rhythms))

    return checked


@pytest.mark.parametrize("strength", [0.1, 0.6])
@pytest.mark.parametrize(
    "case",
    [
        {}, {"triggers": ONSETS}, {"triggers": np.sort(TIMES.ravel())}, {"triggers": ONSETS[:100]},
        {"triggers": np.arange(-8, 300, TR)}, {"triggers": ONSETS - 0.8, "delay": 0.8},
        {"triggers": ONSETS, "end": 250}, {"triggers": np.delete(ONSETS, [5, 70])},
    ],
)  # fmt: skip
def test_a_sound_recording_stays(check, case, strength):
    checked = check(strength=strength, **case)
    assert not checked.warnings
    assert checked.traces[0].start == -20


@pytest.mark.parametrize("seed", range(2, 8))
def test_faint_images_move_nothing(check, seed):
    assert not check(strength=0.02 * (seed % 10), seed=seed).warnings


def test_a_late_recording_is_placed_by_the_images_or_left_out(check):
    late = {"triggers": ONSETS, "lost": (-20, 33.99), "start": 0.0, "end": 310}
    checked = check(**late)
    assert "133 triggers for 150 volumes" in checked.warnings[0]
    assert checked.traces[0].start == pytest.approx(34, abs=0.03)
    blind = check(**late, strength=0)
    assert not blind.traces
    assert "133 triggers for 150 volumes" in blind.warnings[0]


@pytest.mark.parametrize("triggers", [ONSETS, np.sort(TIMES.ravel())])
def test_triggers_alone_undo_a_shift(check, triggers):
    assert check(triggers, start=-14.7, strength=0).traces[0].start == pytest.approx(-20, abs=0.03)


@pytest.mark.parametrize("placed", [True, False])
def test_the_images_alone_undo_a_shift(check, placed):
    assert check(start=7.3, placed=placed).traces[0].start == pytest.approx(-20, abs=0.5)


def test_what_nothing_places_is_left_out(check):
    assert not check(placed=False, strength=0).traces


@pytest.mark.parametrize("at", [150.3, 151.5, 280.3])
def test_each_stretch_of_a_splice_follows_its_triggers(check, at):
    checked = check(ONSETS, lost=(at, at + 1.4), strength=0)
    assert "lost 1.40 s" in checked.warnings[0]
    values, whole = checked.traces[0].values, np.exp(3 * np.cos(heart(0)))
    known = np.isfinite(values)
    assert known.mean() > 0.98
    assert np.allclose(values[known], whole[known])


def test_a_long_gap_is_named(check):
    checked = check(ONSETS, lost=(150.3, 157.7), strength=0)
    assert not checked.traces
    assert "break step at 150 s" in checked.warnings[0]


def test_another_runs_recording_is_left_out(check):
    checked = check(ONSETS, body=1)
    assert not checked.traces
    assert "another run" in checked.warnings[0]
    assert not check(ONSETS, body=0).warnings
