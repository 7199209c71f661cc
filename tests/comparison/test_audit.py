"""The audit of a finished study."""

import runpy
import shutil
from dataclasses import replace

import numpy as np
import pytest
from harness import TINY, analyse, read_tsv

from bold_noise_app.comparison.audit import numeric_columns
from bold_noise_app.comparison.rules import Rule
from bold_noise_app.errors import InputError
from bold_noise_app.simulate.bids import write_run

COLUMNS = numeric_columns(["amygdala"])


@pytest.mark.parametrize(
    ("text", "rule"),
    [
        ("mean_fd>0.3", Rule("mean_fd", ">", 0.3)),
        (" Share-Censored >= 20% ", Rule("share_censored", ">=", 0.2)),
        ("tsnr_amygdala<.5e2", Rule("tsnr_amygdala", "<", 50)),
    ],
)
def test_a_rule_is_parsed(text, rule):
    assert Rule.parse(text, COLUMNS) == rule


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("meanfdd>0.3", "Did you mean mean_fd"),
        ("mean_fd=>0.3", "Did you mean >="),
        ("mean_fd==0.3", "no sign =="),
        ("mean_fd", "in quotes"),
        ("verdict>1", "no column verdict"),
        ("print('x')>1", "no column"),
        ("tsnr>1+1", "is no rule"),
    ],
)
def test_a_wrong_rule_gets_the_nearest(text, words):
    with pytest.raises(InputError, match=words):
        Rule.parse(text, COLUMNS)


def make_study(folder, n, bad):
    """``bad`` has, by participant, what differs in the scan."""
    for person in range(1, n + 1):
        scan = replace(
            TINY,
            **{"seed": person, "snr0": 95 + person % 7, "motion_mm": 0.1} | bad.get(person, {}),
        )
        write_run(folder / "bids", f"sub-{person:02}_task-x", scan, ".nii")
    analyse(folder / "bids", folder / "out")
    return folder / "bids", folder / "out"


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return make_study(tmp_path_factory.mktemp("small"), 4, {2: {"motion_mm": 12}})


def verdicts(out):
    return read_tsv(out.root / "group_runs.tsv").set_index("participant_id").verdict


def test_the_users_rules_replace_the_default_ones(small):
    assert verdicts(analyse(*small, level="group")).index[0] == "sub-02"
    assert verdicts(out := analyse(*small, level="group"))["sub-02"] == "drop"
    limit = read_tsv(out.root / "group_runs.tsv").tsnr.max() - 1e-3
    found = verdicts(out := analyse(*small, "--drop-if", f"tsnr>{limit}", level="group"))
    assert (found == "drop").sum() == 1
    assert found["sub-02"] != "drop"
    assert "its tSNR was over" in out.text("group.html")
    assert "That removed 1 of 4 runs" in out.text("group.html")


def test_removed_inputs_and_other_flags_are_told_at_both_levels(small, tmp_path):
    bids, out = (shutil.copytree(own, tmp_path / own.name) for own in small)
    for path in bids.rglob("sub-03*"):
        path.rename(
            path.with_name(path.name.replace("_bold", "_run-1_bold"))
        ) if path.is_file() else None
    analyse(bids, out, "--participant-label", "03")
    page = analyse(bids, out, "--participant-label", "04", "--detrend", 1).text("sub-03.html")
    assert "sub-03_task-x is left out: its input was removed" in page
    found = read_tsv(analyse(bids, out, level="group").root / "group_departures.tsv")
    assert found[["run", "kind"]].to_numpy().tolist() == [
        ["sub-03_task-x", "no input"],
        ["sub-04_task-x", "analysis"],
    ]
    assert "sub-03_task-x" not in set(read_tsv(out / "group_noise.tsv").run)
    assert "sub-03_task-x" in set(read_tsv(out / "group_runs.tsv").run)
    assert read_tsv(out / "group_summary.tsv").n_participants.max() == 3

    write_run(bids, "sub-04_task-y", TINY, ".nii")
    page = analyse(bids, out, "--participant-label", "04", "--task-id", "y").text("sub-04.html")
    assert "it was analysed with --detrend" in page


def test_the_table_sorts_saves_and_links_back(small, page):
    out = analyse(*small, level="group")
    page.set_viewport_size({"width": 360, "height": 640})
    page.goto((out.root / "group.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator(".sheet img").count() == 4
    page.click("th[data-name=tsnr]")
    by_tsnr = read_tsv(out.root / "group_runs.tsv").sort_values("tsnr").run.tolist()
    assert page.locator("table.runs a").all_inner_texts() == by_tsnr
    with page.expect_download() as saved:
        page.click("text=Save the runs to drop")
    assert saved.value.path().read_text() == "sub-02_task-x\n"
    with page.expect_download() as saved:
        page.click("text=Save the table")
    assert read_tsv(saved.value.path()).run.tolist() == by_tsnr
    page.click("table.runs >> text=sub-02_task-x")
    assert page.is_visible("th:text-is('When and where')")
    page.click("text=Back to the study")
    assert page.url.endswith("group.html#sub-02_task-x")


@pytest.mark.accuracy
def test_forty_people_with_five_bad_ones(tmp_path):
    bad = {
        3: {"motion_mm": 12},
        9: {"motion_mm": 15},
        17: {"snr0": 35},
        22: {"n_volumes": 22},
        31: {"seed": 10, "snr0": 98},
    }
    bids, out = make_study(tmp_path, 40, bad)
    lines = [
        f"sub-{p:02}\t{'patient' if p in (3, 9, 17) else 'control'}\t{20 + p}" for p in range(1, 41)
    ]
    (bids / "participants.tsv").write_text("\n".join(["participant_id\tgroup\tage", *lines]))
    found = verdicts(out := analyse(bids, out, level="group"))
    assert found[found != "keep"].to_dict() == {
        "sub-03": "drop",
        "sub-09": "drop",
        "sub-31": "drop",
        "sub-17": "check",
        "sub-22": "check",
    }
    assert "37 of 39 people" in out.text("group.html")
    assert "Exclusion differs with group (control 1 of 37; patient 2 of 3" in out.text("group.html")


@pytest.mark.accuracy
@pytest.mark.parametrize(
    ("name", "planted"),
    [
        ("study", {2: "images", 3: "PhaseEncodingDirection", 4: "FlipAngle", 5: "left and right"}),
        ("departures", {3: "PhaseEncodingDirection", 5: "PixelBandwidth", 7: "volumes", 8: "SoftwareVersions", 9: "ImageType", 10: "EchoTime", 12: "PartialFourier"}),
    ],
)  # fmt: skip
def test_every_planted_fault_and_nothing_else(real_data, require, tmp_path, name, planted):
    require((script := real_data.parent / "faults/unusual.py").exists(), "faults/unusual.py")
    runpy.run_path(str(script))[name](tmp_path / "in", np.random.default_rng(0))
    analyse(tmp_path / "in", tmp_path / "out")
    out = analyse(tmp_path / "in", tmp_path / "out", level="group")
    found = read_tsv(out.root / "group_departures.tsv")
    assert [(int(row.participant_id[4:]), row.field) for row in found.itertuples()] == [
        *planted.items()
    ]
    assert (verdicts(out) != "keep").sum() == len(planted)
    assert not (out.root / "group_protocols.tsv").exists()
