"""Data as they leave the scanner."""

import gzip
import json
import shutil
from dataclasses import replace

import nibabel as nib
import numpy as np
import pandas as pd
import pydicom
import pytest
from harness import RUN, TINY, Output, analyse, read_tsv

from bold_noise_app.cli import plan
from bold_noise_app.cli.main import main
from bold_noise_app.dataset.layout import find_runs
from bold_noise_app.intake.arrange import arrange
from bold_noise_app.intake.series import Origin
from bold_noise_app.intake.staging import UserSettings
from bold_noise_app.simulate.bids import write_run
from bold_noise_app.simulate.physiology import simulate_physiology


def arranged(source, folder, **given):
    skipped = arrange(source, folder / "staged", folder / "out", UserSettings(**given))
    return {run.name: run for run in find_runs(folder / "staged", validate=False)}, skipped


def volumes_of(run):
    return nib.load(run.echoes[0].bold.path).get_fdata()


def copy_dicom(source, target, count, **tags):
    """The first ``count`` images, with other values in their headers."""
    target.mkdir(parents=True, exist_ok=True)
    files = sorted(source.iterdir(), key=lambda path: (len(path.name), path.name))[:count]
    for number, path in enumerate(files):
        image = pydicom.dcmread(path)
        image.update(tags)
        image.save_as(target / f"{number:04d}")
    return sorted(target.iterdir())


def test_dicom_gives_the_tables_of_the_bids_run(real_data, real_output, tmp_path, capsys):
    (folder := tmp_path / "Doe_Jane").mkdir()
    who = {"PatientName": "Doe^Jane", "PatientID": "ZX99812", "PatientBirthDate": "19700203"}
    copy_dicom(
        real_data / "dicom/siemens",
        folder,
        60,
        **who,
        SeriesDescription="rest Doe",
        ImageComments="Jane",
    )
    archive = shutil.make_archive(tmp_path / "Doe", "zip", folder)
    out, known = Output(tmp_path / "out"), real_output("two-protocols")
    assert main([archive, str(tmp_path / "out")]) == 0
    pd.testing.assert_frame_equal(
        out.noise("sub-01_task-rest_run-13"), known.noise("*coarse"), rtol=1e-5
    )
    *_, verdict, report = capsys.readouterr().out.splitlines()
    assert verdict.startswith("sub-01_task-rest_run-13: tSNR 94")
    assert report == str(out.root / "sub-01.html")
    for path in (path for path in out.root.rglob("*") if path.is_file()):
        content = (
            gzip.decompress(path.read_bytes())[:352] if path.suffix == ".gz" else path.read_bytes()
        )
        content = (
            out.text().encode() if path.suffix == ".html" else content * (path.suffix != ".npz")
        )
        assert not [
            word
            for word in (b"Doe_", b"Doe^", b"Jane", b"ZX99812", b"19700203", b"1970-02-03")
            if word in content
        ]


def test_people_stay_apart_and_other_files_are_listed(real_data, tmp_path):
    mixed = tmp_path / "mixed"
    copy_dicom(real_data / "dicom/siemens", mixed / "a", 6)
    copy_dicom(
        real_data / "dicom/siemens", mixed / "again", 5, SeriesNumber=15, SeriesInstanceUID="1.2.15"
    )
    copy_dicom(
        real_data / "dicom/siemens", mixed / "one", 1, SeriesNumber=2, SeriesInstanceUID="1.2.2"
    )
    copy_dicom(real_data / "dicom/ge", mixed / "b", 18 * 4)
    (mixed / "notes.txt").write_text("a pilot")
    runs, skipped = arranged(mixed, tmp_path)
    assert list(runs) == [
        "sub-01_task-fMRI259X1SRMTest_run-6",
        "sub-02_task-boldEp2dVisual_run-13",
        "sub-02_task-boldEp2dVisual_run-15",
    ]
    assert {own.why for own in skipped} == {"it is a single volume", "no image that can be read"}
    assert len(read_tsv(tmp_path / "out/series.tsv")) == 5
    assert list(arranged(mixed / "a", tmp_path)[0]) == ["sub-02_task-boldEp2dVisual_run-13"]


