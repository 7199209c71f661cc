import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from bids import BIDSLayout
from harness import RUN, TINY, analyse, edit_json, read_tsv
from scipy import stats

from bold_noise_app.simulate.bids import write_run

ECHOES = replace(TINY, echo_times=(0.015, 0.032, 0.05), n_volumes=60)
HEAD = replace(TINY, shape=(36, 42, 30), voxel_mm=(5, 5, 5))
SITE = '<script>alert("site")</script>'
REGION_FILES = ("*_regions.*", "*_smoothedregions.*", "*_voxels.*")
SNR0 = {"01": 150, "02": 140, "03": 160, "04": 155, "05": 45}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Four alike, one noisy, one broken, one never run, and a phantom in two sessions."""
    folder = tmp_path_factory.mktemp("study")
    bids, out = folder / "bids", folder / "out"
    for label, snr0 in (SNR0 | {"06": 100, "07": 100}).items():
        write_run(
            bids,
            f"sub-{label}_task-rest",
            replace(ECHOES, snr0=snr0, seed=int(label), norf_volumes=8),
            ".nii",
        )
    write_run(
        bids,
        "sub-01_task-other",
        replace(TINY, snr0=80, norf_volumes=8, blocks=((10, 15), (45, 15))),
        ".nii",
    )
    for session in (2, 10):
        write_run(
            bids,
            f"sub-ball_ses-{session}_task-qa",
            replace(TINY, phantom=True, seed=session),
            ".nii",
        )
    for sidecar in bids.rglob("*_bold.json"):
        edit_json(sidecar, InstitutionName=SITE, ReceiveCoilName="=HYPERLINK(1)")
    next(bids.rglob("sub-06*echo-2_bold.nii")).write_bytes(b"")
    analyse(bids, out, "--motion", "none", "--participant-label", *SNR0, "06", status=1)
    analyse(bids, out, "--phantom", "--participant-label", "ball")
    return analyse(bids, out, level="group")


def test_the_tables_stack_the_participants(study):
    table = read_tsv(study.root / "group_noise.tsv")
    assert set(table.participant_id) == {f"sub-{label}" for label in [*SNR0, "ball"]}
    own = table[table.run == "sub-03_task-rest"].reset_index(drop=True)
    assert own.iloc[:, 2:].to_csv(float_format="%g") == study.noise("sub-03_task-rest").to_csv(
        float_format="%g"
    )
    assert set(table.coil) == {"'=HYPERLINK(1)"}
    for name in ("noise", "models", "summary"):
        explained = json.loads((study.root / f"group_{name}.json").read_text())
        assert list(explained) == list(read_tsv(study.root / f"group_{name}.tsv"))


def test_means_and_the_best_te_are_over_participants(study):
    noise, models, summary = (
        read_tsv(study.root / f"group_{n}.tsv") for n in ("noise", "models", "summary")
    )
    tsnr = noise.query("roi == 'brain' and echo_time == 0.032").tsnr
    (row,) = (
        summary[summary.protocol.str.contains("TE 32 ms")]
        .query("measure == 'tsnr' and roi == 'brain'")
        .itertuples()
    )
    assert (row.n_participants, row.mean, row.sd) == pytest.approx((5, tsnr.mean(), tsnr.std()))
    best = models.query("parameter == 'best_te' and roi == 'brain'").set_index("participant_id")
    own = best.value.drop("group")
    assert (best.ci_low.group, best.ci_high.group) == pytest.approx(
        stats.t.interval(0.95, 4, own.mean(), own.sem())
    )


def test_saturation_is_fitted_across_participants(study):
    models, noise = (read_tsv(study.root / f"group_{n}.tsv") for n in ("models", "noise"))
    query = "roi == 'brain' and echo_time == 0.032"
    (row,) = models.query(
        f"participant_id == 'group' and model == 'krueger' and parameter == 'lambda' and {query}"
    ).itertuples()
    assert row.value == pytest.approx(noise.query(query)["lambda"].median(), rel=0.1)
    assert "Triantafyllou et al., 7 T, 32 channels" in study.text("group.html")


def test_the_page_names_outliers_and_the_missing(study, page):
    page.goto((study.root / "group.html").as_uri())
    assert page.locator("#outliers a").all_inner_texts() == ["sub-05_task-rest"]
    assert "check the coil" in page.inner_text("#outliers")
    failed, missing = page.locator("#problems tbody tr").all_inner_texts()
    assert "echo-2_bold.nii: the file is empty" in failed
    assert missing.startswith("sub-07")
    assert page.locator("#phantoms a").all_inner_texts() == [
        "sub-ball_ses-2_task-qa",
        "sub-ball_ses-10_task-qa",
    ]
    assert SITE in page.inner_text("#summary")
    page.locator("circle.far").first.click()
    assert page.url.endswith("sub-05.html#sub-05_task-rest")
    assert page.locator("#sub-05_task-rest").is_visible()


def test_derivatives_alone_will_do_and_filters_apply(study, tmp_path):
    out = Path(shutil.copytree(study.root, tmp_path / "moved"))
    next(out.rglob("sub-02_task-rest_noise.tsv")).write_text("cut sho")
    (out / "sub-03" / "sub-03_models.tsv").unlink()
    edit_json(next(out.rglob("sub-04*_summary.json")), FormatVersion=99)
    text = analyse(tmp_path / "gone", out, "--task-id", "rest", level="group").text("group.html")
    assert set(read_tsv(out / "group_noise.tsv").run) == {f"sub-0{i}_task-rest" for i in (1, 3, 5)}
    assert all(
        word in text for word in ("sub-02_task-rest_noise.tsv", "sub-03_models.tsv", "Upgrade")
    )
    analyse(tmp_path / "gone", tmp_path / "empty", level="group", status=2)


@pytest.mark.parametrize("name", ["one-slice", "three-echo"])
def test_real_runs_that_tell_little_make_a_group(real_data, real_output, name):
    out = analyse(real_data / name, real_output(name).root, level="group")
    assert "One three-echo run would tell" in out.text("group.html")


@pytest.fixture(scope="module")
def heads(tmp_path_factory):
    """A whole head, its upper part under another protocol, a third protocol, and a thin slab."""
    folder = tmp_path_factory.mktemp("heads")
    for label, scan in {"01": HEAD, "02": HEAD, "03": replace(HEAD, tr=3.0), "04": TINY}.items():
        write_run(folder / "bids", f"sub-{label}_task-rest", scan, ".nii")
    (path,) = folder.glob("bids/sub-02/func/*_bold.nii")
    upper = nib.load(path, mmap=False).slicer[:, :, 12:]
    nib.save(upper, path)
    flags = ("--motion", "none", "--target", "AMYGDALA")
    analyse(folder / "bids", folder / "out", *flags)
    return folder / "out"


def test_the_regions_are_stacked(heads):
    out = analyse(heads, heads, level="group")
    table = read_tsv(heads / "group_regions.tsv")
    assert list(json.loads((heads / "group_regions.json").read_text())) == list(table)
    assert set(table.participant_id) == {"sub-01", "sub-02", "sub-03"}
    own = read_tsv(out.one("sub-03_task-rest_regions.tsv"))
    assert table[table.run == "sub-03_task-rest"].tsnr.tolist() == own.tsnr.tolist()


def test_the_page_shows_the_regions_and_who_lacks_them(heads, page):
    analyse(heads, heads, level="group")
    page.goto((heads / "group.html").as_uri())
    assert "In the amygdala, tSNR is" in page.inner_text("#summary")
    withheld, outside, *_ = page.locator("#lacking li").all_inner_texts()
    assert all(word in withheld for word in ("withheld, because", "sub-04"))
    assert all(word in outside for word in ("amygdala", "outside the slices", "sub-02"))
    page.locator("#regions circle.far").first.click()
    assert page.url.endswith("sub-02.html#sub-02_task-rest")


def test_the_groups_target_replaces_the_participants(heads):
    text = analyse(heads, heads, "--target", "Ｍotor,gm", level="group").text("group.html")
    assert all(words in text for words in ("In motor cortex, tSNR", "In grey matter, tSNR"))
    assert "In the amygdala" not in text


@pytest.mark.parametrize("level", ["participant", "group"])
def test_a_wrong_target_gets_the_nearest(heads, level, capsys, caplog):
    analyse(heads.parent / "bids", heads, "--target", "amigdala", level=level, status=2)
    assert "Did you mean amygdala?" in capsys.readouterr().err + caplog.text


def errors_of(folder):
    validator = Path(sys.executable).with_name("bids-validator-deno")
    result = subprocess.run([validator, folder, "--json"], capture_output=True, text=True)
    return [
        issue
        for issue in json.loads(result.stdout)["issues"]["issues"]
        if issue["severity"] == "error"
    ]


def test_the_official_validator_passes_and_needs_each_ignored_name(study, tmp_path):
    out = Path(shutil.copytree(study.root, tmp_path / "out"))
    assert errors_of(out) == []
    patterns = (out / ".bidsignore").read_text().split()
    (out / ".bidsignore").unlink()
    unknown = {issue["location"] for issue in errors_of(out) if issue["code"] == "NOT_INCLUDED"}
    ignored = [{f"/{p.relative_to(out)}" for p in out.rglob(pattern)} for pattern in patterns]
    unused = {pattern for pattern, found in zip(patterns, ignored, strict=True) if not found}
    assert unused <= {"series.*", "*_protocols.*", "*_ranking.*", *REGION_FILES}
    assert set().union(*ignored) == unknown


def test_loose_files_of_two_protocols_give_valid_derivatives(tmp_path):
    for te in (30, 45):
        write_run(
            tmp_path / f"in/te{te}", f"{RUN}_acq-{te}", replace(TINY, echo_times=(te / 1000,))
        )
    out = analyse(tmp_path / "in", tmp_path / "out", "--motion", "none")
    assert all(out.one(name) for name in ("series.tsv", "sub-01_protocols.tsv", "*_ranking.nii.gz"))
    assert errors_of(out.root) == []


def test_pybids_loads_the_derivatives(study):
    layout = BIDSLayout(study.root.parent / "bids", derivatives=study.root)
    found = layout.get(
        scope="bold-noise", subject="02", echo=2, suffix="boldmap", extension=".nii.gz"
    )
    (tsnr,) = [file for file in found if "stat-tsnr" in file.filename]
    assert np.median(tsnr.get_image().get_fdata()) > 0
    assert "bids:raw:sub-02/func/sub-02_task-rest_echo-2_bold.nii" in tsnr.get_metadata()["Sources"]
