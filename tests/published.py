"""The studies of ``data/published``, as ratios between protocols in the same people."""

import numpy as np
from harness import read_tsv

from bold_noise_app.designs import Events, TaskDesign
from bold_noise_app.planning import Acquisition

REGIONS = {
    "motor": "motor",
    "cerebellum": "cerebellum",
    "fusiform": "fusiform",
    "ventral-striatum": "striatum",
    "vmpfc": "orbitofrontal",
}
"""Smith et al.'s regions, and the named region that is nearest to each."""
SMOOTHING_MM = 4.2
"""What brings their 2.7 mm voxels to a smoothness of 5 mm."""
LEAST_PEOPLE = 5


def smith_protocols(data, channels):
    """The readout is not published. It is that of a usual Prisma, which just fits their echoes."""
    return {
        row.protocol: Acquisition(
            (2.7, 2.7, 2.7),
            80,
            row.slices,
            tuple(float(ms) / 1000 for ms in row.te_ms.split()),
            row.tr_s,
            row.flip_deg,
            row.multiband,
            row.acceleration,
            row.partial_fourier,
            bandwidth=2400,
            echo_spacing=5e-4,
            channels=channels,
            gap=0.1,
        )
        for row in read_tsv(data / "published/multiband-protocols.tsv").itertuples()
    }


def _over_first(table, value):
    """By channels and protocol: the geometric mean over people of a value over that of ``mb1me1``."""
    logs = np.log(table.pivot_table(value, ["channels", "person"], "protocol"))
    paired = logs.sub(logs.mb1me1, axis=0).drop(columns="mb1me1").stack().dropna()
    groups = paired.groupby(level=["channels", "protocol"])
    return np.exp(groups.mean()[groups.count() >= LEAST_PEOPLE])


def smith_tsnr(data):
    """Of the echo nearest to 30 ms."""
    table = read_tsv(data / "published/multiband-tsnr.tsv")
    return _over_first(
        table[table.echo == np.where(table.protocol.str.contains("me1"), 1, 2)], "tsnr"
    )


def smith_errors(data, region):
    table = read_tsv(data / "published/multiband-glm.tsv")
    return _over_first(table[table.region == region], "se")


def event_design(seconds=330):
    """Jittered trials of two types, like their task."""
    rng = np.random.default_rng(0)
    onsets = np.cumsum(3 + rng.exponential(3, 100))
    onsets = onsets[onsets < seconds - 10]
    trials = Events(onsets, np.ones(onsets.size), rng.choice(["a", "b"], onsets.size))
    return TaskDesign((trials,), (seconds,), {"a": 1, "b": -1})
