"""The suggestion for real heads, and the dropout and partial volume that it rests on."""

import nibabel as nib
import numpy as np
import pytest
from dephasing import BUMPS, field, positions, write_dephased
from harness import analyse, edit_json
from hypothesis import given
from hypothesis import strategies as st

from bold_noise_app.planning import advice_text
from bold_noise_app.planning.physics import partial_volume

HEADS = ["siemens-plain", "philips-task", "field-map", "two-jerks", "visible-pulse"]
HEADS += ["short-multiband", "two-protocols"]


def as_flags(suggestion):
    names = ("te_ms", "voxel_mm", "flip_deg", "tr_s", "multiband", "acceleration", "slices")
    for name in (*names, "slice_tilt_deg", "phase_direction"):
        if (value := suggestion[name]) is not None:
            yield f"--{name.replace('_', '-')}"
            yield from value if isinstance(value, list) else [value]


@pytest.mark.accuracy
@pytest.mark.parametrize("target", [None, "orbitofrontal"])
@pytest.mark.parametrize("name", HEADS)
def test_the_suggestion_for_a_real_head(
    real_data, real_output, plan, quick_plan, tmp_path, name, target, record_property
):
    out = analyse(real_data / name, tmp_path, "--target", target) if target else real_output(name)
    start = ("--from", out.root, *["--run", "acq-coarse"] * (name == "two-protocols"))
    result, page = plan(*start), " ".join(out.text().split())
    said = advice_text.verdict(quick_plan(*start))
    record_property("advice", " ".join(said))
    assert said
    for sentence in said:
        assert sentence in page
        assert sentence in " ".join(result["advice"])
    if suggestion := result["suggestion"]:
        followed = plan(*start, *as_flags(suggestion))
        record_property("kept", f"{result['signal_kept']} to {followed['signal_kept']}")
        assert (followed["signal_kept"] or 0) >= (result["signal_kept"] or 0) - 0.003
        assert set(followed["warnings"]) <= set(result["warnings"])
        assert suggestion["te_ms"] <= result["protocol"]["te_ms"]
        assert suggestion["gain_interval"][0] > 1


def test_the_best_voxel_follows_the_activations_width(plan):
    def best_side(*flags):
        start = ("--preset", "krueger-gm", "--volumes", 200, *flags, "--voxel-mm")
        sides = (1.5, 2, 3, 4, 6, 8, 12)
        return min(sides, key=lambda side: plan(*start, side)["smallest_effect_percent"])

    assert best_side("--activation-mm", 0.5) < best_side() < best_side("--activation-mm", 12)
    assert best_side() <= 4


@given(st.tuples(*[st.floats(0.3, 12)] * 3), st.floats(0, 12), st.floats(0.3, 30))
def test_a_larger_voxel_or_a_narrower_activation_keeps_less_contrast(sides, fwhm, width):
    kept = partial_volume(sides, fwhm, width)
    assert 0 < partial_volume((1.5 * sides[0], *sides[1:]), fwhm, width) < kept <= 1
    assert partial_volume(sides, fwhm, width / 2) < kept


def rewritten(root, order):
    """The same images, with their axes in another order and direction."""
    for path in root.rglob("*.nii"):
        image = nib.load(path, mmap=False)
        change = nib.orientations.ornt_transform(
            nib.io_orientation(image.affine), nib.orientations.axcodes2ornt(order)
        )
        turned = image.as_reoriented(change)
        nib.save(nib.Nifti1Image(turned.get_fdata(dtype=np.float32), turned.affine), path)


@pytest.mark.parametrize(
    ("order", "forwards", "backwards"),
    [
        ("RAS", "j", "j-"),
        pytest.param("LPS", "j-", "j", marks=pytest.mark.accuracy),
        pytest.param("PRI", "i-", "i", marks=pytest.mark.accuracy),
    ],
)
def test_tilt_and_phase_direction_have_the_fields_sign(tmp_path, plan, order, forwards, backwards):
    """Above and behind the sinus' bump, the field rises to the front and falls upwards.

    Slices whose front edge is raised turn their normal backwards, along the gradient, and lose more.
    Encoding towards the front makes Q > 1, an earlier echo, and so less dephasing across the slice.
    """
    write_dephased(bids := tmp_path / "bids", "field map")
    image = nib.load(next(bids.rglob("*_bold.nii")))
    points = positions(image.shape[:3], image.affine)
    region = np.linalg.norm(points - BUMPS[0][0] - [0, -9, 24], axis=-1) < 6
    assert (field(points + np.array([0, 1, 0])) > field(points))[region].all()
    nib.save(nib.Nifti1Image(np.uint8(region), image.affine), tmp_path / "spot.nii")
    (tmp_path / "spot.tsv").write_text("index\tname\n1\tspot\n")
    rewritten(bids, order)
    sidecar = next(bids.rglob("*_bold.json"))
    edit_json(sidecar, PhaseEncodingDirection=forwards, TotalReadoutTime=0.012, SliceTiming=None)
    out = analyse(bids, tmp_path / "out", "--rois", tmp_path / "spot.nii", "--motion", "none")

    def kept(*flags):
        return plan("--from", out.root, "--roi", "spot", *flags)["signal_kept"]

    assert kept("--slice-tilt-deg", 10) < kept() < kept("--slice-tilt-deg", -10)
    assert kept("--phase-direction", backwards) < kept("--phase-direction", forwards) == kept()
    assert kept("--te-ms", 40) < kept() < kept("--voxel-mm", 3, 3, 2)
    moved = np.percentile(field(points)[region], 90) * 0.012 * 3
    assert plan("--from", out.root, "--roi", "spot")["distortion_mm"] == pytest.approx(
        moved, rel=0.3
    )
