"""bold-noise beside ``niimath -moco`` and tedana's ``t2smap``, on simulated runs."""

import argparse
import compileall
import os
import shutil
import statistics
import tempfile
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
from measuring import seconds, seconds_and_peak_mb

import bold_noise_app
from bold_noise_app.simulate.bids import write_run
from bold_noise_app.simulate.faults import Fault
from bold_noise_app.simulate.physiology import simulate_physiology
from bold_noise_app.simulate.scan import Scan

RUN = "sub-01_task-rest_run-1"
SCAN = Scan((72, 80, 44), (3, 3, 3), 200, snr0=60, motion_mm=1.5)
SPIKES = replace(SCAN, faults=(Fault("spike"),))
ECHOES = replace(SCAN, echo_times=(0.014, 0.032, 0.05), motion_mm=0)
LARGE = Scan((104, 90, 72), (2, 2, 2), 240, tr=0.8, snr0=40, motion_mm=1.5)


def dataset(root, scan, copies=1, repeats=1, source=None):
    """Simulating is slow, so further runs are copies, and a long run repeats a short one."""
    if not (root / "README").exists():
        if source:
            shutil.copytree(source, root, ignore=lambda *_: ["README"], dirs_exist_ok=True)
        else:
            write_run(root, RUN, scan)
        for path in list(root.rglob("*run-1*")):
            if repeats > 1 and path.suffix == ".gz":
                image = nib.load(path)
                long = np.tile(image.dataobj.get_unscaled().T, (repeats, 1, 1, 1)).T
                nib.save(nib.Nifti1Image(long, image.affine, image.header), path)
            for number in range(2, copies + 1):
                shutil.copy(path, path.with_name(path.name.replace("run-1", f"run-{number}")))
        (root / "README").write_text("A benchmark.\n")
    return root


def run(folder, args):
    out = folder / "out"

    def ours(bids, *flags, measure=seconds):
        shutil.rmtree(out, ignore_errors=True)
        return measure("bold-noise", bids, out, "participant", *flags)

    # As pip does when it installs. A checkout may have no bytecode, or be told to write none.
    compileall.compile_dir(Path(bold_noise_app.__file__).parent, quiet=1)
    one = dataset(folder / "one", SCAN)
    five = dataset(folder / "five", SCAN, copies=5, source=one)
    long = dataset(folder / "long", SCAN, repeats=10, source=one)
    spikes = dataset(folder / "spikes", SPIKES)
    jobs = {
        "niimath": lambda: seconds(
            "niimath", *one.rglob("*.nii.gz"), "-moco", "-gz", 0, folder / "moco.nii"
        ),
        "one": lambda: ours(one),
        "spikes": lambda: ours(spikes),
        "five": lambda: ours(five),
    }
    rows = [
        ("one run, start to report", "one", "niimath"),
        ("each further run", "further", "niimath"),
        ("one run with spikes", "spikes", "one"),
    ]
    if not args.quick:
        recorded = dataset(folder / "recorded", replace(SCAN, body=simulate_physiology(410)))
        echoes = dataset(folder / "echoes", ECHOES)
        t2smap = ("t2smap", "-d", *sorted(echoes.rglob("*.nii.gz")), "-e", *ECHOES.echo_times)
        jobs |= {
            "recorded": lambda: ours(recorded),
            "t2smap": lambda: seconds(*t2smap, "--out-dir", tempfile.mkdtemp(dir=out)),
            "echoes": lambda: ours(echoes, "--motion", "none"),
        }
        rows += [
            ("one run with RETROICOR", "recorded", "one"),
            ("three echoes, --motion none", "echoes", "t2smap"),
        ]
    n_rounds = args.rounds or (1 if args.quick else 3)
    rounds = [{name: job() for name, job in jobs.items()} for _ in range(n_rounds)]
    t = {name: statistics.median(each[name] for each in rounds) for name in jobs}
    t["further"] = (t["five"] - t["one"]) / 4
    print(
        f"{len(os.sched_getaffinity(0))} cores; medians of {n_rounds} round{'s' * (n_rounds > 1)}"
    )
    for title, name, peer in rows:
        print(
            f"{title}: {t[name]:.1f} s, {t[name] / t[peer]:.2f} x {peer} ({t[peer]:.1f} s)",
            flush=True,
        )
    sized = [
        ("one run", SCAN, 1, one, ()),
        ("ten times the volumes", SCAN, 10, long, ()),
    ]
    sized += [("104 x 90 x 72 x 1200", LARGE, 5, folder / "large", ("--mem-gb", 8))] * args.large
    peaks = []
    for title, scan, repeats, root, flags in sized:
        time, peak = ours(dataset(root, scan, repeats=repeats), *flags, measure=seconds_and_peak_mb)
        peaks.append(peak)
        size = 4e-6 * np.prod(scan.shape) * scan.n_volumes * repeats
        print(
            f"{title}: {time:.1f} s, {peak:.0f} MB at most ({peak / peaks[0]:.2f} x one run), "
            f"for {size:.0f} MB as float32",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the simulated data here")
    parser.add_argument("--rounds", type=int, help="default: 3, or 1 with --quick")
    parser.add_argument(
        "--quick", action="store_true", help="leave out RETROICOR and the three echoes"
    )
    parser.add_argument(
        "--large", action="store_true", help="add a run of 3 GB; needs 9 GB of disk"
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        run(arguments.keep or Path(scratch), arguments)
