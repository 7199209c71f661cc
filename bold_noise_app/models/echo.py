"""One fit of the noise model across echo times: simultaneous, alternating, or in separate runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import CannotTell
from .flip import MIN_SIGNAL_RATIO, by_echo_time
from .moments import DIRECT_SOURCES, TERMS, Estimate, Moments, jackknife, solve, thermal_term
from .noise import LONGEST_T2STAR, NoiseModel

NOISE_PARAMETERS = ("sd_s0", "sd_r2star", "rho", "sigma0", "best_te", "best_te_low", "best_te_high")
MIN_SPAN_DECAY, MIN_SPAN_NOISE, MIN_RATIO_NOISE = 0.003, 0.01, 1.3
MISFIT = 0.03
"""A model that is off by more than this fraction, as an RMS, does not describe the data."""
MIN_R2STAR = 0.5
"""In 1/s. A choice: a T2* of over 2 s is no measurable decay."""
TIGHT_SIGMA0 = 0.2
"""The width of σ0's interval, over σ0. A choice: within about ±10%, the fit's own is used."""
TIGHT_RHO = 0.3
"""The width of ρ's interval. A choice: within about ±0.15, the data pin it down."""


@dataclass(frozen=True)
class KnownThermal:
    """σ0 from elsewhere, with its standard error as a fraction of it."""

    sigma0: float
    doubt: float
    source: str


def fit_decay(
    te: Array, flips: Sequence[float | None], signal: Array, valid: Array | None = None
) -> tuple[Array, Array, Array]:
    """S0, T2* and the RMS misfit of ``signal`` (condition, ...), by log-linear least squares.

    Each flip angle has an S0 of its own, and the largest is returned. Only ``valid`` entries count.
    """
    weight = np.ones(signal.shape) if valid is None else valid.astype(float)
    x, y = np.broadcast_to(te[:, None], signal.shape).copy(), np.log(np.maximum(signal, 1e-30))
    centres = []
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for flip in set(flips):
            own = np.array([f == flip for f in flips])
            centre = [(v[own] * weight[own]).sum(axis=0) / weight[own].sum(axis=0) for v in (x, y)]
            x[own], y[own] = np.nan_to_num(x[own] - centre[0]), np.nan_to_num(y[own] - centre[1])
            centres.append(centre)
        rate = -(weight * x * y).sum(axis=0) / (weight * x * x).sum(axis=0)
        rate = np.where((rate > MIN_R2STAR) & ((weight * x * x).sum(axis=0) > 1e-9), rate, np.nan)
        s0 = np.fmax.reduce([np.exp(level + rate * middle) for middle, level in centres])
        return (
            s0,
            1 / rate,
            np.sqrt((weight * (y + rate * x) ** 2).sum(axis=0) / weight.sum(axis=0)),
        )


def _echo_times(samples: Sequence[Moments]) -> Array:
    return np.unique(np.concatenate([np.empty(0), *(s.echo_times for s in samples)]).round(6))


def fit_signal(samples: Sequence[Moments]) -> tuple[Array, Array, Array]:
    """:func:`fit_decay` for each entry of the samples' last axis."""
    times = _echo_times(samples)
    if times.size < 2:
        raise CannotTell("fewer than two echo times are above the noise floor")
    if np.ptp(times) < MIN_SPAN_DECAY:
        raise CannotTell(f"the echo times are too close: they span {np.ptp(times) * 1000:.1f} ms")
    width = min(s.signal.shape[1] for s in samples)
    flips = [s.flip_angle for s in samples for _ in s.echo_times]
    te, signal = (
        np.concatenate([s.echo_times for s in samples]),
        np.vstack([s.signal[:, :width] for s in samples]),
    )
    s0, t2star, misfit = fit_decay(te, flips, signal)
    if not np.isfinite(t2star[0]):
        raise CannotTell("the signal does not decay with echo time at any one flip angle")
    return s0, t2star, misfit