@pytest.mark.parametrize(
    ("lost", "kept"), [([-1, -2], range(7)), ([18 * 5 + 3], range(5)), ([20], range(2, 8))]
)
def test_a_series_is_used_as_far_as_it_is_whole(real_data, tmp_path, lost, kept):
    files = copy_dicom(real_data / "dicom/ge", tmp_path / "ge", 18 * 8)
    (whole,) = map(volumes_of, arranged(tmp_path / "ge", tmp_path / "a")[0].values())
    for index in lost:
        files[index].unlink()
    (run,) = arranged(tmp_path / "ge", tmp_path / "b")[0].values()
    assert np.array_equal(volumes_of(run), whole[..., list(kept)])
    assert "are whole" in run.echoes[0].bold.sidecars[0].read_text()


def test_a_slice_that_every_volume_lacks_is_refused(real_data, tmp_path, capsys):
    for path in copy_dicom(real_data / "dicom/ge", tmp_path / "ge", 18 * 5)[7::18]:
        path.unlink()
    assert main([str(tmp_path / "ge"), str(tmp_path / "out")]) == 2
    assert "a slice is missing from every volume" in capsys.readouterr().err


def test_a_truncated_last_mosaic_is_dropped(real_data, tmp_path):
    last = copy_dicom(real_data / "dicom/siemens", tmp_path / "a", 6)[-1]
    last.write_bytes(last.read_bytes()[:-5000])
    (run,) = arranged(tmp_path / "a", tmp_path)[0].values()
    assert volumes_of(run).shape[3] == 5


