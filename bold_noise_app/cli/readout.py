"""The flags that describe a readout, which the planner and the workflow share."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from .console import number

if TYPE_CHECKING:
    from ..models.readout import Readout

NAMES = "spiral-out, spiral-in, spiral-in-in, spiral-in-out, spiral-out-out, epi"
"""Spelt out, because NumPy must not be imported before its threads are limited."""
_EPI_ONLY = ("echo_spacing_ms", "matrix", "acceleration", "partial_fourier")
_SPIRAL_ONLY = ("max_gradient_mt_m", "max_slew_t_m_s")


def add_readout_flags(add: Callable[..., None]) -> None:
    add_trajectory_flags(add)
    add_epi_flags(add)


def add_trajectory_flags(add: Callable[..., None]) -> None:
    add("--trajectory", metavar="NAME|FILE", help=f"{NAMES}, or a table of t, kx and ky")
    add(
        "--readout-ms",
        type=number(float, 0, 500, closed=True),
        metavar="MS",
        help="the length of one echo, as acquired",
    )
    add(
        "--shots",
        type=number(int, 1, 1000, closed=True),
        metavar="N",
        help="interleaves; makes a spiral follow the gradients' limits",
    )
    add(
        "--max-gradient-mt-m",
        type=number(float, 1),
        metavar="G",
        help="a spiral's largest gradient (default 40)",
    )
    add(
        "--max-slew-t-m-s",
        type=number(float, 1),
        metavar="S",
        help="a spiral's largest slew rate (default 150)",
    )


def add_epi_flags(add: Callable[..., None]) -> None:
    add(
        "--fov-mm",
        type=number(float, 5, 1000),
        metavar="MM",
        help="the field of view along the phase axis",
    )
    add(
        "--echo-spacing-ms",
        type=number(float, 0.01, 10),
        metavar="MS",
        help="EPI: from one acquired line to the next",
    )
    add(
        "--matrix",
        type=number(int, 1),
        metavar="N",
        help="EPI: lines in the image (default: field of view over voxel)",
    )
    add(
        "--acceleration",
        type=number(float, 1, closed=True),
        metavar="R",
        help="EPI: in-plane acceleration",
    )
    add(
        "--partial-fourier",
        type=number(float, 0.5, 1, closed=True),
        metavar="F",
        help="EPI: the fraction of lines acquired",
    )


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def read_trajectory_flags(args: argparse.Namespace) -> "Readout | None":
    """The trajectory alone; ``None`` if no flag describes one. A flag that would have no effect is refused."""
    from ..models.readout import TRAJECTORIES, Readout

    if not (args.trajectory or args.shots or _given(args, ("readout_ms", *_SPIRAL_ONLY))):
        return None
    name = args.trajectory or "epi"
    table: tuple[tuple[float, ...], ...] = ()
    idle: tuple[str, ...] = _SPIRAL_ONLY if name == "epi" else _EPI_ONLY
    if name not in TRAJECTORIES:
        if not Path(name).exists():
            cure = f"Give one of {NAMES}, or a table of t, kx and ky"
            raise InputError(name, "it is neither a trajectory nor a file", cure)
        from ..dataset.readout_files import read_trajectory

        samples, idle = read_trajectory(Path(name)), ("shots", "fov_mm", *_EPI_ONLY, *_SPIRAL_ONLY)
        if args.readout_ms is not None:
            samples[:, 0] *= (
                max(args.readout_ms, 1e-6) / 1000 / (samples[:, 0].max() - samples[:, 0].min())
            )
        name, table = Path(name).name, tuple(map(tuple, samples.tolist()))
    if wrong := _given(args, idle):
        cure = "Leave it out, or choose another --trajectory"
        raise InputError(_flag(wrong[0]), f"it does not apply to {name}", cure)
    return Readout(
        name,
        None if args.readout_ms is None else args.readout_ms / 1000,
        shots=args.shots,
        max_gradient=args.max_gradient_mt_m and args.max_gradient_mt_m / 1000,
        max_slew=args.max_slew_t_m_s,
        table=table,
    )


def _given(args: argparse.Namespace, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if getattr(args, name) is not None]


def read_readout(args: argparse.Namespace) -> "Readout | None":
    """The trajectory with EPI's settings, for the workflow; ``None`` if no flag describes one."""
    from ..models.readout import Readout

    trajectory = read_trajectory_flags(args)
    if not (trajectory or _given(args, ("fov_mm", *_EPI_ONLY))):
        return None
    if (args.acceleration or args.matrix) and (
        args.echo_spacing_ms is None or args.readout_ms is not None
    ):
        cause = "they set the readout's length only together with --echo-spacing-ms"
        cure = "Give that, or else --readout-ms alone, as acquired"
        raise InputError("--acceleration and --matrix", cause, cure)
    return replace(
        trajectory or Readout(),
        fov_mm=args.fov_mm,
        echo_spacing=args.echo_spacing_ms and args.echo_spacing_ms / 1000,
        matrix=args.matrix,
        acceleration=args.acceleration,
        partial_fourier=args.partial_fourier,
    )
