"""Which series are BOLD runs, and which go with them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..dataset.images import open_image
from ..errors import InputError
from .content import first_volumes, is_steady, rough_tsnr, share_noise, shows_object
from .series import Found, Series, Skipped

LEAST_VOLUMES, FIELD_MAP_VOLUMES = 3, 12
"""A run has at least the first. A series that is named as a field map has at most the second."""
NOISE_TSNR, NAMED_NOISE_TSNR = 3.0, 18.0
"""Below these a series shows no object. The noise of 64 channels has a mean of 16 SDs."""
TELLING_VOLUMES = 6
"""Fewer steady volumes may be the repeats of an anatomical scan, so there the name decides."""
LEAST_B = 50
"""In s/mm². Converters write a table of zeros for series that they take for diffusion by name."""
SAME_START = 10
"""Two series of one acquisition begin within this many seconds; two runs never do."""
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


def _named_noise(series: Series) -> bool:
    return bool(re.search(_NOISE, series.title, re.I)) or series.sidecar.get("FlipAngle") == 0


def _is_noise(series: Series) -> bool:
    """By how little of it stays from one volume to the next, or else by its lack of structure."""
    named, short = _named_noise(series), open_image(series.image).n_volumes < LEAST_VOLUMES
    if series.phase or series.sigma0 or (short and not named):
        return False
    volumes = first_volumes(series)
    if short:
        return not shows_object(volumes[0])
    tsnr = rough_tsnr(volumes)
    return bool(volumes.min() >= 0) and (
        tsnr < NOISE_TSNR or (named and tsnr < NAMED_NOISE_TSNR and not shows_object(volumes[0]))
    )


def _is_weighted(series: Series) -> bool:
    table = series.image.with_name(f"{series.image.name.partition('.')[0]}.bval")
    values = re.findall(rb"\d+\.?\d*(?:e[+-]?\d+)?", table.read_bytes()) if table.exists() else []
    return any(float(value) > LEAST_B for value in values)


def _why_not_bold(series: Series, kept: bool) -> str | None:
    """The header and the voxels decide. A name, or dcm2niix's guess from it, breaks a tie."""
    n, title = open_image(series.image).n_volumes, re.sub(r"[\W_]+", " ", series.title).lower()
    if n < LEAST_VOLUMES:
        return "it is a single volume" if n == 1 else f"it has only {n} volumes"
    if kept:
        return None
    if _is_weighted(series):
        return "it is diffusion"
    guess = series.sidecar.get("BidsGuess")
    guess = str(guess[0]) if isinstance(guess, list) and guess else ""
    told = _words(series, "ImageType", "ImageTypeText", "SequenceName", "PulseSequenceName")
    functional = (
        guess == "func"
        or "fmri" in told.split()
        or re.search(r"\b(bold|fmri|func|task|rest)", title)
    )
    # Philips gives these flavours to fMRI too, so they count no more than a name does.
    flavours = r"\b(t1|t2|perfusion)\b" if functional else r"\b(t1|t2)\b"
    guess = " ".join([guess, *re.findall(flavours, told)])
    for kind, pattern in _OTHER_KINDS.items():
        if re.search(pattern, re.sub(flavours, "", told)):
            return f"it is {kind}"
        if functional or kind == "a derived image" or not re.search(pattern, f"{title} {guess}"):
            continue
        # Labelling changes the signal by 1%, so perfusion is as steady as BOLD.
        if kind == "perfusion" or n < TELLING_VOLUMES or not (series.phase or is_steady(series)):
            return f"it is {kind}"
    if n <= FIELD_MAP_VOLUMES and re.search(
        r"fmap|field ?map|topup|distortion", title if functional else f"{title} {guess}"
    ):
        return "it is a field map"
    return None


def _is_kept(series: Series, keep: Sequence[str]) -> bool:
    """By its number, or by a part of its name."""
    return any(
        int(text) == series.number if text.isdecimal() else text.lower() in series.label.lower()
        for text in keep
    )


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


def _marked(scan: Scan, word: str) -> bool:
    return word in _words(scan.first, "ImageType", "ImageTypeText").split()


