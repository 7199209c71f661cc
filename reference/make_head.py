"""Make the planner's reference head from public scans, and scale it to published sites.

    python reference/make_head.py DATA_DIR [OUTPUT_DIR]

DATA_DIR holds the real data of the manual. Each scan is analysed, and its noise carried to the
protocol ``standard``; the head is their geometric mean. Only scans whose licence puts no condition
on derived work but credit are used.
"""

import json
import sys
import tempfile
from dataclasses import asdict, replace
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from bold_noise_app.anatomy.atlas import NAMED_REGIONS
from bold_noise_app.cli.main import main as bold_noise
from bold_noise_app.derivatives.participant import Participant
from bold_noise_app.derivatives.region_figures import is_seen
from bold_noise_app.designs.colour import beyond_white
from bold_noise_app.dropout.signal import PLAIN_T2STAR
from bold_noise_app.models.noise import lam_between
from bold_noise_app.pilots import measure_pilot
from bold_noise_app.planning import PROTOCOLS, Acquisition, Analysis, physics, predict, presets
from bold_noise_app.planning.model import mriqc_tsnr
from bold_noise_app.planning.pilot import SmoothingLevel

SCANS = {
    "philips-task": "Sengupta et al. 2016; PDDL",
    "two-protocols": "MacInnes et al., pyneal-tutorial; MIT",
    "visible-pulse": "Frederick, rapidtide; Apache-2.0",
    "field-map": "Rorden et al., dcm_qa_philips_enh; BSD-2-Clause",
    "short-multiband": "Rorden et al., dcm_qa_xa30; BSD-2-Clause",
}
STANDARD = PROTOCOLS["standard"]
WIDTHS_MM, N_VOXELS, LEAST_COVERAGE = (0, 4, 6, 8, 12), 60, 0.6
HERTZ = np.array([0.008, 0.015, 0.025, 0.04, 0.06, 0.09, 0.13, 0.18, 0.24])


def analysed(data, folder):
    """The longest run of each scan, with its participant."""
    for name in SCANS:
        if not (folder / name).exists():
            bold_noise([str(data / name), str(folder / name), "participant"])
        participant = Participant.read(folder / name, "01")
        yield participant, max(participant.finished, key=lambda run: run.seconds)


def physiology(tested, lengths):
    """The spectrum of all but thermal noise. A scan counts by its length."""
    variances = np.array([own.physio_share / own.tsnr**2 for own in tested])
    spectra = [
        beyond_white(own.spectrum.power(HERTZ, STANDARD.tr), own.physio_share)[0] for own in tested
    ]
    return np.average(spectra, axis=0, weights=np.multiply(lengths, variances) + 1e-12)


def level(pilots, fwhm_mm):
    """SNR0 and λ at one smoothing, with the rest of a ``SmoothingLevel``."""
    found = [predict(pilot, STANDARD, Analysis(fwhm_mm)) for pilot in pilots]
    lengths = [pilot.source.seconds for pilot in pilots]
    lams = [lam_between(own.tsnr, own.snr0) for own in found]
    rest = SmoothingLevel(
        physics.white_gain(STANDARD.voxel_mm, fwhm_mm),
        typical=geometric_mean(own.voxel.typical for own in found),
        spectrum=physiology([own.tested for own in found], lengths),
    )
    return geometric_mean(own.snr0 for own in found), np.average(lams, weights=lengths), rest


def region_mean(pilots):
    known = [pilot for pilot in pilots if pilot.region_mean]
    tested = [predict(pilot, STANDARD, Analysis(unit="region")).tested for pilot in known]
    lengths = [pilot.source.seconds for pilot in known]
    return {
        "snr0": geometric_mean(own.tsnr / np.sqrt(1 - own.physio_share) for own in tested),
        "lam": np.average(
            [np.sqrt(own.physio_share) / own.tsnr for own in tested], weights=lengths
        ),
        "spectrum": physiology(tested, lengths),
    }


