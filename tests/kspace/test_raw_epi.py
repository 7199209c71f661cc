"""EPI, partial Fourier and acceleration, in SNR units."""

import json

import nibabel as nib
import numpy as np
import pytest
import twixtools
from harness import analyse
from ismrmrd import xsd
from raw_scans import Raw, epi_header, readout, write_groups
from scipy import ndimage

from bold_noise_app.cli.snr0 import main


def maps_of(path, *flags):
    assert main([str(path), str(out := path.parent / path.stem), *map(str, flags)]) == 0
    return {p.name.removesuffix(".nii.gz"): nib.load(p).get_fdata() for p in out.glob("*.nii.gz")}


@pytest.mark.accuracy
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"ramps": False},
        {"partial": 0.75},
        {"acceleration": 2},
        {"acceleration": 2, "partial": 0.75, "separate": False},
        {"acceleration": 3},
        {"acceleration": 3, "n": 50, "noise_dwell": 2.0},
    ],
    ids=str,
)
def test_snr0_is_the_tsnr_of_a_still_object(tmp_path, fields, within):
    raw = Raw(**fields)
    maps, core = (
        maps_of(raw.write(tmp_path / "raw.h5")),
        ndimage.binary_erosion(raw.inside, iterations=2),
    )
    within(
        "snr0 / tsnr", np.sqrt(np.mean((maps["snr0"][core] / maps["tsnr"][core]) ** 2)), 1, rel=0.04
    )
    image = maps["magnitude"][..., 0]
    weighted = (
        raw.coils
        if raw.acceleration == 1
        else np.tensordot(np.linalg.inv(raw.mixing), raw.coils, 1)
    )
    assert (
        np.corrcoef(image.ravel(), (raw.object * np.linalg.norm(weighted, axis=0)).ravel())[0, 1]
        > 0.98
    )


@pytest.mark.parametrize("factor", [2, 3])
def test_the_g_factor_has_its_closed_form(tmp_path, factor, within):
    raw = Raw(acceleration=factor, repetitions=1)
    found, known = maps_of(raw.write(tmp_path / "raw.h5"))["gfactor"][..., 0], raw.g_factor()
    within("mean g", found[known > 0].mean(), known[known > 0].mean(), rel=0.05)
    within(
        "g's error in 19 of 20 pixels",
        np.percentile(np.abs(found[known > 0] / known[known > 0] - 1), 95),
        0,
        abs=0.05,
    )


def test_noise_elsewhere_slices_by_place_and_echoes(tmp_path, capsys):
    raw = Raw(
        repetitions=1,
        places=(5.0, -5.0, 0.0),
        echo_times=(15.0, 40.0),
        noise_lines=1,
        noise_dwell=2.0,
    )
    together = maps_of(raw.write(tmp_path / "a.h5"))
    assert "uncertain by" in capsys.readouterr().err
    assert json.loads((tmp_path / "a/noise.json").read_text())["snr0_error"] > 0.05
    assert maps_of(raw.write(tmp_path / "b.h5", "dataset_1"))["snr0"] == pytest.approx(
        together["snr0"]
    )
    noise = write_groups(
        tmp_path / "noise.h5", raw.header(), {"dataset": list(raw.noise_readouts())}
    )
    alone = raw.write(tmp_path / "c.h5", None)
    assert maps_of(alone, "--noise", noise)["snr0"] == pytest.approx(together["snr0"])
    for path in (alone, noise):
        assert main([str(path), str(tmp_path / "out")]) == 2
        assert "--noise" in capsys.readouterr().err
    by_slice = together["snr0"][raw.inside].mean(axis=0)
    assert by_slice / by_slice[1] == pytest.approx([0.875, 1, 1.125], rel=0.01)
    assert nib.load(tmp_path / "a/snr0.nii.gz").affine[2] == pytest.approx([0, 0, 5, -5])
    assert together["echo-2_snr0"][raw.inside].mean() / by_slice.mean() == pytest.approx(
        np.exp(-0.5), rel=0.02
    )


def test_a_scan_that_was_stopped_is_used_as_far_as_it_is_whole(tmp_path, capsys):
    raw = Raw(repetitions=5)
    maps_of(
        write_groups(
            tmp_path / "a.h5",
            raw.header(),
            {"dataset": [*raw.noise_readouts(), *raw.readouts()][:-9]},
        )
    )
    assert "1 to 4 are used" in capsys.readouterr().err


