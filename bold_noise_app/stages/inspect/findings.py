"""Each fault as a finding: when and where it happened, its cost, and its cure."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...derivatives.findings import Finding
from ...products.acquired import AcquiredRun
from ...products.inspected import GRAVE
from .displacement import Displacement, LargeMove
from .slices import SliceFaults
from .volumes import VolumeFaults

JERK_MM = 0.5
"""fMRIPrep's threshold of framewise displacement."""
WHOLE_VOLUMES = 0.7
"""A fraction of the slices of the volumes hit. A choice of wording: above it, a finding names no slice."""
OFF_CENTRE = 0.45
"""In SDs of the brain's voxel positions. A choice of wording: beyond it, a change has a side."""
UNEVEN = 0.1
"""Of the mean interval. A choice: volumes whose intervals differ by more come in clusters."""
UNMEASURABLE = 0.005
"""A fraction of tSNR. A choice: the report quotes no smaller cost."""
UNMEASURABLE_SPIKES = 0.001
"""The same for spikes, which tend to grow. A few stray slices cost less, and may be chance."""
FEW_JERKS = 0.1
"""A fraction of the volumes. A choice: more are worth preventing, even if realignment undid them."""
ONE_SIDED = 0.8
"""A fraction of a finding's volumes, that lie before a step or after it. A choice."""
_BY_COST = (
    "spike",
    "swallow",
    "leak",
    "other",
    "gain",
    "ghost",
    "periodic",
    "step",
    "interference",
)
"""The kinds that matter by their cost alone. A broken file needs its cure at any cost."""
_NO_ACTION = "Its cost is too small to measure, so nothing needs to be done."
_SERVICE = "Tell the scanner's service engineer, and show them a phantom scan of this protocol."
_CENSOR = "In your analysis, censor the volumes that the confounds table marks."
_PAD = "Pad the head firmly, make the participant comfortable, and keep runs short."
_SLICE_FAULTS = {
    "spike": (
        "Spikes or bursts of interference corrupt {what}. A spark, a loose part in the magnet room and equipment that leaks radio waves look alike here.",
        f"Remove any new equipment from the room. If that does not help: {_SERVICE[0].lower()}{_SERVICE[1:]}",
    ),
    "lost": (
        "Images are blank or repeated in {what}. The reconstruction, the transfer or the converter lost them.",
        f"Export and convert the run again. If they are still missing: {_CENSOR[0].lower()}{_CENSOR[1:]}",
    ),
    "swallow": (
        "A passing change of the field corrupts {what}, while the head stayed in place. In 3D EPI a swallow does that, and so does a cough or a word.",
        f"Ask the participant to swallow between runs where they can. {_CENSOR}",
    ),
    "leak": (
        "The same foreign pattern comes and goes in {what}. Slices that are excited together do that when they leak into each other.",
        f"Lower the multiband factor, or turn on the reconstruction's leak block (split slice-GRAPPA). {_CENSOR}",
    ),
    "other": (
        "Something that fits no known fault corrupts {what}, while the head lay still.",
        f"Look at those images, and show them to your MR physicist. {_CENSOR}",
    ),
}


def without_needless_cure(finding: Finding) -> Finding:
    """A finding that costs nothing measurable asks for no action."""
    least = UNMEASURABLE_SPIKES if finding.kind == "spike" else UNMEASURABLE
    free = finding.kind in _BY_COST and finding.tsnr_loss < least
    return replace(finding, cure=_NO_ACTION) if free else finding


def _listed(numbers: Sequence[object], most: int = 8) -> str:
    more = f" and {len(numbers) - most} more" if len(numbers) > most else ""
    return ", ".join(map(str, numbers[:most])) + more


def _counted(n: int, noun: str) -> str:
    return f"{n} {noun}{'s' * (n != 1)}"


def _volumes(numbers: Sequence[int]) -> str:
    return f"volume{'s' * (len(numbers) > 1)} {_listed(numbers)}"


def _in_file(acquired: AcquiredRun, group: int, own: Array) -> list[int]:
    """The file's numbers of a group's volumes, given as a mask or as indices."""
    return (acquired.n_dummies + np.flatnonzero(acquired.groups == group)[own]).tolist()


def _corrupted(acquired: AcquiredRun, slices: list[SliceFaults], kind: str, cost: float) -> Finding:
    pairs = sorted(
        {
            (_in_file(acquired, s.condition.group, np.array([t]))[0], acquired.file_slice(int(z)))
            for s in slices
            for z, t in np.argwhere(getattr(s.spoilt, kind))
        }
    )
    volumes = sorted({volume for volume, _ in pairs})
    if len(pairs) > WHOLE_VOLUMES * len(volumes) * acquired.grid.shape[2]:
        what = f"all of {_volumes(volumes)}"
    else:
        places = _listed([f"slice {z} of volume {volume}" for volume, z in pairs], 4)
        what = f"{_counted(len(pairs), 'slice')} in {_counted(len(volumes), 'volume')} ({places})"
    description, cure = _SLICE_FAULTS[kind]
    where = [list(pair) for pair in pairs]
    return Finding(kind, len(volumes), cost, description.format(what=what), cure, volumes, where)


