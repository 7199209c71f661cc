"""Broken runs and wrong calls."""

import gzip
import resource
import shutil
import subprocess
import sys
from dataclasses import replace

import nibabel as nib
import pytest
from harness import RUN, TINY, Output, analyse, edit_image, fingerprint

from bold_noise_app.simulate.bids import write_run

COMMAND = [sys.executable, "-m", "bold_noise_app"]


def claim(*shape):
    def corrupt(path):
        header = nib.load(path).header
        header.set_data_shape(shape)
        path.write_bytes(gzip.compress(header.binaryblock + bytes(5000)))

    return corrupt


def unfetched(path):
    path.unlink()
    path.symlink_to("../../.git/annex/objects/gone.nii.gz")


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 0xFF
    path.write_bytes(content)


FAULTS = {
    "empty": (lambda p: p.write_bytes(b""), "the file is empty"),
    "cut": (lambda p: p.write_bytes(p.read_bytes()[:90000]), "truncated"),
    "corrupt": (flip_a_byte, "corrupt"),
    "text": (lambda p: p.write_text("<html>Not found</html>"), "not a NIfTI image"),
    "annex": (unfetched, "datalad get"),
    "lfs": (lambda p: p.write_text("version https://git-lfs.github.com/spec/v1\n"), "git lfs pull"),
    "3d": (lambda p: edit_image(p, lambda d: d[..., 0]), "3D image"),
    "two": (lambda p: edit_image(p, lambda d: d[..., :2]), "only 2 volumes"),
    "blank": (lambda p: edit_image(p, lambda d: 0 * d), "no voxel changes"),
    "liar": (claim(200, 200, 200, 500), "claims more data than it holds"),
    "giant": (claim(30000, 30000, 30000, 500), "over the limit"),
    "sidecar": (
        lambda p: p.with_name(p.name[:-6] + "json").write_text('{"EchoTime": 0.03 s}'),
        "not valid JSON",
    ),
}


@pytest.fixture(scope="module")
def broken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("broken")
    bids = folder / "my <b>data's $(folder)"
    write_run(bids, RUN, TINY)
    func = bids / "sub-01" / "func"
    for name, (corrupt, _) in FAULTS.items():
        for extension in ("json", "nii.gz"):
            path = shutil.copy(
                func / f"{RUN}_bold.{extension}", func / f"sub-01_task-{name}_bold.{extension}"
            )
        corrupt(path)
    write_run(bids, "sub-01_task-echoes", replace(TINY, echo_times=(0.02, 0.04)))
    edit_image(func / "sub-01_task-echoes_echo-2_bold.nii.gz", lambda d: d[..., :20])
    before = fingerprint(bids)
    result = subprocess.run(
        [*COMMAND, bids, folder / "out", "participant"], capture_output=True, text=True
    )
    assert fingerprint(bids) == before
    return result, Output(folder / "out")


def test_the_other_runs_finish(broken):
    result, out = broken
    assert result.returncode == 1
    assert "Traceback" not in result.stderr
    assert result.stdout.splitlines()[-1] == str(out.root / "sub-01.html")
    assert out.row().tsnr > 0
    assert "my <b>data's $(folder)" not in out.text()
    assert not (out.root / ".work").exists()


@pytest.mark.parametrize("name", [*FAULTS, "echoes"])
def test_a_failure_names_the_file_and_the_cause(broken, name):
    result, out = broken
    (line,) = [
        line
        for line in result.stderr.splitlines()
        if line.startswith("error") and f"task-{name}_" in line
    ]
    assert FAULTS.get(name, (None, "another echo 40"))[1] in line
    assert line.rpartition("/func/")[2] in out.text()
    assert "data's $(folder)" not in out.text()


@pytest.mark.accuracy
@pytest.mark.parametrize("limit", [500_000, 5_000])
def test_a_full_disk_is_named_and_the_next_try_succeeds(tmp_path, limit):
    write_run(tmp_path / "bids", RUN, TINY)
    result = subprocess.run(
        [*COMMAND, tmp_path / "bids", tmp_path / "out", "participant", "-w", tmp_path / "work"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert result.returncode == 1
    assert "the disk is full" in result.stderr
    assert "Traceback" not in result.stderr
    assert not list(tmp_path.rglob("*.part"))
    assert analyse(tmp_path / "bids", tmp_path / "out", "-w", tmp_path / "work").row().tsnr > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["empty", "out"], "add `-v /path/to/bids:"),
        (["notes", "out"], "top folder"),
        (["pilot.nii", "out"], "no such file"),
        (["bids", "out", "--tr-s", "2"], "describes loose files"),
        (["bids", "bids/out"], "inside the input"),
        (["bids", "out", "--participant_label", "sub-09"], "no participant 09"),
        (["bids", "out", "--rois", "none.nii"], "no such file"),
        (
            ["bids", "out", "--use-plugin", "bids/dataset_description.json"],
            "does not name a plugin",
        ),
        (["empty", "bids"], "another dataset"),
    ],
)
def test_a_wrong_call(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").mkdir()
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes" / "pilot.txt").write_text("no image")
    write_run(tmp_path / "bids", RUN, replace(TINY, n_volumes=3))
    analyse(*arguments, status=2)
    assert message in capsys.readouterr().err
