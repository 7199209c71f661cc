"""What converters and scanners' software write, against the value that each means."""

import json
import re
import shutil

import nibabel as nib
import numpy as np
import pydicom
import pytest
from harness import RUN, TINY, analyse, edit_json

from bold_noise_app.cli.plan_inputs import read_like
from bold_noise_app.dataset.fieldmaps import read_fieldmap
from bold_noise_app.dataset.layout import find_runs
from bold_noise_app.dataset.loose import source_of
from bold_noise_app.dataset.physio_logs.cmrr import read_cmrr, read_cmrr_dicom
from bold_noise_app.dataset.physio_logs.siemens import read_siemens
from bold_noise_app.dataset.recordings import read_recording
from bold_noise_app.dataset.sidecars import Metadata
from bold_noise_app.dataset.signal_names import kind_of
from bold_noise_app.dropout import field_gradient
from bold_noise_app.errors import InputError
from bold_noise_app.simulate.bids import write_run

FILLED = {"AcquisitionMatrixPE": 80, "ReconMatrixPE": 128, "PhaseEncodingDirection": "j"}


@pytest.fixture
def scan_of(tmp_path):
    def read(**fields):
        image = nib.Nifti1Image(np.ones((128, 128, 8, 2), np.uint8), np.diag([1.875, 1.875, 3, 1]))
        nib.save(image, tmp_path / "a.nii")
        (tmp_path / "a.json").write_text(
            json.dumps({"RepetitionTime": 2, "EchoTime": 0.03} | fields)
        )
        return read_like(tmp_path / "a.nii")[0]

    return read


@pytest.mark.parametrize(
    "fields",
    [
        {"Manufacturer": "GE", "EffectiveEchoSpacing": 0.000572},
        {"Manufacturer": "Siemens", "TotalReadoutTime": 0.000572 * 127},
        {"Manufacturer": "Philips", "EstimatedEffectiveEchoSpacing": 0.000572 * 80 / 128},
        {"Manufacturer": "Philips", "EffectiveEchoSpacing": 0.000572 * 80 / 128},
    ],
)
def test_zero_filling_adds_no_time(scan_of, fields):
    scan = scan_of(**FILLED, **fields)
    assert scan.total_readout_time == pytest.approx(80 * 0.000572)
    assert scan.voxel_mm[1] == pytest.approx(3)
    assert scan.shortest_te == pytest.approx(0.003 + 40 * 0.000572)


@pytest.mark.parametrize(
    ("fields", "fraction", "assumed"),
    [
        ({"Manufacturer": "GE", "ScanOptions": "MP_GEMS\\EPI_GEMS\\PFF"}, 0.75, True),
        ({"Manufacturer": "Philips", "PartialFourierEnabled": "YES"}, 0.75, True),
        ({"Manufacturer": "Philips", "PartialFourierEnabled": "NO"}, 1, False),
        ({"Manufacturer": "Siemens", "ScanOptions": "PFF\\FS"}, 1, False),
        ({"Manufacturer": "Siemens", "ScanOptions": "PFP", "PartialFourier": 0.875}, 0.875, False),
    ],
)
def test_partial_fourier_without_its_fraction(scan_of, fields, fraction, assumed):
    scan = scan_of(**fields)
    assert (scan.partial_fourier, "partial_fourier" in scan.assumed) == (fraction, assumed)


def test_the_head_matrix_has_twelve_channels(scan_of):
    assert scan_of(ReceiveCoilName="HeadMatrix").channels == 12


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("RSP100C", "respiratory"),
        ("RSP, X, RSPEC-R", "respiratory"),
        ("ECG, Y, RSPEC-R", "cardiac"),
        ("EDA, X, PPGED-R", None),
        ("PPG, Y, PPGED-R", "cardiac"),
        ("EDA100C", None),
        ("PPG100C", "cardiac"),
        ("TTL pulse", "trigger"),
        ("Trigger pulse", "trigger"),
        ("scanner_pulses", "trigger"),
        ("pulse_trigger", None),
    ],
)
def test_biopacs_names(name, kind):
    assert kind_of(name) == kind


def assert_same_log(one, other):
    assert len(one.channels) == len(other.channels)
    for first, second in zip(one.channels, other.channels, strict=True):
        assert (first.kind, first.rate, first.start) == (second.kind, second.rate, second.start)
        np.testing.assert_array_equal(first.values, second.values)


