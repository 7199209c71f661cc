"""Against closed forms, and against k-space simulated sample by sample."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bold_noise_app.models.readout import GAMMA, TRAJECTORIES, Readout, spiral
from bold_noise_app.models.trajectory import Pattern, fit_contrast, timing

T2STAR, T, VOXEL, N = 0.051, 0.035, 1.2, 48
FOV = N * VOXEL
AXIS = (np.arange(N) - N // 2) * VOXEL
X, Y = np.meshgrid(AXIS, AXIS, indexing="ij")
BLOB = ((X / 5) ** 2 + ((Y - X / 3) / 2.5) ** 2 < 1).astype(float)


def model(readout, pattern=None):
    return timing(readout, pattern or Pattern(), (VOXEL, VOXEL), T2STAR)


def spiral_samples(real):
    """The times, k and areas of three interleaved shots that run outwards."""
    if real:
        t, k = spiral(VOXEL, FOV, 3, 0.02, 20)
    else:
        t = T * np.linspace(0, 1, 3000) ** 2
        k = np.sqrt(t / T) / (2 * VOXEL) * np.exp(2j * np.pi * N / 6 * np.sqrt(t / T))
    t, k = t[:: 2 if real else 1], k[:: 2 if real else 1]
    shots = np.concatenate([k * np.exp(2j * np.pi * s / 3) for s in range(3)])
    return np.tile(t, 3), shots, np.tile(np.pi * np.gradient(np.abs(k) ** 2) / 3, 3)


def epi_samples(part=1.0):
    """A zigzag over twice as many lines as the object needs."""
    line = (np.arange(2 * N) - N + 0.5) / (2 * FOV)
    k = np.concatenate([line[:: (-1) ** i] + 1j * ky for i, ky in enumerate(line)])
    t = (np.arange(k.size) + 0.5 - k.size / 2) * T / part / k.size
    kept = t > -T / part * (part - 0.5)
    return t[kept], k[kept], np.full(kept.sum(), (2 * FOV) ** -2)


def echoes_of(name, real=False, part=1.0):
    if name == "epi":
        return [epi_samples(part)]
    t, k, area = spiral_samples(real)
    end = t.max()
    times = {
        "out": [t],
        "in": [-t],
        "in-in": [-t, end - t],
        "in-out": [-t, t],
        "out-out": [t, end + t],
    }
    return [(each, k, area) for each in times[name.removeprefix("spiral-")]]


def brute_force(echoes, h, tes, centre=False):
    """Scan an object at rest and active, reconstruct both, and subtract."""
    delta, curves = 1e-4, []
    for t, k, area in echoes:
        ex, ey = (np.exp(-2j * np.pi * np.outer(part, AXIS)) for part in (k.real, k.imag))
        tissue = (X**2 + Y**2 < 24**2).astype(float)
        spectra = [np.einsum("sy,sy->s", ex @ image, ey) * VOXEL**2 for image in (tissue - h, h)]
        curve = []
        for te in tes:
            images = []
            for change in (0, delta):
                data = np.exp(-(te + t) / T2STAR) * (
                    spectra[0] + spectra[1] * np.exp(change * (te + t))
                )
                images.append(((ex.conj().T * (data * area)) @ ey.conj()).real)
            difference = (images[1] - images[0]) / delta
            curve.append(difference[N // 2, N // 2] if centre else (difference * h).sum() / h.sum())
        curves.append(curve)
    return np.mean(curves, axis=0)


@pytest.mark.accuracy
@pytest.mark.parametrize("name", TRAJECTORIES)
@pytest.mark.parametrize("kind", ["mask", "gaussian", "point", "centre", "real"])
def test_contrast_equals_a_k_space_simulation(name, kind, within):
    gaussian = np.exp(-4 * np.log(2) * (X**2 + Y**2) / 3**2)
    h, pattern = {
        "gaussian": (gaussian, Pattern(3)),
        "centre": (gaussian, Pattern(3, at_centre=True)),
        "point": (1.0 * (X**2 + Y**2 == 0), Pattern()),
    }.get(kind, (BLOB, Pattern(mask=BLOB[..., None], voxel_mm=(VOXEL, VOXEL))))
    readout, real = Readout(name, T), kind == "real"
    if real:
        hardware = {"fov_mm": FOV, "shots": 3, "max_gradient": 0.02, "max_slew": 20}
        readout = (
            Readout(name, T, partial_fourier=0.75) if name == "epi" else Readout(name, **hardware)
        )
    tes = np.array([0.04, 0.06, 0.09])
    truth = brute_force(echoes_of(name, real, 0.75 if real else 1), h, tes, kind == "centre")
    ratio = model(readout, pattern).contrast(tes, T2STAR) / truth
    within(f"{name}, {kind}", ratio[np.abs(ratio - 1).argmax()], 1, rel=0.01)


def test_closed_forms_of_a_point(within):
    out = T / np.expm1(T / T2STAR)
    within(
        "spiral out, ms",
        1000 * model(Readout("spiral-out", T)).best_te(T2STAR),
        1000 * out,
        abs=0.2,
    )
    within(
        "spiral in, ms",
        1000 * model(Readout("spiral-in", T)).best_te(T2STAR),
        1000 * (out + T),
        abs=0.2,
    )


@pytest.mark.parametrize("name", TRAJECTORIES)
def test_a_readout_of_no_length_peaks_at_t2star(name):
    assert model(Readout(name, 0.0), Pattern(4)).best_te(T2STAR) == pytest.approx(T2STAR)


def test_echo_times_out_of_reach_are_excluded():
    slow = model(Readout("spiral-in", 0.08), Pattern(30))
    assert slow.best_te(T2STAR) == 0.08
    assert np.isnan(slow.contrast(0.07, T2STAR))
    epi = model(Readout(echo_spacing=0.001, matrix=124, acceleration=3, partial_fourier=0.75))
    assert epi.earliest == pytest.approx(31 / 3 * 0.001)


@given(st.floats(0.8, 4), st.integers(1, 8), st.floats(0.01, 0.08), st.floats(50, 200))
def test_a_real_spiral_is_as_fast_as_its_limits_allow(voxel, shots, gradient, slew):
    t, k = spiral(voxel, 200, shots, gradient, slew)
    g = np.gradient(k, t) / GAMMA
    used = np.array([np.abs(g) / gradient, np.abs(np.gradient(g, t)) / slew])[:, 30:-3]
    assert used.max(axis=0) == pytest.approx(1, abs=0.03)
    assert abs(k[-1]) == pytest.approx(0.5 / voxel)


@pytest.mark.parametrize(
    "name", ["spiral-out", "spiral-in", "spiral-out-out", "spiral-in-out", "epi"]
)
@pytest.mark.parametrize("width", [0, 3])
def test_a_table_gives_what_its_name_does(name, width, within):
    rows = [
        (t + 0.1, 1000 * z.real, 1000 * z.imag)
        for times, k, _ in echoes_of(name)
        for t, z in zip(times, k, strict=True)
    ]
    tabulated, named = (
        model(r, Pattern(width)) for r in (Readout("file", table=tuple(rows)), Readout(name, T))
    )
    within(f"{name}, ms", 1000 * tabulated.best_te(T2STAR), 1000 * named.best_te(T2STAR), abs=0.5)
    assert tabulated.earliest == pytest.approx(named.earliest, abs=4e-4)


def test_the_scores_are_the_papers():
    te, shape = np.array([0.02, 0.04, 0.06]), model(Readout("spiral-out", T))
    curve = shape.contrast(te, T2STAR)
    off = np.cross(curve, [1, 0, 0]) * 0.1
    measured = 2 * curve + off
    fitted = {name: e.value for name, e in fit_contrast(shape, T2STAR, te, measured).items()}
    rmse = np.sqrt(np.mean(off**2))
    assert fitted == pytest.approx(
        {"scale": 2, "r2": 1 - rmse**2 / measured.var(), "one_minus_cv": 1 - rmse / measured.mean()}
    )