def voxels(pilots):
    """Of all heads, evenly spread from the darkest to the brightest."""
    samples = [
        asdict(pilot.voxels) | {"kept": physics.dropout(pilot, STANDARD, STANDARD.echo_times)[0][0]}
        for pilot in pilots
    ]
    pooled = {name: np.concatenate([own[name] for own in samples]) for name in samples[0]}
    order = np.argsort(pooled["kept"], kind="stable")
    chosen = order[((np.arange(N_VOXELS) + 0.5) / N_VOXELS * order.size).astype(int)]
    return {name: values[chosen] for name, values in pooled.items()}


def region(pilots):
    levels = [level(pilots, fwhm_mm) for fwhm_mm in WIDTHS_MM]
    snr0, lam, _ = levels[0]
    measured = [pilot for pilot in pilots if pilot.source.averaging == "measured"] or pilots
    return {
        "snr0": snr0,
        "lam": lam,
        "averaging": max(np.mean([pilot.averaging for pilot in measured]), 0),
        "levels": [
            asdict(replace(rest, thermal=np.log(own / snr0), physiological=np.log(lam / own_lam)))
            for own, own_lam, rest in levels
        ],
        "region_mean": region_mean(pilots),
        "voxels": voxels(pilots),
        "share_lost": np.mean([pilot.share_lost for pilot in pilots]),
        "depth": pilots[0].depth and np.mean([pilot.depth for pilot in pilots]),
    }


def site_protocol(row):
    """A row of ``sites.tsv``. Its readout is unknown, and taken to be that of ``standard``."""
    digits = "".join(filter(str.isdecimal, str(row.coil)))
    return Acquisition(
        (row.voxel_x, row.voxel_x, row.voxel_z),
        row.matrix,
        row.slices,
        (row.te_ms / 1000,),
        row.tr_s,
        row.flip_deg,
        1 if np.isnan(row.multiband) else int(row.multiband),
        1 if np.isnan(row.acceleration) else row.acceleration,
        bandwidth=STANDARD.bandwidth,
        echo_spacing=STANDARD.echo_spacing,
        channels=int(digits) if digits else None,
    )


def site_errors(head, sites):
    """The logarithm of each site's planned MRIQC tSNR over its published one."""
    brain = presets.stored_pilot("brain", head)
    return np.log([mriqc_tsnr(brain, site_protocol(row)) / row.tsnr for row in sites.itertuples()])


def scaled_to(head, sites):
    """With the thermal noise and the drift that fit the sites best. A few bad ones count little."""

    def scaled(logs):
        return head | {"thermal_scale": np.exp(logs[0]), "drift": np.exp(logs[1])}

    fit = least_squares(
        lambda logs: site_errors(scaled(logs), sites),
        [0, np.log(0.01)],
        loss="soft_l1",
        f_scale=0.15,
    )
    return scaled(fit.x)


def make_head(data, folder):
    runs = list(analysed(data, folder))
    regions = {}
    for roi in ("GM", "WM", "brain", *NAMED_REGIONS):
        pilots = [measure_pilot(*pair, roi) for pair in runs if is_seen(pair[1], roi)]
        regions[roi] = region([own for own in pilots if own.source.coverage >= LEAST_COVERAGE])
    head = {"sources": SCANS, "people": len(runs), "hertz": HERTZ, "t2star": PLAIN_T2STAR}
    sites = pd.read_csv(data / "published" / "sites.tsv", sep="\t")
    return scaled_to(head | {"regions": regions}, sites)


def as_text(head):
    """JSON with four digits, and a line for each region."""
    text = json.dumps(head, default=lambda array: array.tolist())
    rounded = json.loads(text, parse_float=lambda number: float(f"{float(number):.4g}"))
    return json.dumps(rounded, separators=(",", ":")).replace(':{"snr0"', ':\n{"snr0"') + "\n"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        made = make_head(Path(sys.argv[1]), Path(sys.argv[2] if sys.argv[2:] else scratch))
    Path(presets.__file__).with_name(presets.REFERENCE_FILE).write_text(as_text(made))
