"""Planted names, dates and paths, searched for in all that a call leaves in its output."""

import gzip
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pydicom
import pytest
from harness import RUN, TINY, analyse

from bold_noise_app.cli.main import main
from bold_noise_app.errors import InputError, explain
from bold_noise_app.simulate.bids import write_run
from bold_noise_app.workflows.scratch import PREFIX, remove_leftovers, scratch_in

PLANTED = ("Zebedee", "Quillfeather", "19700203", "1970-02-03", "20240301", "2024-03-01")


def leaks(out, tmp_path):
    found = []
    for path in out.rglob("*"):
        content = path.read_bytes() if path.is_file() else b""
        if content[:2] == b"\x1f\x8b" and path.suffix != ".part":
            content = gzip.decompress(content)
        text = content + str(path.relative_to(out)).encode()
        words = (*PLANTED, str(tmp_path), PREFIX)
        found += [(path.name, word) for word in words if word.encode() in text]
        found += [(path.name, "DICOM or a link")] * (
            content[128:132] == b"DICM" or path.is_symlink()
        )
    return found


@pytest.fixture
def archive(real_data, tmp_path):
    (folder := tmp_path / "in/Zebedee_Quillfeather").mkdir(parents=True)
    for number, path in enumerate(sorted((real_data / "dicom/siemens").iterdir())[:7]):
        file = pydicom.dcmread(path)
        file.PatientName, file.PatientBirthDate = "Quillfeather^Zebedee", "19700203"
        file.StudyDate = file.AcquisitionDate = "20240301"
        file.SeriesDescription = "rest Zebedee 20240301"
        if number == 6:
            file.SeriesInstanceUID, file.SeriesNumber = "1.2.3", 2
        file.save_as(folder / path.name)
    return shutil.make_archive(folder, "zip", folder.parent, folder.name)


@pytest.mark.accuracy
def test_no_output_holds_a_name_a_date_or_a_path(archive, tmp_path):
    assert main([archive, str(tmp_path / "a")]) == 0
    assert "--keep-series" in (tmp_path / "a/sub-01.html").read_text()
    bids, other = tmp_path / "Zebedee Quillfeather", tmp_path / "Quillfeather_fmriprep"
    for name in (RUN, "sub-01_task-cut"):
        write_run(bids, name, TINY)
    cut = bids / "sub-01/func/sub-01_task-cut_bold.nii.gz"
    cut.write_bytes(cut.read_bytes()[:-5000])
    rows = f"filename\tacq_time\nfunc/{RUN}_bold.nii.gz\t2024-03-01T10:00:00\n"
    (bids / "sub-01/sub-01_scans.tsv").write_text(rows)
    other.mkdir()
    assert main([str(bids), str(tmp_path / "b"), "--derivatives", str(other)]) == 1
    analyse(bids, tmp_path / "b", level="group")
    (loose := tmp_path / "loose/Zebedee_Quillfeather").mkdir(parents=True)
    shutil.copy(cut, loose / "Zebedee_Quillfeather_rest_20240301101500_5.nii.gz")
    assert main([str(loose.parent), str(tmp_path / "c")]) == 1
    assert not [leak for name in "abc" for leak in leaks(tmp_path / name, tmp_path)]


@pytest.mark.accuracy
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_call_leaves_nothing_private(archive, tmp_path, stop):
    """The moments are shares of the work done: five while it converts, and five while it analyses."""
    (temporary := tmp_path / "tmp").mkdir()
    out, env = tmp_path / "out", os.environ | {"TMPDIR": str(temporary)}
    command = [sys.executable, "-m", "bold_noise_app", archive, str(out), "--nprocs", "1"]
    moments = (
        "lock", "unzipped", "Zebedee", r"\.dcm", r"_bold\.nii",
        "/split", "/head", "/inspect", "/regress", "/publish",
    )  # fmt: skip
    for moment in moments:
        old = {str(path) for path in temporary.iterdir()}
        with subprocess.Popen(command, env=env, stderr=subprocess.DEVNULL) as call:
            while call.poll() is None and not any(
                re.search(moment, f"{top.removeprefix(str(temporary))}/{names}")
                for top, _, names in os.walk(temporary)
                if not top.startswith(tuple(old))
            ):
                time.sleep(0.005)
            call.send_signal(stop)
        assert call.returncode == -stop, moment
        assert not leaks(out, tmp_path), moment
    assert subprocess.run(command, env=env, check=False).returncode == 0
    assert not leaks(out, tmp_path)
    assert not list(temporary.glob(f"{PREFIX}*"))


def test_what_dead_calls_left_is_removed_and_a_live_calls_is_not(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(place := tmp_path / "tmp"))
    (old := tmp_path / "out/.input-x/.scratch-y").mkdir(parents=True)
    with scratch_in(place) as live:
        dead = shutil.copytree(live.parent, f"{live.parent}-dead")
        remove_leftovers(tmp_path / "out")
        assert (live.exists(), os.path.exists(dead), old.parent.exists()) == (True, False, False)


def test_an_error_for_an_output_names_no_folder():
    error = InputError(Path("/home/Jane Doe/a.nii"), "3/4 of it is missing", "Copy it again")
    assert (
        str(error)
        == explain(error, "", for_output=True)
        == "a.nii: 3/4 of it is missing. Copy it again."
    )