def _typical(sd: Array) -> str:
    return f"{np.median(sd[sd > 0]):.1%}"


def slice_findings(acquired: AcquiredRun, screens: list[SliceFaults]) -> Iterator[Finding]:
    """One for each kind, over all conditions. The cost is that of the lead one, if it has the fault."""
    n = acquired.times.size
    for kind in dict.fromkeys(kind for s in screens for kind in s.costs):
        own = [s for s in screens if kind in s.costs]
        lead = next((s for s in own if s.condition is acquired.lead), own[0])
        if kind in _SLICE_FAULTS:
            yield _corrupted(acquired, own, kind, lead.costs[kind])
        elif kind == "gain" and lead.gain:
            text = (
                f"The scanner is unstable: its gain changes by {_typical(lead.gain.sd)} from one slice to the next, throughout the run. "
                "The transmitter cannot be told from the receiver here."
            )
            yield Finding(kind, n, lead.costs[kind], text, _SERVICE)
        else:
            sd = _typical(next(iter(lead.ghosts.values())).sd)
            text = f"A ghost of the image flickers by {sd} of the signal, throughout the run. Unstable gradients, vibration or a poor calibration do that."
            cure = f"Try a slightly different echo spacing. If that does not help: {_SERVICE[0].lower()}{_SERVICE[1:]}"
            yield Finding(kind, n, lead.costs[kind], text, cure)


def _place(positions: Array, weights: Array) -> str:
    """Where in the head a change is largest. ``positions`` are (voxel, RAS)."""
    offset = np.average(positions, axis=0, weights=weights**2) - positions.mean(axis=0)
    offset /= positions.std(axis=0) + 1
    sides = (("left", "right"), ("back", "front"), ("bottom", "top"))
    named = [pair[int(o > 0)] for pair, o in zip(sides, offset, strict=True) if abs(o) > OFF_CENTRE]
    return f"at the {' and '.join(named)} of the head" if named else "all over the head"


def volume_findings(
    acquired: AcquiredRun, group: int, faults: VolumeFaults, positions: Array
) -> Iterator[Finding]:
    n, times = faults.kept.size, acquired.times[acquired.groups == group]
    interval = float(np.diff(times).mean())
    for line, period, cost in faults.lines:
        hertz = (1 / period if period else line.frequency) / interval
        if period and np.ptp(np.diff(times)) > UNEVEN * interval:
            text = f"A pattern repeats every {period} volumes, as the signal recovers in the pauses of a sparse acquisition."
            cure = "In your analysis, regress out each volume's place in its cluster, as was done here."
        else:
            what = (
                f"A pattern repeats every {period} volumes"
                if period
                else "The signal oscillates steadily"
            )
            task = "" if acquired.run.events else " A task without an events file looks the same."
            text = f"{what}, at {hertz:.3g} Hz (every {1 / hertz:.3g} s) or an alias of it. Stray echoes, a pump or a very regular breath do that.{task}"
            cure = (
                ("" if acquired.run.events else "If there was a task, add its events.tsv. ")
                + "Scan a phantom with this protocol: if it oscillates too, tell the scanner's service engineer."
            )
        yield Finding("periodic", n, cost, text, cure, frequency=hertz)
    for step, cost in faults.steps:
        (volume,) = _in_file(acquired, group, np.array([step.volume]))
        size = np.percentile(np.abs(step.change), 90)
        way = "falls" if step.change.mean() < 0 else "rises"
        text = (
            f"At volume {volume} the signal {way} for good, by {size:.0%} {_place(positions, step.change)}. "
            "A failing coil element does that, and so does a plug or an object that shifts."
        )
        cure = f"Check the coil's plugs, and run its quality test. In your analysis, regress out a step at volume {volume}."
        yield Finding("step", n - step.volume, cost, text, cure, [volume])
    if faults.gain:
        sd, cost = faults.gain
        doubt = (
            ""
            if acquired.run.recordings
            else " Without recordings, very strong breathing cannot be ruled out."
        )
        text = f"The scanner is unstable: the whole image's gain changes by {sd:.1%} from one volume to the next.{doubt}"
        yield Finding("gain", n, cost, text, _SERVICE)
    if faults.odd is not None and faults.odd.any():
        volumes = _in_file(acquired, group, faults.odd)
        description, cure = _SLICE_FAULTS["other"]
        text = description.format(what=_volumes(volumes))
        yield Finding("other", len(volumes), faults.costs["other"], text, cure, volumes)


