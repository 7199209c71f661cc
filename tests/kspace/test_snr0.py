import json
import shutil
import subprocess

import h5py
import nibabel as nib
import numpy as np
import pytest

from bold_noise_app.cli.snr0 import main


@pytest.fixture
def generate(require, tmp_path):
    tool = require(shutil.which("ismrmrd_generate_cartesian_shepp_logan"), "ismrmrd-tools")

    def run(*flags):
        subprocess.run(
            [tool, "-m", "64", "-c", "8", *flags, "-o", "raw.h5"],
            cwd=tmp_path,
            check=True,
            capture_output=True,
        )
        return tmp_path / "raw.h5"

    return run


def edit(path, change, xml=lambda text: text):
    with h5py.File(path, "r+") as file:
        records, kind = change(file["dataset/data"][:]), file["dataset/data"].dtype
        del file["dataset/data"]
        file.create_dataset("dataset/data", data=records, dtype=kind)
        file["dataset/xml"][0] = xml(file["dataset/xml"][0].decode())


def agreement(path):
    """SNR0 over the tSNR of the repetitions, in the object, and the maps."""
    assert main([str(path), str(out := path.parent / "out")]) == 0
    maps = {n: nib.load(out / f"{n}.nii.gz").get_fdata() for n in ("snr0", "snr0_whitened", "tsnr")}
    bright = maps["snr0"] > 20
    return np.sqrt(np.mean((maps["snr0"][bright] / maps["tsnr"][bright]) ** 2)), maps, bright


def test_the_generators_own_file(generate, within):
    ratio, maps, _ = agreement(generate("-r", "40", "-C", "-n", "0.02"))
    within("snr0 / tsnr", ratio, 1, rel=0.03)
    assert maps["snr0"].shape == (64, 64, 1)
    assert np.median(maps["snr0"][:3, :3]) < 1.5  # The air, whose magnitude is near 4.


@pytest.mark.accuracy
@pytest.mark.parametrize(
    ("mixed", "noise_dwell", "filtered"), [(True, 5, False), (False, 20, False), (True, 2.5, True)]
)
def test_correlated_channels_dwell_time_and_bandwidth(
    generate, mixed, noise_dwell, filtered, within
):
    rng = np.random.default_rng(0)
    mixing = np.eye(8) + mixed * 0.2 * (rng.normal(size=(8, 8)) + 1j * rng.normal(size=(8, 8)))
    mixing *= np.linspace(0.6, 1.6, 8)[:, None] if mixed else 1
    gain = np.where(np.abs(np.fft.fftfreq(128)) < 0.38, 1, 0.2) if filtered else 1

    def receive(records):
        records = np.concatenate([records[:1].repeat(31), records])
        records["head"]["sample_time_us"] = np.where(np.arange(records.size) < 32, noise_dwell, 5)
        records["head"]["idx"]["slice"] = records["head"]["idx"]["repetition"] % 2
        records["head"]["idx"]["repetition"] //= 2
        for record in records:
            white = rng.normal(size=(8, 128)) + 1j * rng.normal(size=(8, 128))
            noise = (
                np.fft.ifft(np.fft.fft(mixing @ white) * gain)
                * 0.01
                * np.sqrt(5 / record["head"]["sample_time_us"])
            )
            record["data"] = (record["data"].view("c8") + noise.ravel()).astype("c8").view("f4")
        return records

    edit(path := generate("-r", "60", "-C", "-n", "0"), receive)
    ratio, maps, bright = agreement(path)
    within("snr0 / tsnr", ratio, 1, rel=0.03)
    assert maps["snr0"].shape == (64, 64, 2)
    assert np.median(maps["snr0_whitened"][bright] / maps["snr0"][bright]) > (
        1.1 if mixed else 0.99
    )
    covariance = mixing @ mixing.conj().T
    sd = np.sqrt(covariance.diagonal().real)
    found = json.loads((path.parent / "out/noise.json").read_text())["correlation"]
    assert found == pytest.approx(np.abs(covariance) / np.outer(sd, sd), abs=0.06)


@pytest.mark.parametrize(
    ("flags", "change", "xml", "cause"),
    [
        ((), None, None, "no noise measurement"),
        (("-C", "-a", "2"), lambda records: records[:33], None, "no calibration lines"),
        (("-C",), None, lambda text: text.replace("cartesian", "spiral"), "spiral"),
        (("-C",), lambda records: records[:20], None, "undersampled"),
    ],
)
def test_refusals_name_the_cause(generate, capsys, flags, change, xml, cause):
    edit(path := generate(*flags), change or (lambda r: r), xml or (lambda t: t))
    assert main([str(path), str(path.parent / "out")]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("flags", [("-a", "2"), ("-a", "2", "-w", "24"), ("-a", "3", "-w", "24")])
def test_the_generators_accelerated_files(generate, flags, within):
    ratio, _, _ = agreement(generate("-r", "20", "-C", "-n", "0.02", *flags))
    within("snr0 / tsnr", ratio, 1, rel=0.07)  # It writes one line of noise.


def test_another_kind_of_file(tmp_path, capsys):
    (tmp_path / "raw.h5").write_text("text")
    assert main([str(tmp_path / "raw.h5"), str(tmp_path / "out")]) == 2
    assert "no ISMRMRD file" in capsys.readouterr().err
