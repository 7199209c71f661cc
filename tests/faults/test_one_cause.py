"""One cause gives one finding, in real runs: a swallow, a step, a leak, and a head of any size."""

import runpy
import shutil
from functools import cache
from itertools import product

import numpy as np
import pytest
from harness import measure
from scipy import fft

from bold_noise_app.anatomy.mask import head_scale
from bold_noise_app.derivatives.findings import Finding
from bold_noise_app.stages.inspect.findings import without_needless_cure

VOLUMES, SWALLOWS = 64, [12, 21, 47, 58]


@pytest.fixture(scope="module")
def field(real_data, require):
    script = real_data.parent / "faults" / "field.py"
    require(script.exists(), "faults/field.py beside the real scans")
    return runpy.run_path(str(script))


@pytest.fixture(scope="module")
def measured(field, tmp_path_factory):
    @cache
    def run(source, fault=None, size=1):
        data, affine, sidecar = field["load"](source)
        data = data[..., :VOLUMES].copy()
        if fault:
            sidecar = fault(field, data, affine, sidecar, size) or sidecar
        field["save"](root := tmp_path_factory.mktemp("run"), data, affine, sidecar)
        (row,), result = measure(root, tissues=False)
        shutil.rmtree(root)
        return row, {finding.kind: finding for finding in result.inspection.findings}, result

    return run


def swallowing(field, data, affine, sidecar, size):
    rng, bent = np.random.default_rng(0), field["blob"](data.shape, (0.5, 0.7, 0), (25, 25, 14))
    for t in SWALLOWS:
        spoilt = (rng.integers(2, 7) + np.arange(5)) * rng.choice([-1, 1])
        lines = fft.fft(data[..., t])
        lines[..., spoilt] = fft.fft(data[..., t] * np.exp(1.2j * size * bent))[..., spoilt]
        data[..., t] = np.abs(fft.ifft(lines))
    sidecar.pop("SliceTiming", None)
    return sidecar | {"MRAcquisitionType": "3D"}


def early_step(field, data, affine, sidecar, size):
    data[..., 6:] *= 1 - size * field["blob"](data.shape, (0.7, 0.6, 0.2), (9, 9, 5))[..., None]


def early_rise(field, data, affine, sidecar, size):
    """Brighter first volumes are dropped as not yet steady, so only a rise is left to be found."""
    data[..., 6:] *= 1 + size * field["blob"](data.shape, (0.7, 0.5, 0.5), (9, 9, 5))[..., None]


def leak(field, data, affine, sidecar, size):
    other = np.roll(data.mean(axis=3), (data.shape[1] // 3, 9), (1, 2)) * (np.arange(36) % 9 < 3)
    data[..., [2, 3, 13, 21, 48, 53]] += size * other[..., None]
    return field["multiband"](sidecar, 4)


def shrunk(field, data, affine, sidecar, size):
    affine[:3] *= size


@pytest.mark.accuracy
@pytest.mark.parametrize(
    ("source", "size"),
    [
        *product(["siemens-plain", "two-jerks"], [0.5, 1, 2]),
        ("philips-task", 1),
        ("philips-task", 2),
    ],
)
def test_swallows_are_one_finding(measured, source, size, within):
    (row, found, _), (clean, healthy, _) = measured(source, swallowing, size), measured(source)
    assert set(found) - set(healthy) == {"swallow"}
    assert found["swallow"].volumes == SWALLOWS
    within("tsnr_clean", row["tsnr_clean"], clean["tsnr_clean"], rel=0.1)


@pytest.mark.accuracy
def test_swallows_below_a_runs_own_unrest_are_not_blamed_on_the_scanner(measured):
    found = measured("philips-task", swallowing, 0.5)[1]
    assert set(found) == {"swallow", "motion"}
    assert set(found["swallow"].volumes) <= set(SWALLOWS)


@pytest.mark.accuracy
@pytest.mark.parametrize(
    ("fault", "size", "kinds"), [(early_rise, 0.45, ["step"]), (leak, 0.08, ["leak"])]
)
def test_what_keeps_its_shape_is_no_spike(measured, fault, size, kinds):
    assert list(measured("siemens-plain", fault, size)[1]) == kinds


@pytest.mark.accuracy
def test_the_volumes_before_an_early_step_are_not_corrupted(measured):
    assert set(measured("two-jerks", early_step, 0.45)[1]) == {"step", "motion"}


@pytest.mark.accuracy
def test_a_small_head_is_measured_like_a_large_one(measured):
    (_, small, mouse), (_, large, human) = measured("two-jerks", shrunk, 0.1), measured("two-jerks")
    assert np.array_equal(mouse.regions.brain, human.regions.brain)
    assert small["motion"].volumes == large["motion"].volumes
    assert "0.35 mm" in small["motion"].description


@pytest.mark.parametrize(
    ("voxel_mm", "radius", "scale"),
    [
        (3, 28, 1),
        (1.5, 34, 1),
        (3, 10, 1),
        (0.8, 60, 1),
        (1, 35, 0.5),
        (0.5, 30, 0.2),
        (0.25, 30, 0.1),
    ],
    ids=["adult", "newborn", "vial", "zoomed", "macaque", "rat", "mouse"],
)
def test_only_a_clearly_small_head_is_scaled(voxel_mm, radius, scale):
    image = np.hypot(*np.ogrid[-40:40, -40:40])[..., None] < radius
    assert head_scale(100.0 * image, np.full(3, voxel_mm)) == scale


@pytest.mark.parametrize(
    ("kind", "cost", "acts"), [("other", 0.001, False), ("spike", 0.02, True), ("lost", 0, True)]
)
def test_a_free_finding_asks_for_nothing_unless_the_file_is_broken(kind, cost, acts):
    assert (without_needless_cure(Finding(kind, 1, cost, "", "Act.")).cure == "Act.") == acts
