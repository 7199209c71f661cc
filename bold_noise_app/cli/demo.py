"""``bold-noise-demo DIR``: simulate, analyse, and print what was measured beside the truth."""

import argparse
import contextlib
import io
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from . import main as app
from .console import log, new_parser, prepare_environment, run_command

if TYPE_CHECKING:
    from ..derivatives.participant import Participant
    from ..simulate.demos import Demo, Expected
    from ..simulate.scanner import Scanner

PROTOCOLS = ("everyday", "krueger", "wu-li", "triantafyllou", "faults")
_MARK = ".made-by-bold-noise-demo"


def _fresh(folder: Path) -> None:
    """Empty a folder, but only one that the demo made."""
    if folder.exists() and any(folder.iterdir()):
        if not (folder / _MARK).exists():
            raise InputError(
                folder, "it holds files that the demo did not make", "Choose another folder"
            )
        shutil.rmtree(folder)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARK).touch()


def _true_noise(scanner: "Scanner", labels_path: Path) -> list["Expected"]:
    """The truth in the very voxels that the analysis took for each tissue."""
    from ..dataset.images import read_volume
    from ..models.noise import lam_between
    from ..simulate.demos import Expected

    labels, expected = read_volume(labels_path)[0], []
    (te, *_), flip = scanner.scan.condition(0)
    for index, roi in enumerate(("GM", "WM"), 1):
        maps = scanner.tsnr(te, flip), scanner.signal(te, flip) / scanner.sigma0, scanner.sigma0
        tsnr, snr0, sigma0 = (float(values[labels == index].mean()) for values in maps)
        truth = {
            "tsnr": tsnr,
            "snr0": snr0,
            "sigma0": sigma0,
            "lambda": float(lam_between(tsnr, snr0)),
        }
        expected += [Expected(name, None, name, roi, value) for name, value in truth.items()]
    return expected


def _measured(participant: "Participant", item: "Expected") -> float | None:
    from ..models.published import krueger_row

    first = participant.runs[0]
    if item.model == "krueger_table":
        model = participant.noise_model(item.roi, first.name)
        return krueger_row(model)[item.name] if model else None
    if item.model:
        return participant.fit(item.model, item.roi, first.name).get(item.name, {}).get("value")
    rows = (
        row
        for row in first.rows
        if row["roi"] == item.roi and item.echo_time in (None, row["echo_time"])
    )
    return next((row[item.name] for row in rows), None)


def _run_demo(name: str, folder: Path, verbose: int) -> Path | None:
    from ..derivatives.participant import Participant, report_path
    from ..simulate.bids import write_labels, write_run
    from ..simulate.demos import DEMOS

    demo, bids, out = DEMOS[name](), folder / "bids", folder / "derivatives"
    _fresh(bids)
    _fresh(out)
    scanners = []
    for run, scan in demo.runs.items():
        log.info("Simulating %s.", run)
        scanners.append(write_run(bids, f"sub-01_{run}", scan))
    rois = write_labels(bids / "sourcedata" / "tissues.nii.gz", scanners[0])
    flags = [flag.format(truth=rois) for flag in demo.flags]
    with contextlib.redirect_stdout(io.StringIO()):
        if app.main([str(bids), str(out), "participant", *flags, *["-v"] * verbose]):
            return None
    participant = Participant.read(out, "01")
    if any(scan.faults for scan in demo.runs.values()):
        _print_findings(participant)
    else:
        _print_truth(demo, participant, scanners[0])
    return report_path(out, "01")


def _print_findings(participant: "Participant") -> None:
    print(f"\n{'put in':10}{'tSNR':>8}{'clean':>8}{'σ0':>8}  {'limited by':15}found")
    for run in sorted(participant.finished, key=lambda run: run.entities["task"] != "sound"):
        row = run.lead()
        numbers = "".join(f"{row[name]:8.1f}" for name in ("tsnr", "tsnr_clean", "sigma0"))
        found = ", ".join(f"{f.kind} ({f.tsnr_loss:.0%})" for f in run.summary.findings)
        print(
            f"{run.entities['task']:10}{numbers}  {row['limited_by']:15}{found or 'nothing'}",
            flush=True,
        )


def _print_truth(demo: "Demo", participant: "Participant", scanner: "Scanner") -> None:
    from ..formatting import figure

    first = participant.runs[0]
    expected = demo.expected or _true_noise(scanner, first.paths.labels("rois"))
    paper = any(item.published is not None for item in expected)
    print(
        f"\n{demo.title}\n{'':32}{'measured':>10}{'true':>10}{'error':>9}"
        + f"{'paper':>10}" * paper
    )
    for item in expected:
        value = _measured(participant, item)
        error = "–" if not value or not item.true else f"{value / item.true - 1:+.1%}"
        line = f"{item.roi:8}{item.label:24}{figure(value, scale=item.scale):>10}{figure(item.true, scale=item.scale):>10}{error:>9}"
        print(
            line + f"{'–' if item.published is None else f'{item.published:g}':>10}" * paper,
            flush=True,
        )


def _run(args: argparse.Namespace) -> int:
    folder = args.dir.absolute()
    prepare_environment(folder)
    names = PROTOCOLS if args.protocol == "all" else [args.protocol]
    reports = [
        _run_demo(n, folder if n == PROTOCOLS[0] else folder / n, args.verbose) for n in names
    ]
    print("", *filter(None, reports), sep="\n")
    return 0 if all(reports) else 1


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser(
        "bold-noise-demo", "Simulate a dataset, analyse it, and compare with the truth."
    )
    parser.add_argument("dir", type=Path, help="the folder to work in")
    parser.add_argument(
        "--protocol",
        choices=[*PROTOCOLS, "all"],
        default=PROTOCOLS[0],
        help="an everyday run (default), the experiment of a paper, or a run with each fault",
    )
    return run_command(parser, _run, argv)
