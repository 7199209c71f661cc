"""``bold-noise-snr0 RAW.h5 OUTPUT_DIR``."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

from .console import log, new_parser, prepare_environment, run_command


def _run(args: argparse.Namespace) -> int:
    prepare_environment(args.output_dir)
    from ..stages.kellman import reconstruct_file

    report = reconstruct_file(args.raw, args.output_dir.absolute(), args.noise)
    for warning in json.loads(report.with_name("noise.json").read_bytes())["warnings"]:
        log.warning("%s", warning)
    print(report)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser("bold-noise-snr0", "Reconstruct Cartesian or EPI raw data in SNR units.")
    parser.add_argument("raw", type=Path, help="an ISMRMRD file")
    parser.add_argument("output_dir", type=Path, help="the folder for the maps and the report")
    parser.add_argument(
        "--noise",
        type=Path,
        metavar="FILE",
        help="its noise measurement, if that lies in another file",
    )
    return run_command(parser, _run, argv)
