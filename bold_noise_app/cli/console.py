"""What the commands share: the process's environment, messages and exit statuses."""

import argparse
import atexit
import io
import logging
import math
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import InputError, explain

log = logging.getLogger("bold_noise")


class _Lines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return prefix + super().format(record)


def new_parser(prog: str, description: str) -> argparse.ArgumentParser:
    """A parser with ``--version`` and ``-v``."""
    parser = argparse.ArgumentParser(prog=prog, description=description)
    parser.add_argument("--version", action="version", version=f"bold-noise {__version__}")
    parser.add_argument(
        "-v",
        "--verbose",
        action="count",
        default=0,
        help="show tracebacks; twice, Nipype's log too",
    )
    return parser


def flag_group(parser: argparse.ArgumentParser, title: str) -> Callable[..., None]:
    """A function that adds flags under a title, each spelt with dashes and with underscores."""
    group = parser.add_argument_group(title)

    def add(*flags: str, **options: Any) -> None:
        spellings = [s for f in flags for s in (f, f[:2] + f[2:].replace("-", "_"))]
        group.add_argument(*dict.fromkeys(spellings), **options)

    return add


def number(
    kind: type, low: float, high: float = math.inf, closed: bool = False
) -> Callable[[str], float]:
    """An argument type for numbers between two limits, which ``closed`` allows too."""

    def parse(text: str) -> float:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or not (low <= value <= high if closed else low < value < high):
            limits = f"{'at least' if closed else 'above'} {low:g}"
            limits += f" and {'at most' if closed else 'below'} {high:g}" if high < math.inf else ""
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a {'whole ' * (kind is int)}number {limits}"
            )
        return value

    parse.kind = kind  # type: ignore[attr-defined]
    return parse


def prepare_environment(writable: Path) -> None:
    """No network, no hidden threads, and no need of a home or of ``/tmp``."""
    os.environ.update(NIPYPE_NO_ET="1", NO_ET="1")
    os.environ.setdefault("LOGNAME", "bold-noise")  # Nipype names its cluster jobs by it.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    home = os.path.expanduser("~")
    if os.access(os.environ.get("MPLCONFIGDIR", home), os.W_OK) and os.access("/tmp", os.W_OK):
        return
    writable.mkdir(parents=True, exist_ok=True)
    scratch = tempfile.mkdtemp(prefix=".scratch-", dir=writable)
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    os.environ.update(MPLCONFIGDIR=scratch, XDG_CACHE_HOME=scratch)
    if not os.access(os.environ.get("TMPDIR") or "/tmp", os.W_OK):
        os.environ["TMPDIR"] = scratch


def run_command(
    parser: argparse.ArgumentParser,
    command: Callable[[argparse.Namespace], int],
    argv: Sequence[str] | None,
) -> int:
    """Parse, call, and turn any error into one line and the status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        sys.stdout.reconfigure(errors="replace")
    args = parser.parse_intermixed_args(argv)
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Lines())
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.DEBUG if args.verbose else logging.INFO)
    try:
        return command(args)
    except BrokenPipeError:  # Whoever read the output has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        log.error("interrupted. Run the same command again to go on.")
        return 130
    except Exception as error:
        log.error("%s", explain(error, parser.prog), exc_info=bool(args.verbose))
        return 2 if isinstance(error, InputError | OSError) else 1
