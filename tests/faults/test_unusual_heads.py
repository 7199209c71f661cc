"""Unusual heads, large moves, wrong headers and tasks that do not fit, in real runs."""

import runpy
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import unusual_heads as faults
from harness import analyse, measure

from bold_noise_app.dataset.events import Events
from bold_noise_app.stages.decompose.lasting_faults import with_possible_thermal
from bold_noise_app.stages.inspect.task_fit import check_task

pytestmark = pytest.mark.accuracy
HEADS = ["siemens-plain", "philips-task", "two-jerks"]


@pytest.fixture(scope="module")
def found(real_data, tmp_path_factory):
    """The findings that a fault adds to a head, the brain's row, and the run."""

    def run(name, fault=None, size=1):
        head = faults.Head(real_data, name)
        if fault:
            fault(head, size)
        rows, measured = measure(root := head.save(tmp_path_factory.mktemp("head")), lasting=True)
        shutil.rmtree(root)
        new = [f for f in measured.inspection.findings if f.kind != "motion" or f.is_large_move]
        return new, rows[0], measured, head

    healthy = cache(lambda name: run(name)[:2])
    return lambda name, fault=None, size=1: run(name, fault, size) if fault else healthy(name)


@pytest.mark.parametrize("name", [*HEADS, "visible-pulse", "two-protocols", "field-map"])
def test_a_healthy_head_has_none(found, name):
    assert [f.kind for f in found(name)[0] if f.kind != "breathing"] == []


CASES = {
    faults.stroke: ((0.75, 1), {"unusual"}, "times that of the other side"),
    faults.shunt: ((0.7, 1), {"unusual"}, "etal"),
    faults.braces: ((0.85, 1), {"unusual"}, "Metal"),
    faults.dead_element: ((0.6, 1), {"coil", "unusual"}, "coil"),
    faults.variance_lines: ((0.7, 1), {"unusual"}, "places"),
    faults.noisy_patch: ((0.7, 1), {"unusual"}, "the noise is"),
    faults.wraparound: ((0.7, 1), {"unusual"}, "folds over"),
    faults.leakage: ((0.5, 1), {"step"}, "leak"),
    faults.spoilt_reference: ((0.6, 1), {"aliasing"}, "aliased"),
    faults.upside_down: ((1,), {"orientation"}, "head upside down."),
    faults.back_to_front: ((1,), {"orientation"}, "head back to front."),
}


@pytest.mark.parametrize("name", HEADS)
@pytest.mark.parametrize(
    ("fault", "size"), [(fault, size) for fault, own in CASES.items() for size in own[0]]
)
def test_one_fault_is_one_finding(found, name, fault, size):
    (_, kinds, words), (new, _, _, head) = CASES[fault], found(name, fault, size)
    assert [finding.kind in kinds for finding in new] == [True], new
    assert words in new[0].description
    if fault is faults.stroke:
        assert np.linalg.norm(new[0].position - head.millimetres(faults.LESION)) < 15
        assert "service" not in new[0].cure


@pytest.mark.parametrize("size", [0.6, 1])
@pytest.mark.parametrize("name", HEADS)
def test_a_slide_is_one_move_and_keeps_the_thermal_noise(found, within, name, size):
    (move,), row, _, head = found(name, faults.slide, size)
    millimetres = round(12 * size / head.voxel_mm[0]) * head.voxel_mm[0]
    told = float(move.description.split("moved ")[1].split()[0])
    within("the move", told, millimetres, rel=0.25)
    within("SNR0", row["snr0"], found(name)[1]["snr0"], rel=0.1)


@pytest.mark.parametrize("size", [0.75, 0.85])
@pytest.mark.parametrize("name", HEADS)
def test_a_childs_head_gets_regions_of_an_adult_template(found, name, size):
    new, _, run, _ = found(name, faults.child, size)
    assert not new
    assert {"GM", "amygdala"} <= {*run.regions.masks(), *run.regions.whole_masks()}
    assert "adult template" in " ".join(run.regions.warnings) or size > 0.8


def test_an_impossible_snr_is_withheld(found):
    run = found("siemens-plain", faults.child, 1)[2]
    for factor, kept in ((1, True), (1e-4, False), (3, False)):
        thermal = replace(run.thermal, maps=[{"mppca": factor * run.thermal.maps[0]["mppca"]}])
        checked = with_possible_thermal(replace(run, thermal=thermal)).thermal
        assert (checked.source(0) == "mppca", not checked.warnings) == (kept, kept)


def test_a_real_turn_of_the_head(real_output):
    out = real_output("head-turn")
    for run in ("*cmrr", "*grappa2"):
        assert out.findings(run).kind.tolist() == ["motion"]
        assert "turned by 2" in out.findings(run).description[0]


@pytest.fixture(scope="module")
def case(real_data, require, tmp_path_factory):
    require((script := real_data.parent / "faults/unusual.py").exists(), "faults/unusual.py")

    def make(name):
        runpy.run_path(str(script))[name](
            root := tmp_path_factory.mktemp(name), np.random.default_rng(0)
        )
        return root

    return make


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("task_still", []),
        ("events_right", []),
        ("task_motion", ["moves with the task, by 0.5 mm (r = 0.9"]),
        ("events_early", ["s later than the events"]),
        ("wrong_tr", ["a TR of about 2.0 s, and not 1.79 s"]),
    ],
)
def test_whether_the_task_fits(case, name, words):
    findings = measure(case(name), tissues=False)[1].inspection.findings
    said = [f.description for f in findings if f.kind in ("timing", "task_motion")]
    assert all(own in text for own, text in zip(words, said, strict=True))


@pytest.mark.parametrize("name", ["siemens-plain", "two-jerks", "visible-pulse"])
def test_no_timing_is_found_for_a_task_that_was_never_shown(real_data, name):
    head, rng = faults.Head(real_data, name, 150), np.random.default_rng(0)
    courses, tr = rng.choice(head.data[head.brain], 2000).T, head.sidecar["RepetitionTime"]
    times = tr * np.arange(len(courses))
    for seconds in range(8, 32):
        onsets = np.arange(rng.uniform(0, seconds), times[-1], 2 * seconds)
        events = Events(onsets, np.full(onsets.size, seconds), np.full(onsets.size, "task"))
        assert not check_task(events, times, tr, courses, None, times >= 0).findings, seconds


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("crown_cut", "% of motor cortex"),
        ("echoes_swapped", "order is wrong"),
        ("stroke", "The ring marks"),
    ],
)
def test_the_first_screen_tells(case, tmp_path, page, name, words):
    out = analyse(case(name), tmp_path)
    page.goto((out.root / "sub-01.html").as_uri())
    assert words in page.inner_text("#summary")
    if name == "stroke":
        assert out.findings().loc[0, ["x", "y", "z"]].tolist() == pytest.approx([-41, 8, 36], abs=6)
    if name == "echoes_swapped":
        assert out.fit("echo").value["t2star"] == pytest.approx(0.072, rel=0.2)


def test_a_phantom_whose_image_shifts_keeps_its_thermal_noise(real_data, tmp_path, within):
    head = faults.Head(real_data, "phantom-slice", 100)
    still = measure(head.save(tmp_path / "still"), tissues=False)[0][0]
    faults.jitter(head, 1)
    (row,), run = measure(head.save(tmp_path / "shifting"), tissues=False, phantom=True)
    assert [finding.kind for finding in run.inspection.findings] == ["shift"]
    within("σ0", row["sigma0"], still["sigma0"], rel=0.1)
