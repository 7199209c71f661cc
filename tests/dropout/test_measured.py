"""Dropout against a known field, and on real heads."""

import numpy as np
import pytest
from dephasing import BUMPS, write_dephased
from harness import analyse, edit_image, stages_to_regions

from bold_noise_app.stages.dropout import measure_dropout

AT_THE_CROWN = [((36, -22, 66), 10, 400)]


def measured(bids, work):
    acquired, head, regions = stages_to_regions(bids, work)
    return measure_dropout(acquired, head, acquired.echoes, regions), regions.whole_masks()


@pytest.mark.accuracy
@pytest.mark.parametrize(
    ("source", "profile", "bumps"),
    [
        ("field map", "gaussian", BUMPS),
        ("field map", "rectangle", BUMPS),
        ("phase", "gaussian", BUMPS),
        ("echoes", "gaussian", BUMPS),
        ("image", "gaussian", BUMPS),
        ("image", "gaussian", AT_THE_CROWN),
        ("image", "gaussian", [((0, 0, 0), 10, 0)]),
    ],
    ids=["map", "map, square slices", "phase", "echoes", "image", "metal", "a coil alone"],
)
def test_against_a_sum_of_spins(tmp_path, within, source, profile, bumps):
    truths = write_dephased(tmp_path / "bids", source, profile, bumps)
    dropout, masks = measured(tmp_path / "bids", tmp_path)
    assert dropout.source == source
    pairs = [
        (np.nanmean(kept[mask]), truth[mask].mean())
        for kept, truth in zip(dropout.kept, truths, strict=True)
        for mask in masks.values()
    ]
    within("the worst region", *max(pairs, key=lambda pair: abs(pair[0] - pair[1])), abs=0.05)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda hz: hz / 20, "does not account for the signal voids"),
        (lambda hz: hz + 12 * np.indices(hz.shape)[0] * 3, "puts signal voids"),
    ],
    ids=["too weak", "another shim"],
)
def test_a_field_map_that_is_not_this_heads_is_left_out(tmp_path, change, reason):
    write_dephased(tmp_path / "bids", "field map")
    edit_image(tmp_path / "bids/sub-01/fmap/sub-01_fieldmap.nii", change)
    dropout, _ = measured(tmp_path / "bids", tmp_path)
    assert dropout.source == "image"
    assert reason in dropout.warnings[0]


@pytest.mark.parametrize("name", ["philips-task", "siemens-plain", "two-jerks", "field-map"])
@pytest.mark.accuracy
def test_real_heads_lose_signal_above_air_and_not_at_the_crown(real_output, name):
    kept = real_output(name).regions().signal_kept
    assert kept["motor"] > 0.9
    assert max(kept["orbitofrontal"], kept["inferior-temporal"]) < 0.85


@pytest.mark.accuracy
def test_a_real_field_map_agrees_with_the_image(real_output, real_data, tmp_path, within):
    mapped = real_output("field-map")
    alone = analyse(real_data / "field-map", tmp_path, "--ignore", "fieldmaps")
    one, other = mapped.regions(), alone.regions()
    assert (set(one.dropout_source), set(other.dropout_source)) == ({"field map"}, {"image"})
    worst = (one.signal_kept - other.signal_kept).abs().idxmax()
    within(worst, one.signal_kept[worst], other.signal_kept[worst], abs=0.15)
    holes = (alone.image("signalkept") < 0.5) & (alone.image("expected_mask") > 0)
    within(
        "holes that the map dims", np.mean(mapped.image("signalkept")[holes] < 0.75), 1, abs=0.35
    )
