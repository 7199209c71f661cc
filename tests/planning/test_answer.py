"""What the planner advises within the user's limits, and how it says so."""

import json
import re

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bold_noise_app.anatomy.atlas import NAMED_REGIONS
from bold_noise_app.cli.plan import main
from bold_noise_app.planning import PROTOCOLS, advice_text, advise, text

KEPT = {
    "voxel": "voxel_mm",
    "te": "echo_times",
    "tr": "tr",
    "flip": "flip",
    "multiband": "multiband",
    "acceleration": "acceleration",
    "tilt": "tilt",
}


@given(
    preset=st.sampled_from(list(PROTOCOLS)),
    roi=st.sampled_from(["GM", *NAMED_REGIONS]),
    keep=st.sets(st.sampled_from(list(KEPT)), max_size=3),
    largest=st.sampled_from([None, 2.5, 3.5]),
    test=st.sampled_from(["one-sample", "two-sample", "correlation"]),
)
@settings(max_examples=15)
def test_advice_keeps_the_limits_and_the_answer_is_short(
    quick_plan, preset, roi, keep, largest, test
):
    largest = None if "voxel" in keep else largest
    flags = ["--keep", *keep] * bool(keep) + ["--max-voxel-mm", largest] * bool(largest)
    plan = quick_plan(
        "--preset", preset, "--roi", roi, "--group-test", test, "--participants", 30, *flags
    )
    adviser, now = advise(plan), plan.acquisition
    for new in (own.acquisition for own in [adviser.best, *adviser.close] if own):
        assert all(getattr(new, KEPT[name]) == getattr(now, KEPT[name]) for name in keep)
        assert np.all(np.array(new.voxel_mm) <= np.maximum(now.voxel_mm, largest or 0))
        assert new.coverage_mm >= 0.99 * now.coverage_mm
        assert new.echoes_fit
        assert new.slices_fit
    assert len(advice_text.answer(plan)) <= 15
    assert len(text.paragraph(plan).split()) <= 150


def test_a_region_alone_gets_an_answer_that_ends_in_a_card(capsys):
    assert main(["--roi", "amygdala"]) == 0
    said = capsys.readouterr().out
    assert "40 slices over 132 mm" in said
    assert re.search(r"needs \d+ participants \(range \d+ to \d+\)", said)
    assert "Rejected:" in said
    assert "Coarser voxels:" in said
    for cut in ("CNR peaks", "Beyond", "This assumes", "equals thermal"):
        assert cut not in said
    assert main(["--roi", "amygdala", "--explain"]) == 0
    assert "This assumes" in capsys.readouterr().out


def test_the_cards_flags_give_its_gain(quick_plan):
    plan = quick_plan("--smoothing-mm", 6)
    flags = advice_text.card(plan)["Gain"].partition(", add ")[2].split()
    gain = (
        quick_plan("--smoothing-mm", 6, *flags).prediction.sensitivity / plan.prediction.sensitivity
    )
    assert gain == pytest.approx(advise(plan).best.gain)


def test_white_noise_gives_no_advice_on_the_tr(plan):
    found = plan("--preset", "krueger-gm", "--smoothing-mm", 6)
    assert all(own["tr_s"] == 3 for own in [found["suggestion"], *found["alternatives"]] if own)
    assert "no advice on the TR" in " ".join(found["advice"])


@pytest.mark.parametrize("sparse", [{"RepetitionTime": 8}, {"RepetitionTime": 3, "DelayTime": 1.2}])
def test_a_sparse_design_keeps_its_silence(plan, tmp_path, sparse):
    image = nib.Nifti1Image(np.ones((64, 64, 28, 2), np.uint8), np.diag([3, 3, 3, 1]))
    nib.save(image, tmp_path / "a.nii")
    (tmp_path / "a.json").write_text(json.dumps(sparse | {"EchoTime": 0.03, "FlipAngle": 90}))
    found = plan("--like", tmp_path / "a.nii")
    assert (found["suggestion"] or found["protocol"])["tr_s"] == sparse["RepetitionTime"]
    assert "sparse design" in " ".join(found["advice"])


@pytest.mark.parametrize(
    ("flags", "needed"),
    [
        ("--cohens-d 0.5 --power 0.8", 34),
        ("--cohens-d 0.5 --power 0.8 --group-test two-sample", 64),
        ("--cohens-d 0.8 --power 0.95 --group-test two-sample", 42),
        ("--correlation 0.3 --power 0.95 --group-test correlation", 138),
    ],
)
def test_the_sample_sizes_of_g_power(plan, flags, needed):
    """Two-sided at 0.05: Cohen (1988), and the examples of G*Power 3.1 (Faul et al. 2009)."""
    found = plan("--preset", "krueger-gm", "--p-value", 0.05, *flags.split())
    assert found["participants_needed"] == pytest.approx(needed, abs="correlation" in flags)
    assert f"{found['participants_needed']} participants" in found["paragraph"]


def test_the_text_and_the_paragraph_follow_the_unit(plan):
    flags = ("--roi", "amygdala", "--effect-percent", 0.3, "--between-sd-percent", 0.2)
    voxel, region = plan(*flags), plan(*flags, "--unit", "region")
    needed = region["participants_needed"]
    assert needed == voxel["region_participants_needed"] < voxel["participants_needed"]
    assert "the mean signal of the amygdala" in region["paragraph"]
    for said in (region["paragraph"], " ".join(region["advice"])):
        assert f"needs {needed} participants" in said
    assert "pilot" not in region["paragraph"]


def test_the_main_help_leaves_out_the_readouts(capsys):
    for flag, explained in (("--help", False), ("--help-all", True)):
        with pytest.raises(SystemExit):
            main([flag])
        assert ("--pattern FILE" in capsys.readouterr().out) == explained
