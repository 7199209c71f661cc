"""The task's contrast across echo times, against the curve of the readout."""

from dataclasses import replace

import numpy as np

from ...arrays import Row
from ...derivatives.model_rows import model_rows
from ...models.moments import Estimate
from ...models.readout import Readout
from ...models.trajectory import Pattern, fit_contrast, timing
from ...products.acquired import AcquiredRun, sidecar_readout
from ...products.task import Task
from .task_fit import at_highest_flip

PARAMETERS = ("scale", "best_te", "r2", "one_minus_cv")


def _readout(acquired: AcquiredRun, given: Readout | None) -> tuple[Readout, str]:
    """The flags come before the sidecar."""
    own, source = sidecar_readout(acquired), "the command line" if given else "the sidecar"
    readout = (given or Readout()).filled_from(own)
    if readout.duration is None and not (
        readout.echo_spacing or readout.is_real_spiral or readout.table
    ):
        return (
            replace(readout, duration=0),
            "the readout is unknown, and was taken to have no length: add EffectiveEchoSpacing to the sidecar, or give --readout-ms",
        )
    return readout, f"{readout.name}, from {source}"


def fit_trajectory(task: Task, echo_rows: list[Row], given: Readout | None) -> list[Row]:
    """The pattern is ``active``, and the contrast is the sinusoid's amplitude over S0."""
    responses = at_highest_flip(task)
    if len({r.condition.echo_time for r in responses}) < 2:
        return []

    def rows(fitted: dict[str, Estimate]) -> list[Row]:
        return model_rows("trajectory", "active", (run.name for run in task.runs), fitted)

    def withheld(reason: str) -> list[Row]:
        return rows(dict.fromkeys(PARAMETERS, Estimate(None, note=reason)))

    decay = {row["parameter"]: row for row in echo_rows if row["roi"] == "active"}
    if not (t2star := decay.get("t2star", {}).get("value")):
        return withheld("T2* could not be measured in the active region")
    if any(r.amplitude is None for r in responses):
        return withheld("the events do not repeat regularly, so no sinusoid was fitted")
    acquired = task.runs[0].acquired
    readout, note = _readout(acquired, given)
    voxel = acquired.grid.voxel_mm[0], acquired.grid.voxel_mm[1]
    model = timing(readout, Pattern(mask=task.active, voxel_mm=voxel), voxel, t2star)
    te = np.array([r.condition.echo_time for r in responses])
    if te.min() < model.earliest - 1e-4:
        return withheld(
            f"the readout ({note}) needs a TE of {model.earliest * 1000:.1f} ms or more, but {te.min() * 1000:g} ms was used; check its length"
        )
    amplitude = np.array([r.amplitude for r in responses]) / decay["s0"]["value"]
    fitted = fit_contrast(replace(model, earliest=0), t2star, te, amplitude)
    best = Estimate(t2star, decay["t2star"]["ci_low"], decay["t2star"]["ci_high"], note)
    return rows(
        fitted
        | {
            "best_te": best.map(model.best_te),
            "gain": Estimate(model.gain),
            "delay": Estimate(model.delay),
            "earliest_te": Estimate(model.earliest),
        }
    )