def motion_finding(
    acquired: AcquiredRun,
    displacement: Array,
    shaken: Array,
    cost: float,
    restless: bool,
    scale: float = 1.0,
) -> Finding | None:
    """``shaken`` marks, among all volumes that count, the high-motion ones that are censored.

    ``restless`` says that the head was never still, and ``scale`` is its size over an adult's.
    """
    moved = Displacement(displacement, displacement, False, scale)
    jerks = displacement > JERK_MM
    if not (jerks | shaken).any():
        return None
    n, first = shaken.size, acquired.n_dummies
    if restless:
        said = [
            f"The head was never still: it moved {moved.in_words(displacement.mean())} a volume, and what that cost cannot be told from physiological noise."
        ]
    elif jerks.any():
        at = _volumes((first + np.flatnonzero(jerks)).tolist())
        said = [f"The head jumped by up to {moved.in_words(displacement.max())}, at {at}."]
    else:
        said = ["The head moved a little."]
    if shaken.any():
        censored = _volumes((first + np.flatnonzero(shaken)).tolist())
        said.append(
            f"Realignment cannot repair {censored}, so {n - shaken.sum()} of {n} volumes are usable."
        )
    elif not restless:
        said.append("Realignment undid that. A jump of the scanner's frequency looks the same.")
    volumes = (first + np.flatnonzero(jerks | shaken)).tolist()
    free = cost < UNMEASURABLE and len(volumes) <= FEW_JERKS * n
    cure = _NO_ACTION if free else f"{_PAD} {_CENSOR}"
    return Finding("motion", len(volumes), cost, " ".join(said), cure, volumes)


def with_large_move(finding: Finding | None, move: LargeMove, acquired: AcquiredRun) -> Finding:
    """The move as a whole takes the place of its single steps."""
    finding = finding or Finding("motion", int(move.away.sum()), 0.0, "", "")
    rest = [own for own in finding.description.split(". ") if own.startswith("Realignment cannot")]
    said = " ".join([move.in_words(acquired.n_dummies), *rest])
    cure = f"Distortion and the coil's sensitivity change with such a move, so check the images after it. {_PAD}"
    return replace(finding, description=said, cure=cure, is_large_move=True)


def as_image_shift(finding: Finding, displacement: Array) -> Finding:
    """What would be motion in a head."""
    text = f"The image shifts by up to {displacement.max():.1f} mm between volumes. Jumps of the scanner's frequency or a vibrating table do that."
    cure = (
        f"Check that the phantom is wedged in place. If it is: {_SERVICE[0].lower()}{_SERVICE[1:]}"
    )
    return replace(finding, kind="shift", description=text, cure=cure, is_large_move=False)


def with_one_cause(findings: list[Finding], multiband: bool) -> list[Finding]:
    """A grave step also looks like a move, and like faults of the images on one side of it."""
    step = next((f for f in findings if f.kind == "step" and f.tsnr_loss > GRAVE), None)
    if not step:
        return findings

    def follows(finding: Finding) -> bool:
        since = np.subtract(finding.volumes, step.volumes[0])
        if finding.kind == "motion":
            return bool((np.abs(since) <= 2).all())
        one_sided = not since.size or max(np.mean(since >= -1), np.mean(since < 0)) > ONE_SIDED
        return finding.kind in _BY_COST and bool(one_sided)

    leak = " With multiband, so do slices that start to leak into each other; a new reference scan cures that."
    told = replace(step, description=step.description + leak * multiband)
    return [told, *(finding for finding in findings if not follows(finding))]


def header_findings(acquired: AcquiredRun, turned: str | None) -> Iterator[Finding]:
    """What shows that the run is not what its files say."""
    n = acquired.times.size
    if turned:
        text = f"The orientation in the header is wrong: it has the head {turned}. Left and right may be swapped too, and no regions are named."
        cure = "Convert the run again from DICOM, with a current dcm2niix."
        yield Finding("orientation", n, 0.0, text, cure)
    if acquired.echoes_reordered:
        text = "The echoes' order is wrong: a later echo is brighter than an earlier one. They were put in order of brightness here, but not in your files."
        cure = "Check the files against their echo times. If the converter scaled each echo differently, distrust T2*."
        yield Finding("echo_order", n, 0.0, text, cure)


def value_findings(acquired: AcquiredRun, brain: Array, frozen: bool) -> Iterator[Finding]:
    """What is wrong with the numbers themselves."""
    n = acquired.times.size
    if frozen:
        text = "The object does not change over time, though its surroundings do. A mask that was applied the wrong way round does that."
        yield Finding("frozen", n, 1.0, text, "Give the raw images.")
    if acquired.wrapped is not None:
        share = float(acquired.wrapped[brain].mean())
        text = (
            f"The brightest values ran over the range of their integers, in {acquired.wrapped.sum()} voxels, whose signal is then worthless. "
            "The converter is to blame, or the scanner's image scaling. They were repaired here, but not in your file."
        )
        yield Finding("wrapped", n, share, text, "Convert the run again, with a current dcm2niix.")
    if acquired.clipped:
        text = f"{acquired.clipped:.1%} of the object's values are clipped at the ceiling. The clipped voxels hold no signal, and were left out of the figures."
        yield Finding("clipped", n, 0.0, text, "Lower the reconstruction's scale (image scaling).")


def interference_finding(acquired: AcquiredRun, n_lines: int, cost: float) -> Finding:
    text = f"Steady interference runs through {_counted(n_lines, 'line')} of every slice, throughout the run. Radio waves that leak into the room do that."
    cure = "Check that the door seals, and switch off equipment in the room, one piece at a time."
    return Finding("interference", acquired.times.size, cost, text, cure)
