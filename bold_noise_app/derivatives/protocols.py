"""A study's runs, sorted and averaged by protocol."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ..acquisition import Acquisition
from ..arrays import Row
from ..models.published import krueger_row
from ..models.saturation import saturation_groups
from ..uncertainty.spread import Spread
from .participant import Participant
from .run import RunRecord
from .study import Study

NOISE = ("tsnr", "snr0", "lambda", "physio_ratio", "retroicor_reduction", "contrast", "cnr")
ECHO = ("t2star", "sd_s0", "sd_r2star", "best_te", "best_te_low", "best_te_high")
Summary = dict[tuple[str, str], dict[str, Spread]]
"""By protocol and region, then by measure."""


def hardware(field: float | None, coil: str | None) -> str:
    return f"{f'{field:g} T' if field else 'unknown field'}, {coil or 'unknown coil'}"


def protocol_of(run: RunRecord, row: Row | None = None) -> str:
    """Of one condition; by default, of the lead one. Settings that round alike are one protocol."""
    row = row or run.lead()
    parts = [
        "phantom" * run.summary.phantom,
        hardware(row["field_strength"], row["coil"]),
        "spin echo" * (row["sequence"] == "spin echo"),
        " × ".join(f"{round(row[f'voxel_{axis}'], 1):g}" for axis in "xyz") + " mm",
        f"TR {row['repetition_time']:.3g} s",
        row["echo_time"] and f"TE {row['echo_time'] * 1000:.3g} ms",
        row["flip_angle"] and f"{row['flip_angle']:.3g}°",
        *_acceleration(run.summary.encoding),
    ]
    return ", ".join(filter(None, parts))


def _acceleration(encoding: Acquisition | None) -> list[str]:
    if encoding is None:
        return []
    return [
        f"acceleration {encoding.acceleration:g}" * (encoding.acceleration > 1),
        f"multiband {encoding.multiband}" * (encoding.multiband > 1),
        f"partial Fourier {encoding.partial_fourier:.2g}" * (encoding.partial_fourier < 1),
    ]


def by_protocol(runs: Sequence[RunRecord]) -> dict[str, list[RunRecord]]:
    """One participant's runs. Where the settings agree, a bandwidth or an ``acq`` label may differ."""

    def finer(run: RunRecord) -> tuple[str, str]:
        bandwidth, label = (
            run.summary.encoding and run.summary.encoding.bandwidth,
            run.entities.get("acq"),
        )
        return (
            f"{float(f'{bandwidth:.2g}'):g} Hz a pixel" if bandwidth else "",
            f"acq-{label}" if label else "",
        )

    alike, groups = defaultdict(list), defaultdict(list)
    for run in runs:
        alike[protocol_of(run)].append(run)
    for name, own in alike.items():
        differ = [len(set(values)) > 1 for values in zip(*map(finer, own), strict=True)]
        for run in own:
            extras = [
                text for text, tells in zip(finer(run), differ, strict=True) if tells and text
            ]
            groups[", ".join([name, *extras])].append(run)
    return dict(groups)


def saturation_points(runs: Sequence[RunRecord]) -> Iterator[dict[tuple, list]]:
    """The rows that may be fitted together, with their ``run``: of heads, then of phantoms."""
    for phantom in (False, True):
        own = (run for run in runs if run.summary.phantom == phantom)
        yield saturation_groups(
            row | {"run": run.name, "phantom": phantom} for run in own for row in run.rows
        )


def _measures(participant: Participant, run: RunRecord) -> Iterator[tuple[str, str, Row]]:
    """A fit across echo times goes with the lead condition of the first run that it took in."""
    for row in run.rows:
        noise = {
            f"{name}_over_signal": row[name] and row["signal"] and row[name] / row["signal"]
            for name in ("sigma", "sigma0")
        }
        yield protocol_of(run, row), row["roi"], {name: row[name] for name in NOISE} | noise
    for roi in run.rois:
        fit = participant.fit("echo", roi, run.name)
        if fit and fit["s0"]["runs"].split(",")[0] == run.name:
            values = {name: fit[name]["value"] for name in ECHO}
            if model := participant.noise_model(roi, run.name):
                values |= {f"krueger_{name}": value for name, value in krueger_row(model).items()}
            yield protocol_of(run), roi, values


def summarise(study: Study) -> Summary:
    found: dict = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for participant, run in study.runs:
        for protocol, roi, values in _measures(participant, run):
            for name, value in values.items():
                if value is not None:
                    found[protocol, roi][name][participant.label].append(value)
    return {
        key: {name: Spread.of(own.values()) for name, own in found[key].items()}
        for key in sorted(found, key=lambda key: key[0])
    }
