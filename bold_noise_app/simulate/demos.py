"""The datasets of ``bold-noise-demo``, and the truth to set beside what is measured."""

import math
from dataclasses import dataclass, field, replace

from .faults import KINDS, Fault
from .scan import CSF, GM, WM, Scan, Tissue

_TRUE_TISSUES = ("--rois", "{truth}")


@dataclass(frozen=True)
class Expected:
    """A number that the analysis should find: a column of the noise table, or a fitted parameter."""

    label: str
    model: str | None
    name: str
    roi: str
    true: float
    published: float | None = None
    scale: float = 1.0
    echo_time: float | None = None


@dataclass(frozen=True)
class Demo:
    """Runs by name. Without ``expected``, the truth comes from the first run's own maps."""

    title: str
    runs: dict[str, Scan]
    expected: list[Expected] = field(default_factory=list)
    flags: tuple[str, ...] = ()


def everyday() -> Demo:
    """An ordinary resting run, with motion, drift and dummy volumes."""
    scan = Scan(
        n_volumes=120,
        snr0=130,
        channels=8,
        noise_bowl=0.25,
        motion_mm=0.8,
        drift=0.01,
        dummy_volumes=2,
    )
    return Demo("An everyday resting run", {"task-rest": scan})


def krueger() -> Demo:
    """Five dual-echo runs of four slices, with three flips in turn and 50 frames of each."""
    tissues = (GM, replace(WM, density=0.95, t1=GM.t1), replace(CSF, density=1, t1=GM.t1))
    base = Scan(
        shape=(64, 64, 4), voxel_mm=(3.4375, 3.4375, 4.5), n_volumes=150, tr=3, flip_angles=(19, 42, 90),
        snr0=math.exp(-30 / 46.3) / 0.0021, tissues=tissues,
    )  # fmt: skip
    pairs = ((9, 30), (30, 52), (52, 74), (74, 96), (9, 96))
    runs = {
        f"task-rest_run-{i}": replace(base, echo_times=(a / 1000, b / 1000), seed=i)
        for i, (a, b) in enumerate(pairs, 1)
    }
    labels = {
        "snr": "SNR",
        "sigma": "σ, % of S0",
        "sigma0": "σ0, % of S0",
        "sigma_b": "σB, % of S0",
        "sigma_nb": "σNB, % of S0",
        "lambda": "λ",
        "t2star": "T2*, ms",
    }
    paper = {
        "GM": (84, 0.63, 0.21, 0.53, 0.21, 0.012, 46.3),
        "WM": (143, 0.37, 0.22, 0.25, 0.11, 0.006, 49.0),
    }
    expected = []
    for (roi, published), tissue in zip(paper.items(), tissues, strict=False):
        signal = 100 * math.exp(-0.03 / tissue.t2star)
        parts = (0.21 / tissue.density, tissue.sd_r2star * 0.03 * signal, tissue.sd_s0 * signal)
        truth = (
            signal / math.hypot(*parts),
            math.hypot(*parts),
            *parts,
            math.hypot(*parts[1:]) / signal,
            1000 * tissue.t2star,
        )
        expected += [
            Expected(label, "krueger_table", name, roi, t, p)
            for (name, label), t, p in zip(labels.items(), truth, published, strict=True)
        ]
    return Demo("Krüger & Glover (2001), at TE = 30 ms", runs, expected, _TRUE_TISSUES)


def wu_li() -> Demo:
    """Two slices, four echo times in turn, 180 s of rest and two blocks."""
    cortex = Tissue(1, 1 / 20.18, 1.33, 0.0186, 0.63, 0.10)
    scan = Scan(
        shape=(64, 64, 2), voxel_mm=(3.125, 3.125, 3), n_volumes=560, tr=0.5, echo_times=(0.03, 0.05, 0.07, 0.09),
        alternate_echoes=True, snr0=math.exp(-0.03 * 20.18) / 0.0091, blocks=((180, 20), (230, 20)),
        tissues=(cortex, replace(cortex, density=0.95), cortex), physiology_blur_mm=3,
    )  # fmt: skip
    expected = [
        Expected("T2*, ms", "echo", "t2star", "GM", 1 / 20.18, 49.6, 1000),
        Expected("SD of S0, %", "echo", "sd_s0", "GM", 0.0186, 1.86, 100),
        Expected("SD of R2*, 1/s", "echo", "sd_r2star", "GM", 0.63, 0.63),
        Expected("ρ (assumed 0)", "echo", "rho", "GM", 0.10, 0.10),
        Expected("best TE, ms", "echo", "best_te", "GM", 0.0626, 60, 1000),
        Expected("ΔR2*, 1/s", "task", "delta_r2star", "active", -0.92, -0.92),
    ]
    for te, cnr in zip(scan.echo_times, (0.9145, 1.0712, 1.0850, 1.0286), strict=True):
        expected.append(
            Expected(f"CNR at {te * 1000:g} ms", None, "cnr", "active", cnr, echo_time=te)
        )
    return Demo("Wu & Li", {"task-blocks": scan}, expected, (*_TRUE_TISSUES, "--dummy-scans", "20"))


def triantafyllou() -> Demo:
    """Six resolutions at 3 T with 32 channels, and noise scans; six slices of the paper's twenty.

    The paper prints neither λ nor SNR0: here λ is 0.01, and SNR0 is 130 at 3 mm.
    """
    tissues = tuple(replace(tissue, sd_s0=0.01, sd_r2star=0) for tissue in (GM, WM, CSF))
    runs = {
        f"task-rest_acq-{round(size * 10)}": Scan(
            shape=(round(170 / size), round(200 / size), 6), voxel_mm=(size, size, 3), n_volumes=60, tr=5.4,
            snr0=130 * (size / 3) ** 1.5, channels=32, sigma_k_ratio=0.74, norf_volumes=8, tissues=tissues, seed=i,
        )
        for i, size in enumerate((1, 1.5, 2, 3, 4, 5))
    }  # fmt: skip
    expected = [
        Expected("k = σk/σ0", "triantafyllou", "sigma_k_ratio", "GM", 0.74, 0.74),
        Expected("λ", "triantafyllou", "lambda", "GM", 0.01),
    ]
    return Demo(
        "Triantafyllou et al., 3 T, 32 channels, gradient echo", runs, expected, _TRUE_TISSUES
    )


def faults() -> Demo:
    """One fault-free run of twelve slices, and the same again with each fault."""
    healthy = Scan(
        shape=(44, 52, 12),
        n_volumes=80,
        snr0=110,
        gain=38,
        tissues=(GM, WM, replace(CSF, density=2.6)),
    )
    runs = {f"task-{kind}": replace(healthy, faults=(Fault(kind),)) for kind in KINDS}
    return Demo("Faults", {"task-sound": healthy} | runs, flags=_TRUE_TISSUES)


DEMOS = {
    "faults": faults,
    "everyday": everyday,
    "krueger": krueger,
    "wu-li": wu_li,
    "triantafyllou": triantafyllou,
}
