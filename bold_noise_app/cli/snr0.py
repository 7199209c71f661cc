"""``bold-noise-snr0 RAW.h5 OUTPUT_DIR``."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from .console import new_parser, prepare_environment, run_command


def _run(args: argparse.Namespace) -> int:
    prepare_environment(args.output_dir)
    from ..stages.kellman import reconstruct_file

    print(reconstruct_file(args.raw, args.output_dir.absolute()))
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser("bold-noise-snr0", "Reconstruct Cartesian ISMRMRD raw data in SNR units.")
    parser.add_argument("raw", type=Path, help="an ISMRMRD file that includes its noise scan")
    parser.add_argument("output_dir", type=Path, help="the folder for the maps and the report")
    return run_command(parser, _run, argv)
