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


@dataclass(eq=False)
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
            return echo.KnownThermal(
                float(np.sqrt(np.mean(values**2))), SIGMA0_DOUBT[source], source
            )
    return None


def _decay_maps(pool: RunPool) -> dict[str, Array]:
    brain, groups = pool.brain, [group for own in pool.groups for group in own]
    signal = np.vstack([g.signal[:, brain[g.support]] for g in groups])
    valid = np.vstack([g.snr0[:, brain[g.support]] for g in groups]) > FLOOR
    flips = [g.flip_angle for g in groups for _ in g.echo_times]
    s0, t2star, _ = echo.fit_decay(
        np.concatenate([g.echo_times for g in groups]), flips, signal, valid & (signal > 1e-9)
    )
    return {"t2star": unmask(t2star, brain), "s0": unmask(s0, brain)}


def _noise_maps(pool: RunPool, free_rho: bool, fit: EchoFit) -> None:
    sigma0 = pool.runs[0].thermal.sigma0(0)
    voxels, where = pool.voxelwise(outliers=True)
    if sigma0 is None or not voxels:
        return
    terms = [
        smooth_within(unmask(t, where), where, SMOOTHING)[where]
        for t in echo.fit_voxels(voxels, free_rho, sigma0[where])
    ]
    a, r = np.sqrt(terms[0].clip(0)), np.sqrt(terms[2].clip(0))
    thermal = sigma0[where] / fit.maps["s0"][where]
    best = best_te_map(fit.maps["t2star"][where], a, terms[1].clip(-a * r, a * r), thermal)
    fit.sd_s0, fit.sd_r2star, fit.maps["bestte"] = (
        unmask(a, where),
        unmask(r, where),
        unmask(best, where),
    )


def fit_echoes(pool: RunPool) -> EchoFit:
    """Three simultaneous echoes also give the pool a map of σ0."""
    fit = EchoFit()
    if not pool.varies("echo_time") or any(
        c.echo_time is None for run in pool.runs for c in run.acquired.conditions
    ):
        return fit
    processed = any(run.thermal.processed for run in pool.runs)
    fits = {}
    for roi in pool.rois:
        if any(roi in masks and masks[roi].any() for masks in pool.masks):
            fitted = echo.fit_echo(pool.moments(roi), _known(pool, roi))
            if processed:
                fitted = {name: fitted[name] for name in ("s0", "t2star")}
                fitted |= dict.fromkeys(
                    echo.NOISE_PARAMETERS,
                    Estimate(None, note="withheld: the images look processed"),
                )
            if pool.runs[0].acquired.protocol.sequence == "spin echo":
                for name, meaning in (("t2star", "T2"), ("sd_r2star", "the SD of R2")):
                    fitted[name] = replace(
                        fitted[name],
                        note=f"spin echo: this is {meaning}. {fitted[name].note}".strip(),
                    )
            fits[roi] = fitted
            fit.rows += model_rows("echo", roi, (run.name for run in pool.runs), fitted)
    brain = fits["brain"]
    if brain["t2star"].value:
        fit.maps = _decay_maps(pool)
    if brain["sd_s0"].value is not None:
        voxels, where = pool.voxelwise()
        together = [sample for sample in voxels if sample.echo_times.size >= 3]
        if together and is_useful(brain["sigma0"]):
            share_sigma0(pool, "echo", solve(together, list(TERMS))[-1], where)
        _noise_maps(pool, not brain["rho"].note.startswith("assumed"), fit)
    return fit