@pytest.mark.accuracy
def test_the_ge_slab_gets_tissues_and_can_be_planned_for(real_data, tmp_path, capsys):
    out = analyse(real_data / "dicom/ge", tmp_path)
    assert {"GM", "WM"} <= set(out.noise().roi)
    capsys.readouterr()
    like = next((real_data / "dicom/ge").iterdir())
    assert plan.main(["--from", str(tmp_path), "--like", str(like), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["tsnr"] == pytest.approx(
        out.row("GM").tsnr_clean, rel=1e-3
    )


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    root = tmp_path_factory.mktemp("simulated")
    write_run(
        root,
        RUN,
        replace(TINY, norf_volumes=6, blocks=((10, 20), (50, 20)), body=simulate_physiology(90)),
    )
    return {path.name.removeprefix(f"{RUN}_"): path for path in root.rglob("sub-01_*")}


def test_a_bare_file_takes_what_it_lacks_from_flags(simulated, tmp_path):
    image = nib.load(simulated["bold.nii.gz"])
    nib.save(
        nib.Nifti1Image(image.get_fdata(), image.affine), path := tmp_path / "my pilot (1).nii"
    )
    bare = analyse(path, tmp_path / "bare", "--motion", "none")
    assert "Give --tr-s" in bare.text()
    assert "Give --te-ms" in bare.text()
    assert "Five minutes" not in bare.text()
    flags = (
        "--tr-s",
        2,
        "--te-ms",
        30,
        "--flip-deg",
        90,
        "--events",
        simulated["events.tsv"],
        "--physio",
        simulated["physio.tsv.gz"],
    )
    row = analyse(path, tmp_path / "told", *flags, "--motion", "none").row(
        run="sub-01_task-myPilot1"
    )
    assert (row.echo_time, row.flip_angle) == (0.03, 90)
    assert row.share_cardiac > 0.02
    assert row.share_task > 0


@pytest.mark.parametrize(
    ("kind", "ending"), [(nib.Nifti1Image, "nii"), (nib.Spm2AnalyzeImage, "img")]
)
def test_a_file_a_volume(simulated, tmp_path, kind, ending):
    image, folder = nib.load(simulated["bold.nii.gz"]), tmp_path / "in"
    data = image.get_fdata(dtype=np.float32)
    folder.mkdir()
    for series, t in np.ndindex(2, 12):
        nib.save(
            kind(data[..., 12 * series + t], image.affine),
            folder / f"f77-{series + 4:04d}-{t + 1}-{t + 1:06d}-01.{ending}",
        )
    nib.save(kind(data[..., 0], image.affine), folder / f"anatomy.{ending}")
    runs, skipped = arranged(folder, tmp_path, tr=2)
    assert np.array_equal(
        np.concatenate(list(map(volumes_of, runs.values())), axis=3), data[..., :24]
    )
    assert len(runs) == 2
    assert len(skipped) == 1


def test_echoes_phase_and_noise_find_their_run(simulated, tmp_path):
    (folder := tmp_path / "in").mkdir()
    for name in ("pilot_e1", "pilot_e2", "pilot_e1_ph", "dti_64"):
        shutil.copy(simulated["bold.nii.gz"], folder / f"{name}.nii.gz")
    (folder / "dti_64.bval").write_text("0 1000 1000")
    shutil.copy(simulated["noRF.nii.gz"], folder / "pilot_noise_e1.nii.gz")
    runs, skipped = arranged(folder, tmp_path, echo_times=(0.015, 0.035))
    first, second = runs.pop("sub-01_task-pilot").echoes
    assert not runs
    assert first.phase
    assert first.norf
    assert json.loads(second.bold.sidecars[0].read_text())["EchoTime"] == 0.035
    assert [own.why for own in skipped] == ["it is diffusion"]


def test_many_short_runs_and_spms_names(simulated, tmp_path):
    image, folder = nib.load(simulated["bold.nii.gz"]), tmp_path / "in"
    folder.mkdir()
    for a, t in np.ndindex(3, 5):
        for name in (f"run{a}_vol{t:03d}", f"fQX771-0013-{t + 1:05d}-{t + 1:06d}-{a + 1:02d}"):
            nib.save(image.slicer[..., 5 * a + t], folder / f"{name}.nii")
    runs, _ = arranged(folder, tmp_path, tr=2)
    assert sorted(len(run.echoes) for run in runs.values()) == [1, 1, 1, 3]
    assert "QX771" not in (tmp_path / "out/series.tsv").read_text()


def test_loose_files_of_other_people_never_replace_each_other(simulated, tmp_path):
    for name in ("a/learning_phase", "b/learning_phase", "c/subj07/rest", "c/subj08/rest"):
        (path := tmp_path / f"{name}.nii.gz").parent.mkdir(parents=True)
        shutil.copy(simulated["bold.nii.gz"], path)
    names = [list(arranged(tmp_path / folder, tmp_path)[0]) for folder in "abac"]
    assert names[:3] == [[f"sub-0{n}_task-learningPhase"] for n in (1, 2, 1)]
    assert names[3] == ["sub-07_task-rest", "sub-08_task-rest"]
    arrange(tmp_path / "b", tmp_path / "staged", tmp_path / "out", UserSettings(), ["01"])
    assert [run.session for run in find_runs(tmp_path / "staged", validate=False)] == ["2"]


@pytest.mark.parametrize(
    ("origin", "title", "left"),
    [
        (Origin("Müller^Li", "", "19840317"), "Mueller_Li_170384_17.03.1984_slices", "slices"),
        (Origin("Pilot^Test", "res"), "rest_pilot_test", "rest_pilot_test"),
        (Origin("Doe^Jane", "ZX-998"), "restJaneDoe_zx998", "rest"),
    ],
)
def test_names_are_scrubbed_and_words_are_not(origin, title, left):
    assert origin.scrubbed(title).strip("_") == left


def test_ges_bandwidth_is_not_its_sampling_time(real_data, real_output, capsys):
    flags = ["--from", str(real_output("two-protocols").root), "--run", "acq-coarse", "--json"]
    capsys.readouterr()
    assert plan.main([*flags, "--like", str(real_data / "dicom/ge")]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["readout_ratio"] == pytest.approx(
        0.46 / 0.55, rel=0.05
    )  # The times from line to line.
    assert "another coil" in result["warnings"][0]
