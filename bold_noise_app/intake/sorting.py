"""Which series are BOLD runs, and which go with them."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from ..dataset.images import open_image
from ..errors import InputError
from .series import Found, Series, Skipped

LEAST_VOLUMES, FIELD_MAP_VOLUMES = 3, 12
"""A run has at least the first. A series that is named as a field map has at most the second."""
NOISE_TSNR, NAMED_NOISE_TSNR = 3.0, 18.0
"""Below these a series shows no object. The noise of 64 channels has a mean of 16 SDs."""
_NOISE = r"no[_ -]?rf|(?<!de)noise|rf[_ -]?off"
_OTHER_KINDS = {
    "diffusion": r"\b(diffusion|dwi|dti|adc|tracew)\b|ep b\d",
    "perfusion": r"\b(p?c?asl|perfusion|perf)\b",
    "an anatomical scan": r"\b(anat|mp2?rage|t1w?|t2w|flair|locali[sz]er|scout)\b",
    "a derived image": r"\b(derived|secondary|real|imaginary)\b",
}


@dataclass
class Scan:
    """The files of one run."""

    echoes: list[Series]
    phases: list[Series] = field(default_factory=list)
    noise: list[Series] = field(default_factory=list)

    @property
    def first(self) -> Series:
        return self.echoes[0]


def _words(series: Series, *keys: str) -> str:
    return re.sub(
        r"[\W_]+", " ", " ".join(str(series.sidecar.get(key, "")) for key in keys)
    ).lower()


def _is_noise(series: Series) -> bool:
    """By how little of it stays from one volume to the next."""
    named = bool(re.search(_NOISE, series.title, re.I)) or series.sidecar.get("FlipAngle") == 0
    image = open_image(series.image)
    if series.phase or series.sigma0 or image.n_volumes < LEAST_VOLUMES:
        return named and not series.sigma0
    volumes = np.nan_to_num(list(islice(image.volumes(), 6)))
    mean, change = volumes.mean(axis=0), np.abs(np.diff(volumes, axis=0))
    bright = mean >= np.percentile(mean, 90)
    tsnr = 0.95 * np.median(mean[bright]) / max(np.median(change[:, bright]), 1e-30)
    return bool(volumes.min() >= 0 and tsnr < (NAMED_NOISE_TSNR if named else NOISE_TSNR))


def _why_not_bold(series: Series) -> str | None:
    n, title = open_image(series.image).n_volumes, re.sub(r"[\W_]+", " ", series.title).lower()
    if n < LEAST_VOLUMES:
        return "it is a single volume" if n == 1 else f"it has only {n} volumes"
    guess = series.sidecar.get("BidsGuess")
    guess = str(guess[0]) if isinstance(guess, list) and guess else ""
    stem = series.image.name.partition(".")[0]
    if (series.image.parent / f"{stem}.bval").exists():
        return "it is diffusion"
    told = (
        _words(series, "ImageType", "ImageTypeText", "SequenceName", "PulseSequenceName")
        + f" {guess} "
    )
    is_functional = guess == "func" or re.search(r"\b(bold|fmri|func|task|rest)", title)
    for kind, pattern in _OTHER_KINDS.items():
        if re.search(pattern, told) or (
            not is_functional and kind != "a derived image" and re.search(pattern, title)
        ):
            return f"it is {kind}"
    if n <= FIELD_MAP_VOLUMES and re.search(
        r"fmap|field ?map|topup|distortion", f"{title} {guess}"
    ):
        return "it is a field map"
    return None


def _alike(one: Series, other: Series) -> bool:
    return (
        one.origin == other.origin and open_image(one.image).shape == open_image(other.image).shape
    )


def _home(series: Series, scans: list[Scan]) -> list[Scan]:
    """The runs that a phase or a noise scan may go with, the likeliest first."""

    def distance(scan: Scan) -> tuple[bool, bool, float]:
        gap = (series.number or 0) - (scan.first.number or 0)
        named = series.entities and series.entities == scan.first.entities
        return not named, not series.title.startswith(scan.first.title), abs(gap - 0.1)

    return sorted((scan for scan in scans if _alike(series, scan.first)), key=distance)


def _without_realigned_copies(scans: list[Scan], found: Found) -> list[Scan]:
    realigned = [
        scan for scan in scans if "moco" in _words(scan.first, "ImageType", "ImageTypeText").split()
    ]
    raw = [scan for scan in scans if scan not in realigned]
    copies = [scan for scan in realigned if _home(scan.first, raw)]
    found.skipped += [
        Skipped(scan.first.label, "it is the scanner's realigned copy of another series")
        for scan in copies
    ]
    return [scan for scan in scans if scan not in copies]


def _add_echo(scans: list[Scan], series: Series) -> None:
    """A file that repeats an echo begins another run."""
    for scan in scans:
        gap = (series.number or 0) - (
            scan.first.number or 0
        )  # Some scanners store a series an echo.
        near = gap in (0, series.echo - scan.first.echo)
        if (
            near
            and series.echo not in {own.echo for own in scan.echoes}
            and _alike(series, scan.first)
        ):
            scan.echoes = sorted([*scan.echoes, series], key=lambda own: own.echo)
            return
    scans.append(Scan([series]))


def sort_series(found: Found) -> list[Scan]:
    """What is no part of a run is added to ``found.skipped``."""
    by_title: dict[tuple, list[Scan]] = defaultdict(list)
    phases, noise = [], []
    for series in found.series:
        series.phase |= bool({"p", "phase"} & set(_words(series, "ImageType").split()))
        try:
            if _is_noise(series):
                noise.append(series)
            elif why := _why_not_bold(series):
                found.skipped.append(Skipped(series.label, why))
            elif series.phase:
                phases.append(series)
            else:
                _add_echo(by_title[series.origin, series.title], series)
        except InputError as error:
            found.skipped.append(Skipped(series.label, error.cause, broken=True))
    scans = _without_realigned_copies([scan for own in by_title.values() for scan in own], found)
    for series in phases + noise:
        if not (homes := _home(series, scans)):
            found.skipped.append(
                Skipped(
                    series.label,
                    f"it is {'noise' if series in noise else 'phase'}, and no run has its grid",
                )
            )
            continue
        own = homes[0].noise if series in noise else homes[0].phases
        if any((series.echo, series.phase) == (other.echo, other.phase) for other in own):
            found.skipped.append(Skipped(series.label, "its run has such a series already"))
        else:
            own.append(series)
    return scans