def _start(series: Series) -> int | None:
    time = series.dicom_time or str(series.sidecar.get("AcquisitionTime"))
    parts = re.match(r"(\d\d):?(\d\d):?(\d\d)", time)
    return 3600 * int(parts[1]) + 60 * int(parts[2]) + int(parts[3]) if parts else None


def _one_acquisition(one: Series, other: Series) -> bool:
    starts = _start(one), _start(other)
    if starts[0] is not None and starts[1] is not None and abs(starts[0] - starts[1]) > SAME_START:
        return False
    return _alike(one, other) and share_noise(one, other)


def _without_copies(scans: list[Scan], found: Found, keep: Sequence[str]) -> list[Scan]:
    """Of one acquisition's series, the normalised one that is not realigned is what users analyse."""

    def rank(scan: Scan) -> tuple[bool, bool]:
        return _marked(scan, "moco"), not _marked(scan, "norm")

    left: list[Scan] = []
    for scan in sorted(scans, key=rank):
        better = (own for own in left if rank(own) < rank(scan))
        original = next((own for own in better if _one_acquisition(scan.first, own.first)), None)
        if original is None or _is_kept(scan.first, keep):
            left.append(scan)
            continue
        kind = "realigned" if _marked(scan, "moco") else "unnormalised"
        why = f"it is the scanner's {kind} copy of {original.first.label}"
        found.skipped.append(Skipped(scan.first.label, why))
    return [scan for scan in scans if scan in left]


def _number_echoes(found: Found) -> None:
    """By their times, where one series has several and does not number them."""
    groups = defaultdict(list)
    for series in found.series:
        if series.number is not None and series.echo_time:
            groups[series.origin, series.number, series.title].append(series)
    for group in groups.values():
        times = sorted({own.echo_time or 0 for own in group})
        if len({own.echo for own in group}) < len(times):
            for own in group:
                own.echo = times.index(own.echo_time or 0) + 1


def _add_echo(scans: list[Scan], series: Series) -> None:
    """A file that repeats an echo begins another run."""
    for scan in scans:
        gap = (series.number or 0) - (
            scan.first.number or 0
        )  # Some scanners store a series an echo.
        near = gap in (0, series.echo - scan.first.echo)
        if (
            near
            and series.echo not in {echo.echo for echo in scan.echoes}
            and _alike(series, scan.first)
        ):
            scan.echoes = sorted([*scan.echoes, series], key=lambda own: own.echo)
            return
    scans.append(Scan([series]))


def sort_series(found: Found, keep: Sequence[str] = ()) -> list[Scan]:
    """What is no part of a run is added to ``found.skipped``, unless ``keep`` names it."""
    _number_echoes(found)
    by_title: dict[tuple, list[Scan]] = defaultdict(list)
    phases, noise = [], []
    for series in found.series:
        series.phase |= bool({"p", "phase"} & set(_words(series, "ImageType").split()))
        try:
            kept = _is_kept(series, keep)
            if not kept and _is_noise(series):
                noise.append(series)
            elif series.phase and _named_noise(series):
                phases.append(series)
            elif why := _why_not_bold(series, kept):
                found.skipped.append(Skipped(series.label, why))
            elif series.phase:
                phases.append(series)
            else:
                _add_echo(by_title[series.origin, series.title], series)
        except InputError as error:
            found.skipped.append(Skipped(series.label, error.cause, broken=True))
    scans = _without_copies([scan for own in by_title.values() for scan in own], found, keep)
    magnitudes = [*noise, *(scan.first for scan in scans)]
    for series in [own for own in phases if _named_noise(own)]:
        # Phase looks like noise anyway. It is what the magnitude of its name is.
        named = [magnitude for magnitude in magnitudes if series.title.startswith(magnitude.title)]
        if not named or max(named, key=lambda own: len(own.title)) in noise:
            phases.remove(series)
            noise.append(series)
    noise.sort(key=lambda own: -min(open_image(own.image).n_volumes, LEAST_VOLUMES))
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
