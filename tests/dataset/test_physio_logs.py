"""The scanners' logs: real ones, made-up ones with known times, and damaged ones."""

import json
import struct
from contextlib import suppress

import nibabel as nib
import numpy as np
import pydicom
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bold_noise_app.cli.main import main
from bold_noise_app.dataset.layout import find_runs
from bold_noise_app.dataset.loose import run_of, source_of
from bold_noise_app.dataset.physio_logs import cmrr
from bold_noise_app.dataset.recordings import RunClock, read_recording, run_clock
from bold_noise_app.dataset.sidecars import Metadata
from bold_noise_app.errors import InputError
from bold_noise_app.intake.arrange import arrange
from bold_noise_app.intake.staging import UserSettings
from bold_noise_app.physio.beats import find_beats
from bold_noise_app.physio.retroicor import cardiac_phase, clean_belt, respiratory_phase

KNOWN_MISSES = {
    ("ge", "beats within 50 ms"): 0.89,
    ("ge", "cardiac phase"): 0.92,
}
"""Targets that are not met, and the figure that must not get worse. GE's pulse is noisy."""


@pytest.fixture
def logs(real_data):
    return real_data / "pulse-logs"


def read(path, n_volumes=None, tr=None, time=None):
    run = RunClock(n_volumes, tr, time, Metadata()) if n_volumes else None
    return read_recording(source_of(path), run)


def siemens(samples, start, seconds, head="1 2 40 280"):
    times = "".join(
        f"Log{edge}{clock}Time:  {round((start + late + offset) % 86400 * 1000)}\r\n"
        for clock, offset in (("MDH", 0), ("MPCU", 1.5))
        for edge, late in (("Start", 0), ("Stop", seconds))
    )
    return f"{head} {' '.join(map(str, samples))} 5003\r\nECG  Freq Per: 0 0\r\n{times}6003\r\n"


def counting(seconds):
    """At 50 Hz, each sample is the second in which it was taken."""
    return np.arange(seconds * 50) // 50


def at(trace, time):
    return trace.values[round((time - trace.start) * trace.rate)]


def cmrr_parts(first=1000, n_volumes=4):
    def tick(n):
        return (first + n) % 34560000

    head = "UUID = abc\nScanDate = 20200102_030405\nLogDataType = "
    info = "".join(f" {n} 0 {tick(n * 400)} {tick(n * 400 + 9)} 0\n" for n in range(n_volumes))
    pulse = "".join(f" {tick(n)} PULS {n + 80} \n" for n in range(-80, n_volumes * 400, 16))
    return f"{head}ACQUISITION_INFO\n{info}", f"{head}PULS\nSampleTime = 16\n{pulse}"


def packed(texts):
    return b"".join(struct.pack("<I", len(t)).ljust(1024, b"\0") + t.encode() for t in texts)


def write_image(path, time, n_volumes=30):
    data = np.random.default_rng(0).normal(10, 2, (16, 16, 6, n_volumes)).astype(np.float32)
    data[4:12, 4:12, 1:5] += 500
    path.parent.mkdir(exist_ok=True)
    nib.save(nib.Nifti1Image(data, np.diag([3, 3, 3, 1])), path)
    fields = {"RepetitionTime": 0.995, "AcquisitionTime": time}
    path.with_suffix(".json").write_text(json.dumps(fields))
    return path


def staged(source, folder, *physio):
    skipped = arrange(source, folder / "staged", folder / "out", UserSettings(physio=physio))
    runs = find_runs(folder / "staged", validate=False)
    return [[t for own in run.recordings for t in read_recording(own)] for run in runs], skipped


@pytest.mark.parametrize(
    ("name", "pattern", "n_volumes", "tr"),
    [
        ("ge", "*Data*", 434, 1.925),
        ("cmrr", "*RESP.log", 780, 0.5),
        ("cmrr-echoes", "*Info.log", 30, 0.995),
    ],
)
def test_beats_and_phases_are_the_physio_toolbox_s(logs, within, name, pattern, n_volumes, tr):
    traces = {t.kind: t for p in (logs / name).glob(pattern) for t in read(p, n_volumes, tr)}
    pulse, belt = traces["cardiac"], traces["respiratory"]
    theirs = np.loadtxt(logs / name / "physio-toolbox-beats.tsv", skiprows=1)
    theirs = theirs[(theirs >= 0) & (theirs <= n_volumes * tr)]
    times, heart, breath = np.genfromtxt(
        logs / name / "physio-toolbox-phases.tsv", delimiter="\t", skip_header=1
    ).T
    beats = find_beats(pulse.values, pulse.rate) + pulse.start
    ours = respiratory_phase(clean_belt(belt.values, belt.rate)[0], belt.rate, times - belt.start)

    def agreement(one, other):
        return abs(np.nanmean(np.exp(1j * (one - other))))

    near = np.mean(np.abs(beats[:, None] - theirs).min(axis=0) <= 0.05 + 1e-9)
    figures = {
        "beats within 50 ms": (near, 0.98),
        "cardiac phase": (agreement(cardiac_phase(beats, times), heart), 0.98),
        "respiratory phase": (agreement(ours, breath), 0.9),
    }
    missed = []
    for what, (measured, target) in figures.items():
        within(f"{name}: {what}", measured, 1, abs=1 - KNOWN_MISSES.get((name, what), target))
        missed += [f"{what}: {measured:.3f}, not {target}"] * int(measured < target)
    if missed:
        pytest.xfail("; ".join(missed))


