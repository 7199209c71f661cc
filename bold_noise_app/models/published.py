"""Values from the papers."""

from ..arrays import Array
from .noise import NoiseModel

KRUEGER_TE = USUAL_TE = 0.03

KRUEGER_TABLE = {
    "GM": {
        "snr": 84,
        "sigma": 0.63,
        "sigma0": 0.21,
        "sigma_b": 0.53,
        "sigma_nb": 0.21,
        "lambda": 0.012,
        "t2star": 46.3,
    },
    "WM": {
        "snr": 143,
        "sigma": 0.37,
        "sigma0": 0.22,
        "sigma_b": 0.25,
        "sigma_nb": 0.11,
        "lambda": 0.006,
        "t2star": 49.0,
    },
    "phantom": {
        "snr": 338,
        "sigma": 0.19,
        "sigma0": 0.14,
        "sigma_b": 0.08,
        "sigma_nb": 0.08,
        "lambda": 0.002,
        "t2star": 72.8,
    },
}
"""Krüger & Glover (2001), tables 1 and 2: at 3 T and TE = 30 ms, noise in percent of S0, T2* in ms."""

WU_LI = NoiseModel(t2star=1 / 20.18, sd_s0=0.0186, sd_r2star=0.63, sigma0_over_s0=0.0091, rho=0.10)
WU_LI_DELTA_R2STAR = -0.92

TRIANTAFYLLOU_K = {
    "3 T, 1 channel": (0.11, 0.27),
    "3 T, 12 channels": (0.22, 0.38),
    "3 T, 32 channels": (0.74, 1.42),
    "7 T, 32 channels": (1.70, 2.30),
}
"""σk/σ0 for gradient echo and spin echo."""


T1 = {"GM": 1.331, "WM": 0.832, "CSF": 4.3}
T2 = {"GM": 0.110, "WM": 0.080}
"""At 3 T, from Wansapura et al. (1999); CSF from Rooney et al. (2007)."""


def usual_t1(tissue: str, field: float | None) -> float:
    """Scaled from 3 T by a rough power of the field."""
    return T1[tissue] * ((field or 3) / 3) ** (0 if tissue == "CSF" else 0.38)


def usual_decay(tissue: str, field: float | None, spin_echo: bool) -> float:
    """T2*, or T2. The rate is taken to rise in line with the field, by 1.7 from 3 to 7 T."""
    at_3t = T2[tissue] if spin_echo else KRUEGER_TABLE[tissue]["t2star"] / 1000
    return at_3t * 5.5 / ((field or 3) + 2.5)


def krueger_row(model: NoiseModel) -> dict[str, float]:
    """A model in the terms of :data:`KRUEGER_TABLE`."""
    te = KRUEGER_TE
    noise: dict[str, Array | float] = {
        "sigma": model.sigma(te),
        "sigma0": model.sigma0_over_s0,
        "sigma_b": model.sigma_b(te),
        "sigma_nb": model.sigma_nb(te),
    }
    percent = {name: 100 * float(value) for name, value in noise.items()}
    return {
        "snr": float(model.tsnr(te)),
        **percent,
        "lambda": float(model.lam(te)),
        "t2star": 1000 * model.t2star,
    }


def krueger_model(tissue: str) -> NoiseModel:
    """The model behind a row of :data:`KRUEGER_TABLE`."""
    row = KRUEGER_TABLE[tissue]
    unit = NoiseModel(row["t2star"] / 1000, 1, 1, row["sigma0"] / 100)
    a, r = (
        row["sigma_nb"] / 100 / unit.sigma_nb(KRUEGER_TE),
        row["sigma_b"] / 100 / unit.sigma_b(KRUEGER_TE),
    )
    return NoiseModel(unit.t2star, float(a), float(r), unit.sigma0_over_s0)


def usual_lam(roi: str, phantom: bool = False) -> float:
    """Krüger & Glover's λ for a region; grey matter's for one that they did not measure."""
    return KRUEGER_TABLE["phantom" if phantom else "WM" if roi == "WM" else "GM"]["lambda"]
