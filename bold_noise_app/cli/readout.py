"""The flags that describe a readout, which the planner and the workflow share."""

import argparse
from collections.abc import Callable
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
        "--fov-mm",
        type=number(float, 5, 1000),
        metavar="MM",
        help="the field of view (default: the run's, else 150)",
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


def read_readout(args: argparse.Namespace) -> "Readout | None":
    """``None`` if no flag describes one. A flag that would have no effect is refused."""
    from ..models.readout import TRAJECTORIES, Readout

    flags = ("readout_ms", "shots", "fov_mm", *_EPI_ONLY, *_SPIRAL_ONLY)
    given = [name for name in flags if getattr(args, name) is not None]
    if not given and not args.trajectory:
        return None
    name = args.trajectory or "epi"
    table: tuple[tuple[float, ...], ...] = ()
    idle: tuple[str, ...] = _SPIRAL_ONLY if name == "epi" else _EPI_ONLY
    if name not in TRAJECTORIES:
        if not Path(name).exists():
            raise InputError(
                name,
                "it is neither a trajectory nor a file",
                f"Give one of {NAMES}, or a table of t, kx and ky",
            )
        from ..dataset.readout_files import read_trajectory

        samples, idle = read_trajectory(Path(name)), flags[1:]
        if args.readout_ms is not None:
            samples[:, 0] *= (
                max(args.readout_ms, 1e-6) / 1000 / (samples[:, 0].max() - samples[:, 0].min())
            )
        name, table = Path(name).name, tuple(map(tuple, samples.tolist()))
    if wrong := [flag for flag in given if flag in idle]:
        raise InputError(
            _flag(wrong[0]),
            f"it does not apply to {name}",
            "Leave it out, or choose another --trajectory",
        )
    if (args.acceleration or args.matrix) and (
        args.echo_spacing_ms is None or args.readout_ms is not None
    ):
        cause = "they set the readout's length only together with --echo-spacing-ms"
        raise InputError(
            "--acceleration and --matrix",
            cause,
            "Give that, or else --readout-ms alone, as acquired",
        )
    return Readout(
        name,
        None if args.readout_ms is None else args.readout_ms / 1000,
        args.fov_mm,
        args.shots,
        args.max_gradient_mt_m and args.max_gradient_mt_m / 1000,
        args.max_slew_t_m_s,
        args.echo_spacing_ms and args.echo_spacing_ms / 1000,
        args.matrix,
        args.acceleration,
        args.partial_fourier,
        table=table,
    )