@pytest.mark.parametrize(
    ("name", "hertz"),
    [
        ("VB15A.puls", 50),
        ("VB15A.resp", 50),
        ("VE11C.puls", 400),
        ("VE11C.resp", 400),
        ("XA30.puls", 400),
    ],
)
def test_real_siemens_logs(logs, name, hertz):
    (trace,) = read(logs / "siemens" / f"sample_{name}")
    assert (trace.rate, trace.start, trace.placed) == (hertz, 0, False)
    assert trace.values.max() < 4096
    if trace.kind == "cardiac":
        assert 60 < 60 / np.median(np.diff(find_beats(trace.values, hertz))) < 95
    elif hertz == 50:
        assert 10 < 60 / np.median(np.diff(clean_belt(trace.values, hertz)[1])) < 22


def test_the_other_real_logs(logs):
    with pytest.raises(InputError, match=r"^The Siemens pulse log: it is cut short"):
        read(logs / "siemens" / "sample_VBX.puls")
    for path in (logs / "cmrr-dicom").iterdir():
        rates = {(trace.kind, trace.rate) for trace in read(path)}
        assert rates >= {("cardiac", 200), ("trigger", 400)}
        assert (("respiratory", 50) in rates) == ("ecg" not in path.name)  # That belt is flat.
    traces = read(path := logs / "biopac" / "sample.acq")
    assert [t.kind for t in traces] == ["cardiac", "respiratory", "trigger"]
    assert all(t.placed and t.rate == 500 for t in traces)
    with pytest.raises(InputError, match="cut short"):
        read(path, 100, 2)


def test_a_session_is_cut_by_the_clock_across_midnight(tmp_path):
    (path := tmp_path / "Doe_20200102.puls").write_text(siemens(counting(900), 86100, 900))
    for text, second in (("23:59:30.000000", 270), ("000200", 420)):
        run = run_clock(Metadata({"acquisitiontime": (text, path)}), 50, 2)
        (trace,) = read_recording(source_of(path), run)
        assert (at(trace, 0), at(trace, -0.02), trace.span) == (second, second - 1, (-60, 160))
    with pytest.raises(InputError, match="another time") as refusal:
        read(path, 50, 2, 4000)
    assert "Doe" not in str(refusal.value)


def test_without_a_clock_the_triggers_place_a_log(tmp_path):
    (path := tmp_path / "a.puls").write_text(siemens(counting(200), 1000, 200))
    trigger = np.zeros(190 * 200, int)
    trigger[np.r_[10:30:2, 60:120:2] * 200] = 1
    path.with_suffix(".ext").write_text(siemens(trigger, 1005, 190))
    pulse, marks = read(path, 30, 2)
    assert (pulse.placed, at(pulse, 0), marks.values.sum()) == (True, 65, 30)
    assert [(t.placed, t.start) for t in read(path, 45, 2)] == [(False, 0)]


def test_the_leads_of_an_ecg_are_parted(tmp_path):
    leads = np.arange(4000)[:, None] + [0, 8192]
    (path := tmp_path / "a.ecg").write_text(siemens(leads.ravel(), 9, 10, "1 1 2 40 280"))
    assert [(t.rate, t.values.tolist()) for t in read(path)] == [(400, list(range(4000)))] * 2


def test_cmrr_across_midnight_and_of_another_run(tmp_path):
    paths = [tmp_path / f"a_{part}.log" for part in ("Info", "PULS")]
    for path, text in zip(paths, cmrr_parts(34560000 - 500), strict=True):
        path.write_text(text)
    assert at(read(paths[1], 4, 1, 86398.8)[0], 2) == pytest.approx(880, abs=2)
    assert len(run_of([tmp_path / "bold.nii"], recordings=paths).recordings) == 1
    for run, cause in (((4, 1, 500), "another time"), ((4, 2), "another run")):
        with pytest.raises(InputError, match=cause):
            read(paths[0], *run)


@pytest.mark.parametrize(
    ("name", "hertz"), [("PPG", 100), ("Resp", 25), ("Resp", 40), ("ECG", 1000)]
)
def test_ge_ends_with_the_scan(tmp_path, name, hertz):
    path = tmp_path / f"{name}Data_epiRT_0102202010_00_00_123"
    path.write_text("\n".join(map(str, np.arange(70 * hertz) % 99)))
    (trace,) = read(path, 20, 2, 36030)
    assert (trace.rate, trace.span) == (hertz, (-30, 40))
    for run, cause in (((20, 2, 50000), "another time"), ((5000, 2), "cut short")):
        with pytest.raises(InputError, match=cause):
            read(path, *run)