def _covariance_terms(
    samples: Sequence[Moments], free_rho: bool, variance0: Array | float | None
) -> Array:
    """a², ρ·a·r, r² and σ0², whichever of them were fitted."""
    found = list(solve(samples, list(TERMS) if free_rho else ["constant", "square"], variance0))
    if not free_rho:
        found.insert(1, 0 * found[0])
    return np.array(found if variance0 is None else [*found, variance0 + 0 * found[0]])


def fit_voxels(samples: Sequence[Moments], free_rho: bool, sigma0: Array) -> Array:
    """a², ρ·a·r and r² in each voxel, given its σ0."""
    return _covariance_terms(samples, free_rho, sigma0**2)[:3]


def _correlation(terms: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return terms[1] / np.sqrt(terms[0].clip(0) * terms[2].clip(0))


def _is_tight(estimate: Estimate, width: float) -> bool:
    return (
        estimate.low is not None
        and estimate.high is not None
        and estimate.high - estimate.low < width
    )


def _choose(
    samples: Sequence[Moments], known: KnownThermal | None
) -> tuple[bool, KnownThermal | None]:
    """Whether the design pins ρ down, and the outside σ0 to use, if it needs one."""
    times, together = _echo_times(samples), max(s.echo_times.size for s in samples)
    if together >= 3:
        return True, None
    signals = [[s.signal.mean() for s in own] for own in by_echo_time(samples).values()]
    if any(max(signal) >= MIN_SIGNAL_RATIO * min(signal) for signal in signals):
        known = None
    elif known is None and times.size < 3 and together < 2:
        raise CannotTell(
            "two echo times cannot tell three kinds of noise apart without a known sigma0"
        )
    elif known and known.source not in DIRECT_SOURCES and times.size >= 4:
        free = jackknife(_covariance_terms(samples, False, None)[3]).root()
        known = None if _is_tight(free, TIGHT_SIGMA0 * known.sigma0) else known
    if together == 2 and times.size >= 4:
        terms = _covariance_terms(samples, True, known.sigma0**2 if known else None)
        return _is_tight(jackknife(_correlation(terms)), TIGHT_RHO), known
    return False, known


def _misfit(samples: Sequence[Moments], terms: Array) -> float:
    """The RMS error of the modelled SDs and covariances, as a fraction of the measured SD."""
    errors = []
    for sample in samples:
        assert sample.covariance is not None
        measured = sample.covariance[..., 0]
        model = sum(
            c * term(sample.echo_times) for c, term in zip(terms[:3], TERMS.values(), strict=True)
        )
        model += terms[3] * thermal_term(sample)[..., 0]
        sd = np.sqrt(measured.diagonal().clip(1e-30))
        errors += list(((model - measured) / np.outer(sd, sd) / 2).flat)
    return float(np.sqrt(np.mean(np.square(errors))))


def _derive(terms: Array, s0: Array, t2star: Array, together: Array) -> dict[str, Array]:
    """The parameters, with SDs as variances, for each column of ``terms``."""
    rho = np.nan_to_num(_correlation(terms), posinf=0, neginf=0).clip(-1, 1)
    a, r, sigma0 = np.sqrt(terms[[0, 2, 3]].clip(0))
    models = [
        NoiseModel(*values)
        for values in zip(
            t2star.clip(max=LONGEST_T2STAR), a, r, np.maximum(sigma0 / s0, 1e-9), rho, strict=False
        )
    ]
    best = np.transpose([model.best_te() for model in models])
    derived = dict(
        zip(
            NOISE_PARAMETERS,
            (terms[0], terms[2], _correlation(terms), terms[3], *best),
            strict=True,
        )
    )
    if together.size > 1:
        combined = np.transpose([model.combined(together) for model in models])
        derived |= {"tsnr_combined": combined[0], "cnr_combined": combined[1]}
    return derived


def _fit_noise(
    samples: Sequence[Moments], s0: Array, t2star: Array, known: KnownThermal | None
) -> dict[str, Estimate]:
    times = _echo_times(samples)
    if times.size < 2:
        raise CannotTell("the run is too short to measure noise at two echo times")
    if np.ptp(times) < MIN_SPAN_NOISE or times[-1] < MIN_RATIO_NOISE * times[0]:
        raise CannotTell("the echo times are too close to tell BOLD-like from non-BOLD noise")
    free_rho, known = _choose(samples, known)
    together = max((s.echo_times for s in samples), key=len)
    terms = _covariance_terms(samples, free_rho, known.sigma0**2 if known else None)
    derived = shifted = _derive(terms, s0, t2star, together)
    if known:
        higher = _covariance_terms(samples, free_rho, (known.sigma0 * (1 + known.doubt)) ** 2)
        shifted = _derive(higher[:, :1], s0, t2star, together)
    with np.errstate(invalid="ignore"):
        fitted = {
            name: jackknife(v, np.nan_to_num(abs(shifted[name][0] - v[0])))
            for name, v in derived.items()
        }
    fitted |= {name: fitted[name].root() for name in ("sd_s0", "sd_r2star", "sigma0")}
    fitted["rho"] = fitted["rho"].map(lambda v: min(1, max(-1, v)))
    if not free_rho:
        why = "two echoes" if together.size == 2 else "echo times that were not acquired together"
        fitted["rho"] = Estimate(0.0, note=f"assumed to be 0: it cannot be identified from {why}")
    if known:
        fitted["sigma0"] = replace(
            fitted["sigma0"], note=f"not fitted, but taken from {known.source}"
        )
    if not fitted["sigma0"].value:
        fitted |= dict.fromkeys(
            NOISE_PARAMETERS[4:],
            Estimate(None, note="the fit left no thermal noise, and so no best TE"),
        )
    if "cnr_combined" in fitted:
        fitted["cnr_combined"] = replace(fitted["cnr_combined"], note="for a change in R2* of 1/s")
    misfit = _misfit(samples, terms[:, 0])
    return fitted | {
        "misfit": Estimate(misfit, note="the model does not describe the noise" * (misfit > MISFIT))
    }


def fit_echo(samples: Sequence[Moments], known: KnownThermal | None = None) -> dict[str, Estimate]:
    """Fit T2* and the noise model across echo times.

    Parameters
    ----------
    samples
        A region's moments at each set of simultaneous echoes.
    known
        An independent measure of σ0, if there is one.

    Returns
    -------
    dict of Estimate
        By parameter, in seconds and fractions. One that cannot be told has no value, and a note
        why.
    """
    samples = [sample.jackknifed() for sample in samples]
    fitted: dict[str, Estimate] = {}
    try:
        s0, t2star, misfit = fit_signal(samples)
        fitted = {"s0": jackknife(s0), "t2star": jackknife(t2star)}
        note = "the signal does not decay as one exponential" * bool(misfit[0] > MISFIT)
        fitted["decay_misfit"] = Estimate(float(misfit[0]), note=note)
        fitted |= _fit_noise([s for s in samples if s.covariance is not None], s0, t2star, known)
    except CannotTell as reason:
        fitted = (
            dict.fromkeys(("s0", "t2star", *NOISE_PARAMETERS), Estimate(None, note=str(reason)))
            | fitted
        )
    return fitted


def noise_model(values: dict[str, float | None]) -> NoiseModel | None:
    """The model that fitted values describe, if they are all there."""
    s0, t2star, a, r, sigma0 = (
        values.get(name) for name in ("s0", "t2star", "sd_s0", "sd_r2star", "sigma0")
    )
    if not s0 or not t2star or not sigma0 or a is None or r is None:
        return None
    return NoiseModel(min(t2star, LONGEST_T2STAR), a, r, sigma0 / s0, values.get("rho") or 0.0)
