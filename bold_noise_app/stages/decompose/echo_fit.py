"""The fit across echo times in each region, and its maps."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Array, Row
from ...derivatives.model_rows import model_rows
from ...models import echo
from ...models.moments import SIGMA0_DOUBT, TERMS, Estimate, solve
from ...models.noise import best_te_map
from ...products.measured import MeasuredRun
from ...products.pool import RunPool
from ...products.voxel_moments import FLOOR
from ...smoothing import smooth_within, unmask
from .flip_fit import is_useful, share_sigma0

SMOOTHING = 0.7
"""In voxels, of the fitted variances, before roots are taken."""
LEAST_SIGNAL = 1e-9
"""Only keeps a signal of zero out of the fit of the decay."""
ECHOES_FOR_SIGMA0 = 3
"""Simultaneous ones. Fewer have too few covariances to part σ0 from the three other terms."""


@dataclass(frozen=True, eq=False)
class EchoFit:
    """The rows of the ``echo`` model, and maps of what does not depend on the condition."""

    rows: list[Row] = field(default_factory=list)
    maps: dict[str, Array] = field(default_factory=dict)
    sd_s0: Array | None = None
    sd_r2star: Array | None = None

    def maps_of(self, run: MeasuredRun) -> list[tuple[str, str, Array]]:
        maps = [("", name, values) for name, values in self.maps.items()]
        if self.sd_s0 is not None and self.sd_r2star is not None:
            for c in run.acquired.conditions:
                signal = run.regressions[c.group].mean[c.echo]
                maps.append((c.entities, "sigmab", self.sd_r2star * (c.echo_time or 0) * signal))
                maps.append((c.entities, "sigmanb", self.sd_s0 * signal))
        return maps


def _known(pool: RunPool, roi: str) -> echo.KnownThermal | None:
    for run, masks in zip(pool.runs, pool.masks, strict=True):
        if (source := run.thermal.source(0)) and roi in masks and masks[roi].any():
            values = run.thermal.maps[0][source][masks[roi]]
            uncertainty = np.hypot(
                SIGMA0_DOUBT[source], run.thermal.motion_error * (source == "mppca")
            )
            return echo.KnownThermal(float(np.sqrt(np.mean(values**2))), float(uncertainty), source)
    return None


def _decay_maps(pool: RunPool) -> dict[str, Array]:
    brain, groups = pool.brain, [group for own in pool.groups for group in own]
    signal = np.vstack([g.signal[:, brain[g.support]] for g in groups])
    valid = np.vstack([g.snr0[:, brain[g.support]] for g in groups]) > FLOOR
    flips = [g.flip_angle for g in groups for _ in g.echo_times]
    s0, t2star, _ = echo.fit_decay(
        np.concatenate([g.echo_times for g in groups]),
        flips,
        signal,
        valid & (signal > LEAST_SIGNAL),
    )
    return {"t2star": unmask(t2star, brain), "s0": unmask(s0, brain)}


def _with_noise_maps(fit: EchoFit, pool: RunPool, free_rho: bool) -> EchoFit:
    """With the SDs of S0 and R2*, and the best echo time, in each voxel."""
    sigma0 = pool.runs[0].thermal.sigma0(0)
    voxels, where = pool.voxelwise(outliers=True)
    if sigma0 is None or not voxels:
        return fit
    terms = [
        smooth_within(unmask(t, where), where, SMOOTHING)[where]
        for t in echo.fit_voxels(voxels, free_rho, sigma0[where])
    ]
    a, r = np.sqrt(terms[0].clip(0)), np.sqrt(terms[2].clip(0))
    thermal = sigma0[where] / fit.maps["s0"][where]
    best = best_te_map(fit.maps["t2star"][where], a, terms[1].clip(-a * r, a * r), thermal)
    maps = fit.maps | {"bestte": unmask(best, where)}
    return replace(fit, maps=maps, sd_s0=unmask(a, where), sd_r2star=unmask(r, where))


def _fit_region(pool: RunPool, roi: str) -> dict[str, Estimate]:
    fitted = echo.fit_echo(pool.moments(roi), _known(pool, roi))
    if any(run.thermal.processed for run in pool.runs):
        withheld = Estimate(None, note="withheld: the images look processed")
        fitted = {name: fitted[name] for name in ("s0", "t2star")}
        fitted |= dict.fromkeys(echo.NOISE_PARAMETERS, withheld)
    if pool.runs[0].acquired.protocol.sequence == "spin echo":
        for name, meaning in (("t2star", "T2"), ("sd_r2star", "the SD of R2")):
            note = f"spin echo: this is {meaning}. {fitted[name].note}".strip()
            fitted[name] = replace(fitted[name], note=note)
    return fitted


def fit_echoes(pool: RunPool) -> EchoFit:
    """Three simultaneous echoes also give the pool a map of σ0."""
    if not pool.varies("echo_time") or any(
        c.echo_time is None for run in pool.runs for c in run.acquired.conditions
    ):
        return EchoFit()
    fits = {
        roi: _fit_region(pool, roi)
        for roi in pool.rois
        if any(roi in masks and masks[roi].any() for masks in pool.masks)
    }
    names, brain = [run.name for run in pool.runs], fits["brain"]
    rows = [row for roi, fitted in fits.items() for row in model_rows("echo", roi, names, fitted)]
    fit = EchoFit(rows, _decay_maps(pool) if brain["t2star"].value else {})
    if brain["sd_s0"].value is None:
        return fit
    voxels, where = pool.voxelwise()
    together = [sample for sample in voxels if sample.echo_times.size >= ECHOES_FOR_SIGMA0]
    if together and is_useful(brain["sigma0"]):
        share_sigma0(pool, "echo", solve(together, list(TERMS))[-1], where)
    return _with_noise_maps(fit, pool, free_rho=not brain["rho"].note.startswith("assumed"))