def test_a_cmrr_log_with_its_sample_time_last(real_data, tmp_path):
    source = real_data / "pulse-logs/cmrr"
    shutil.copytree(source, tmp_path / "logs", copy_function=shutil.copyfile)
    for path in (tmp_path / "logs").glob("*[SP].log"):
        line = re.search(r"SampleTime.*\n", text := path.read_text())[0]
        path.write_text(text.replace(line, "") + "\n" + line)
    assert_same_log(
        *(read_cmrr(next(own.glob("*PULS.log"))) for own in (source, tmp_path / "logs"))
    )


def test_cmrr_logs_in_spectroscopy_data(real_data, tmp_path):
    content = pydicom.dcmread(source := real_data / "pulse-logs/cmrr-dicom/samplePhysioCMRR.dcm")
    content.add_new((0x5600, 0x0020), "OF", content[0x7FE1, 0x1010].value)
    del content[0x7FE1, 0x1010]
    content.save_as(tmp_path / "xa30.dcm")
    assert_same_log(read_cmrr_dicom(source), read_cmrr_dicom(tmp_path / "xa30.dcm"))


@pytest.mark.parametrize("others", ["33554432 98304 67108864 163840", "0 0 0 0"])
def test_a_siemens_belt_among_five_channels(tmp_path, others):
    belt = np.rint(2000 + 900 * np.sin(np.arange(4000) / 200)).astype(int)
    rows = [f"{value} {others}" + " 5000" * (i % 900 == 5) for i, value in enumerate(belt)]
    clocks = {"StartMDH": 1000, "StopMDH": 11000, "StartMPCU": 2000, "StopMPCU": 12000}
    footer = "ECG  Freq Per: 0 0\n" + "".join(
        f"Log{name}Time: {ms}\n" for name, ms in clocks.items()
    )
    start = "1 2 20 2 5002 LOGVERSION_RESP   3 6002 "
    (path := tmp_path / "a.resp").write_text(f"{start}{' '.join(rows)} 5003\n{footer}6003\n")
    (channel,) = read_siemens(path).channels
    assert (channel.rate, channel.values.tolist()) == (400, belt.tolist())


def test_a_philips_log_is_refused_by_its_name(tmp_path):
    (path := tmp_path / "SCANPHYSLOG20240101.log").write_text(
        "# v1raw v2raw  v1 v2  ppu resp\n0 0 0 0 1 1\n"
    )
    with pytest.raises(InputError, match="SCANPHYSLOG is not read") as refusal:
        read_recording(source_of(path))
    assert "2024" not in str(refusal.value)


def test_a_field_map_in_hertz_that_wraps(tmp_path):
    write_run(tmp_path, RUN, TINY)
    ramp = np.broadcast_to(11.0 * np.arange(-30, 30)[:, None, None], (60, 20, 10)) + np.arange(10)
    (folder := tmp_path / "sub-01/fmap").mkdir()
    wrapped = np.float32((ramp + 200) % 400 - 200)
    nib.save(nib.Nifti1Image(wrapped, np.diag([2, 2, 2, 1])), folder / "sub-01_fieldmap.nii")
    (folder / "sub-01_fieldmap.json").write_text(
        json.dumps({"Units": "Hz", "B0FieldIdentifier": "b0"})
    )
    edit_json(sidecar := next(tmp_path.rglob("*_bold.json")), B0FieldSource="b0")
    field = read_fieldmap(find_runs(tmp_path)[0], Metadata.read([sidecar]))
    gradient = field_gradient(field.hz, field.signal, field.affine, field.wrap_hz)
    assert gradient[0] == pytest.approx(5.5, abs=0.6)


def test_a_philips_run_whose_image_type_says_t1(tmp_path):
    write_run(tmp_path / "bids", RUN, TINY)
    (loose := tmp_path / "loose").mkdir()
    for path in (tmp_path / "bids").rglob("*_bold.*"):
        shutil.copy(path, loose / f"fMRI_rest{''.join(path.suffixes)}")
    edit_json(
        loose / "fMRI_rest.json",
        ImageType=["ORIGINAL", "PRIMARY", "T1", "NONE"],
        Manufacturer="Philips",
    )
    assert analyse(loose, tmp_path / "out", "--motion", "none").row().tsnr > 20
