"""Each interface alone, from NIfTI to NIfTI and TSV."""

import doctest
import logging
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from harness import RUN, TINY, analyse, read_tsv

from bold_noise_app import interfaces
from bold_noise_app.errors import InputError
from bold_noise_app.simulate.bids import write_labels, write_run
from bold_noise_app.simulate.physiology import simulate_physiology

ALONE = [n for n in interfaces.__all__ if "in_file" in getattr(interfaces, n).input_spec().get()]
SCAN = replace(
    TINY, n_volumes=80, motion_mm=1, dummy_volumes=2, drift=0.03, body=simulate_physiology(170)
)


def load(path):
    return nib.load(path).get_fdata()


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    """Stored with its axes in another order than the one that the stages work in."""
    root = tmp_path_factory.mktemp("alone")
    truth = write_run(root, RUN, SCAN)
    path = next(root.rglob("*_bold.nii.gz"))
    nib.load(path).as_reoriented([[1, -1], [0, 1], [2, 1]]).to_filename(path)
    return root, truth


@pytest.fixture
def files(dataset, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in dataset[0].glob("sub-01/func/*"):
        shutil.copy(path, path.name.removeprefix(f"{RUN}_"))
    Path("events.tsv").write_text("onset\tduration\n20\t20\n80\t20\n")


@pytest.mark.parametrize("name", ALONE)
def test_the_example_runs_and_every_trait_is_explained(name, files, require):
    interface = getattr(interfaces, name)
    if name == "KellmanSNR0":
        tool = require(shutil.which("ismrmrd_generate_cartesian_shepp_logan"), "ismrmrd-tools")
        subprocess.run([tool, *["-m", "32", "-c", "2", "-C", "-o", "raw.h5"]], check=True)
    if name == "MeasureDropout":  # The template is not placed on a thin slab.
        whole = replace(TINY, shape=(28, 32, 20), voxel_mm=(7, 7, 7), n_volumes=12)
        write_run(Path("whole"), RUN, whole)
        for path in Path("whole").rglob("*_bold.*"):
            shutil.copy(path, path.name.removeprefix(f"{RUN}_"))
    example = doctest.DocTestParser().get_doctest(
        interface.__doc__, {name: interface}, name, None, 0
    )
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert result.attempted
    assert not result.failed
    for spec in (interface.input_spec(), interface.output_spec()):
        assert [trait for trait in spec.get() if not spec.trait(trait).desc] == []


@pytest.mark.parametrize("name", ALONE)
def test_bad_input_is_raised(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("broken.nii").write_text("not an image")
    with pytest.raises(InputError, match="broken.nii"):
        getattr(interfaces, name)(in_file="broken.nii").run()


def test_the_manuals_workflow_gives_the_apps_maps(dataset, files, tmp_path, caplog):
    caplog.set_level(logging.ERROR, "nipype.workflow")
    page = Path(__file__).parents[2] / "docs" / "interfaces.md"
    result = doctest.testfile(str(page), module_relative=False, optionflags=doctest.ELLIPSIS)
    assert result.attempted > 5
    assert not result.failed
    app = analyse(dataset[0], tmp_path / "out", "--ignore", "physio")
    brain = app.image("desc-brain_mask") > 0
    for name in ("tsnr", "snr0"):
        (own,) = Path("work").rglob(f"{name}.nii")
        np.testing.assert_allclose(load(own)[brain], app.image(f"stat-{name}")[brain], rtol=1e-4)


def test_regress_alone_detrends_and_does_not_realign(files):
    data = load("bold.nii.gz")[..., 2:]
    trend = np.vander(np.linspace(-1, 1, 80), 3)
    residual = data - data @ np.linalg.pinv(trend).T @ trend.T
    expected = data.mean(axis=3) / np.sqrt((residual**2).sum(axis=3) / 77)
    outputs = interfaces.Regress(in_file="bold.nii.gz").run().outputs
    np.testing.assert_allclose(load(outputs.tsnr_file), expected, rtol=1e-4)
    detrended = interfaces.Detrend(in_file="bold.nii.gz", save_series=True).run().outputs.out_file
    np.testing.assert_allclose(
        load(detrended)[..., 2:], residual + data.mean(3)[..., None], atol=0.01
    )


def test_regressors_as_tables_equal_those_made_within(files):
    run = {"in_file": "bold.nii.gz"}
    tables = [
        interfaces.Detrend(**run, detrend_order=1).run().outputs.regressors_file,
        interfaces.Retroicor(**run, physio_files="physio.tsv.gz").run().outputs.regressors_file,
    ]
    wired = interfaces.Regress(**run, regressors_file=tables).run().outputs
    within = interfaces.Regress(**run, detrend_order=1, physio_files="physio.tsv.gz").run().outputs
    assert wired.sd_file != within.sd_file
    np.testing.assert_allclose(load(wired.sd_file), load(within.sd_file), rtol=1e-4)
    with pytest.raises(InputError, match="events.tsv.*82 volumes"):
        interfaces.Regress(**run, regressors_file="events.tsv").run()


def test_alternating_echoes_are_split_and_fitted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scan = replace(TINY, n_volumes=120, echo_times=(0.015, 0.04, 0.07), alternate_echoes=True)
    labels = write_labels(tmp_path / "labels.nii.gz", write_run(tmp_path, RUN, scan))
    (bold,) = tmp_path.rglob("*_bold.nii.gz")
    parts = interfaces.SplitRun(in_file=bold).run().outputs.out_files
    assert len(parts) == 3
    for first, part in enumerate(parts):
        np.testing.assert_allclose(load(part), load(bold)[..., first::3], rtol=1e-6)
    models = read_tsv(
        interfaces.FitModels(in_file=bold, labels_file=labels).run().outputs.models_file
    )
    (t2star,) = models.query("roi == 'WM' and parameter == 't2star'").value
    assert t2star == pytest.approx(0.049, rel=0.03)


def test_the_cleaned_series_is_that_of_a_head_without_drift_heart_and_breath(tmp_path):
    still = replace(SCAN, motion_mm=0, n_volumes=160, body=simulate_physiology(340))
    truth = write_run(tmp_path / "bids", RUN, still)
    out = analyse(tmp_path / "bids", tmp_path / "out", "--save-cleaned")
    cleaned, raw = (
        out.image("desc-cleaned_bold"),
        load(next(tmp_path.glob("bids/*/*/*bold.nii.gz"))),
    )
    assert cleaned.shape == raw.shape
    grey = truth.labels == 1

    def tsnr(series):
        return (series[grey, 2:].mean(axis=1) / series[grey, 2:].std(axis=1, ddof=11)).mean()

    assert tsnr(cleaned) == pytest.approx(truth.tsnr(0.03, 90)[grey].mean(), rel=0.03)
    assert tsnr(raw) < 0.8 * tsnr(cleaned)


def test_a_workflow_that_weeds_its_nodes_keeps_the_sidecars(files, tmp_path):
    from nipype import Node, Workflow

    first = Node(interfaces.Detrend(in_file=tmp_path / "bold.nii.gz", save_series=True), "first")
    second = Node(interfaces.DecomposeNoise(phantom=True), "second")
    workflow = Workflow("weeded", base_dir=tmp_path)
    workflow.connect(first, "out_file", second, "in_file")
    workflow.run()
    (table,) = tmp_path.glob("weeded/second/*/*_noise.tsv")
    assert read_tsv(table).echo_time[0] == 0.03