@st.composite
def damaged(draw, text):
    pieces = st.sampled_from(
        [" 5002 ", " 6002 ", " 5003 ", "\n", "-", "0", "9" * 9, "9" * 400, "²"]
    )
    for _ in range(draw(st.integers(0, 3))):
        where = draw(st.integers(0, len(text)))
        lost = draw(st.sampled_from([0, 1, 7, 90, len(text)]))
        text = text[:where] + draw(pieces | st.text(max_size=4)) + text[where + lost :]
    return text


@pytest.mark.parametrize("name", ["a.puls", "a.ecg", "a.ext", "RespData", "a_PULS.log", "a.dcm"])
@settings(max_examples=50, deadline=None, database=None)
@given(data=st.data(), run=st.sampled_from([(), (4, 1), (4, 1, 2.5), (1, 0.1, 86399)]))
def test_a_damaged_log_gives_a_result_or_a_clear_error(tmp_path_factory, name, data, run):
    path = tmp_path_factory.getbasetemp() / name
    texts = [siemens(counting(4), 2, 4, "1 2 40 280 5002 x 6002")]
    if name == "RespData":
        texts = ["1\n-20\n" * 60]
    elif name in ("a_PULS.log", "a.dcm"):
        texts = cmrr_parts()
    texts = [data.draw(damaged(text)) for text in texts]
    path.with_name("a_Info.log").write_bytes(texts[0].encode())
    path.write_bytes(texts[-1].encode())
    with suppress(InputError):
        if name == "a.dcm":
            cmrr.unpack(path, packed(texts)[: data.draw(st.integers(0, 9000))])
        else:
            assert all(t.values.size and np.isfinite(t.span).all() for t in read(path, *run))


@pytest.mark.parametrize("name", ["biopac/sample.acq", "cmrr-dicom/samplePhysioCMRR.dcm"])
@pytest.mark.parametrize("share", [0, 0.01, 0.2])
def test_a_truncated_binary_log_is_refused(logs, tmp_path, name, share):
    content = (logs / name).read_bytes()
    (path := tmp_path / name.split("/")[1]).write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError):
        read(path)


@pytest.mark.parametrize("by_flag", [False, True])
def test_logs_go_to_the_runs_whose_times_they_cover(tmp_path, by_flag):
    for name, time in (("a", "10:01:00"), ("b", "10:04:00"), ("c", "11:00:00")):
        write_image(tmp_path / "in" / f"{name}.nii", time)
    (own := tmp_path / "in" / "x.resp").write_text(siemens(counting(400), 36000, 400))
    (other := tmp_path / "in" / "y.puls").write_text(siemens(counting(60), 100, 60))
    runs, skipped = staged(tmp_path / "in", tmp_path, *[own] * by_flag)
    assert [[at(t, 0) for t in traces] for traces in runs] == [[60], [240], []]
    assert [s.what for s in skipped] == ["the Siemens pulse log"] * (not by_flag)
    with pytest.raises(InputError, match=r"y\.puls: it is of another time"):
        staged(tmp_path / "in", tmp_path, other)


def test_logs_inside_and_beside_dicom(real_data, logs, tmp_path):
    (folder := tmp_path / "in").mkdir()
    time, files = 36000, (real_data / "dicom/siemens").iterdir()
    for number, path in enumerate(sorted(files, key=lambda p: (len(p.name), p))[:6]):
        image = pydicom.dcmread(path)
        image.AcquisitionTime = f"1000{number:02d}.000000"
        image.save_as(folder / path.name)
    log = pydicom.dcmread(logs / "cmrr-dicom" / "samplePhysioCMRR.dcm")
    for key in ("PatientName", "PatientID", "PatientBirthDate", "StudyInstanceUID", "StudyDate"):
        setattr(log, key, image.get(key, ""))
    log.SeriesNumber = image.SeriesNumber + 1
    log[0x7FE1, 0x1010].value = packed(cmrr_parts(round(time * 400), 6)) + b"\0\0"
    log.save_as(folder / "log")
    (folder / "x.resp").write_text(siemens(counting(60), time - 20, 60))
    (traces,), skipped = staged(folder, tmp_path)
    assert ([t.kind for t in traces], skipped) == (["cardiac", "trigger", "respiratory"], [])
    assert at(traces[2], 0.5) == 20


def test_a_call_with_logs_names_no_date(logs, tmp_path):
    image, out = write_image(tmp_path / "in" / "rest.nii", "15:06:27"), tmp_path / "out"
    files = map(str, (logs / "cmrr-echoes").glob("*.log"))
    assert not main([str(image), str(out), "--motion", "none", "--physio", *files])
    written = b"".join(path.read_bytes() for path in out.rglob("*") if path.is_file())
    assert b"cardiac_cos1" in written
    assert not any(secret in written for secret in (b"20180101", b"pppppppp"))


@pytest.mark.parametrize(("end", "values"), [("21 ", [20, 21]), ("2", [20])])
def test_a_last_row_without_a_line_end_counts_if_it_is_whole(end, values):
    ((_, found),) = cmrr._rows(f" 1 PULS 20 \n 2 PULS {end}", 0)
    assert list(found) == values