def ghost(image):
    """Over the object's brightness, with the noise floor in it."""
    inside = ndimage.binary_fill_holes(image > 0.3 * np.percentile(image, 98))
    free = np.roll(inside, image.shape[1] // 2, axis=1) & ~ndimage.binary_dilation(
        inside, iterations=3
    )
    return image[free].mean() / image[inside].mean()


def by_twixtools(measurement):
    """Its regridding, and the navigators' slope of phase for each direction."""

    def transformed(values, axis):
        return np.fft.fftshift(np.fft.ifft(np.fft.ifftshift(values, axis), axis=axis), axis)

    def profiles(array):
        array.flags["remove_os"] = array.flags["regrid"] = array.flags["skip_empty_lead"] = True
        array.flags["average"]["Seg"] = False
        return transformed(array[:].squeeze(), -1)

    lines, navigators = (
        profiles(twixtools.map_twix(measurement)[name]) for name in ("image", "phasecorr")
    )
    slopes = np.angle((navigators[..., 1:] * navigators[..., :-1].conj()).sum(axis=(1, 2)))
    lines = lines * np.exp(-1j * np.outer(slopes, np.arange(80) - 40))[:, None, None]
    return np.linalg.norm(transformed(lines.sum(axis=0), 0), axis=1).T


def test_real_epi_has_little_ghost(real_data, tmp_path, within):

    measurement = twixtools.read_twix(str(real_data / "raw-epi" / "epi.dat"), verbose=False)[-1]
    lines = [block for block in measurement["mdb"] if not block.is_flag_set("ACQEND")]
    names = {"REFLECT": "REVERSE", "PHASCOR": "PHASECORR_DATA"}
    readouts = [
        readout(
            m.data,
            3.1,
            *(new for old, new in names.items() if m.is_flag_set(old)),
            kspace_encode_step_1=m.cLin,
            average=m.cAve,
            segment=m.cSeg,
        )
        for m in lines
    ]
    edge = np.hstack([m.data[:, :40] for m in (lines[3], lines[4], lines[-2], lines[-1])])
    space = xsd.encodingSpaceType(
        matrixSize=xsd.matrixSizeType(x=80, y=80, z=1),
        fieldOfView_mm=xsd.fieldOfViewMm(x=200, y=200, z=3),
    )
    header = epi_header(
        space, {"rampUpTime": 160, "flatTopTime": 240, "rampDownTime": 160, "acqDelayTime": 32}
    )
    path = write_groups(
        tmp_path / "epi.h5",
        header,
        {"dataset": [readout(edge, 3.1, "NOISE_MEASUREMENT"), *readouts]},
    )
    within(
        "ghost over twixtools'",
        ghost(maps_of(path)["magnitude"][..., 0]) / ghost(by_twixtools(measurement)),
        0.8,
        abs=0.2,
    )


def test_raw_data_become_a_run_with_its_own_sigma0(tmp_path):
    raw = Raw(n=32, places=(0.0, 4.0), acceleration=2)
    row = analyse(raw.write(tmp_path / "pilot.h5"), tmp_path / "out").row()
    assert (row.sigma0_source, row.echo_time, row.repetition_time) == ("raw", 0.03, 2)
    assert row.tsnr == pytest.approx(row.snr0, rel=0.06)


@pytest.mark.accuracy
def test_three_resolutions_give_the_k_that_was_put_in(tmp_path, within):
    (folder := tmp_path / "raw").mkdir()
    for n, signal in ((64, 25), (48, 70), (32, 260)):
        raw = Raw(
            n=n,
            signal=signal,
            repetitions=80,
            lam=0.01,
            k=1.0,
            ramps=False,
            noise_lines=200,
            seed=n,
        )
        power = (np.abs(raw.coils) ** 2).sum(axis=0)
        along = (
            np.einsum("axy,ab,bxy->xy", raw.coils.conj(), raw.covariance, raw.coils).real / power
        )
        raw.write(
            folder / f"matrix{n}.h5", sigma0=np.sqrt(along / 4 / power)
        )  # The readout is oversampled twice.
    fit = analyse(folder, tmp_path / "out", "--phantom").fit("triantafyllou", "brain").value
    within("k", fit.sigma_k_ratio, 1.0, abs=0.15)
