"""Unusual places as findings: what and where first, and then the likely causes."""

import numpy as np
from scipy import ndimage

from ...anatomy.atlas import region_name
from ...anatomy.placement import Placement
from ...anatomy.registration import voxel_positions
from ...arrays import Array
from ...dataset.protocol import phase_axis
from ...derivatives.findings import Finding
from ...faults import unusual
from ...faults.flicker import DEPTH_MM
from ...faults.unusual import Anatomy, Place
from ...formatting import listed, percent
from ...models.published import USUAL_TE
from ...products.measured import MeasuredRun
from ...smoothing import unmask

Found = tuple[Finding, Array | None]
"""A finding, and the voxels to measure without."""
MIDDLE_MNI, OFF_MIDDLE_MM = (0, -18, 18), (12, 25, 25)
"""The middle of the template's brain, and from how far off it a direction is named."""
_DIRECTIONS = (("left", "right"), ("back", "front"), ("lower", "upper"))
_ANATOMY = "If the phantom shows it, the scanner is the cause. If the anatomical scan does, follow your centre's procedure for incidental findings; this is no diagnosis."
_COIL = "Check the coil's plugs and selected elements, and that the head lay in its middle. If a phantom shows the same, tell the scanner's service."
_WORDS = {
    "bright": (
        "the signal is {times} times that of the other side. The person's anatomy, a folded-in object or the coil can do that.",
        f"Look for the same place in the person's anatomical scan, and in a phantom. {_ANATOMY}",
    ),
    "dark": (
        "the signal is only {share} of the other side's. Metal on or in the head, the person's anatomy or the coil can do that.",
        f"Ask about metal, and look for the same place in the person's anatomical scan and in a phantom. {_ANATOMY}",
    ),
    "weak": (
        "SNR0 is only {share} of the other side's. A coil element or the head's place in the coil can do that.",
        _COIL,
    ),
    "coil": (
        "{what} falls gradually to {share} of the other side's. An element of the coil may be dead, unplugged or switched off.",
        _COIL,
    ),
    "void": (
        "only {share} of the signal is left, which is far more dropout than in a usual head. Metal, a poor shim or large sinuses can do that.",
        "Ask about metal, such as braces or a hair clip. If there is none, shim again; a field map shows whether that helped.",
    ),
    "noisy": (
        "the noise is {times} times that of the neighbouring voxels. The reconstruction, interference or a large vessel can do that.",
        "Distrust activation there, and repeat the reference scan. If a phantom shows the same, the scanner is the cause.",
    ),
    "folded": (
        "The head folds over: it reaches both ends of the field of view, and each end lies on the other.",
        "Widen the field of view along the phase-encoding axis, or add phase oversampling.",
    ),
}


def position_of(run: MeasuredRun, voxels: Array) -> list[float]:
    """The middle of some voxels, in the scanner's millimetres."""
    return voxel_positions(voxels, run.acquired.grid.affine).mean(axis=0).round(1).tolist()


def where(run: MeasuredRun, voxels: Array) -> str:
    """By the scanner's millimetres, and in words if the anatomy is known."""
    point = position_of(run, voxels)
    at = f"({', '.join(str(round(mm)) for mm in point)}) mm"
    if not run.regions.placement:
        return at
    off = run.regions.placement.warp(np.array([point]))[0] - MIDDLE_MNI
    sides = [_DIRECTIONS[i][int(off[i] > 0)] for i in (2, 0, 1) if abs(off[i]) > OFF_MIDDLE_MM[i]]
    return f"{at}, in the {' '.join(sides) or 'middle'} part of the brain"


def tsnr_there_and_around(run: MeasuredRun, voxels: Array) -> tuple[float, float]:
    lead = run.acquired.lead
    tsnr = np.nan_to_num(run.regressions[lead.group].tsnr[lead.echo], posinf=0)
    around = ndimage.binary_dilation(voxels, iterations=3) & run.regions.brain & ~voxels
    return float(tsnr[voxels].mean()), float(tsnr[around if around.any() else voxels].mean())


def brain_loss(run: MeasuredRun, voxels: Array) -> float:
    """The share of the brain's tSNR that is lost, if the voxels would else be like those around them."""
    there, around = tsnr_there_and_around(run, voxels)
    share = (voxels & run.regions.brain).sum() / run.regions.brain.sum()
    return float(share * max(0, 1 - there / around)) if around else 0.0


def _anatomy(run: MeasuredRun, placement: Placement) -> Anatomy:
    brain = placement.expected & run.head.usable
    paired = brain & (placement.near_air < 0.5)
    points = voxel_positions(paired, placement.affine)
    # The mirror image's place varies smoothly, so a fit to a sample gives it everywhere.
    some, terms = slice(None, None, 1 + len(points) // 2000), placement.warp.basis(points)
    across = placement.to_scanner(placement.warp(points[some]) * [-1, 1, 1])
    across = terms @ np.linalg.lstsq(terms[some], across)[0]
    to_voxels = np.linalg.inv(placement.affine)
    position = placement.warp(voxel_positions(brain, placement.affine)) - MIDDLE_MNI
    mirror = across @ to_voxels[:3, :3].T + to_voxels[:3, 3]
    return Anatomy(brain, paired, placement.tissues, position, mirror, run.acquired.grid.voxel_mm)


def _in_noise(run: MeasuredRun, anatomy: Anatomy | None) -> list[Place]:
    """In the part of the variance that is new in each volume, which leaves slow physiology out."""
    lead, brain, voxel_mm = run.acquired.lead, run.regions.brain, run.acquired.grid.voxel_mm
    fit = run.regressions[lead.group]
    if run.acquired.clipped or not fit.voxelwise or fit.dof < 20 or min(brain.shape) < 3:
        return []
    slow = unmask(fit.voxelwise["autocorrelation"][lead.echo].clip(0, 0.9), fit.support, 0)
    variance = np.nan_to_num(fit.variance[lead.echo]) * (1 - slow)
    deep = (ndimage.distance_transform_edt(brain, voxel_mm) > DEPTH_MM) & (variance > 0)
    quiet = deep & run.phantom
    if anatomy:
        above_the_arteries = unmask(anatomy.position[:, 2], anatomy.brain, -99) > -10
        quiet = deep & anatomy.away_from_air & above_the_arteries & (anatomy.tissues[2] < 0.15)
    return list(unusual.in_noise(variance, deep, quiet, voxel_mm)) if deep.any() else []


def _found(run: MeasuredRun, places: list[Place]) -> Found:
    """One finding for the places of one sign."""
    first = max(places, key=lambda place: place.voxels.sum())
    voxels = np.logical_or.reduce([place.voxels for place in places])
    millilitres = voxels.sum() * run.acquired.grid.voxel_mm.prod() / 1000
    at_surface = (ndimage.binary_dilation(voxels, iterations=2) & ~run.head.brain).any()
    is_coil = first.sign in ("dark", "weak") and first.is_gradual and at_surface
    is_coil = is_coil and millilitres > 2 * unusual.WEAK_ML
    seen, cure = _WORDS["coil" if is_coil else first.sign]
    what = "SNR0" if first.sign == "weak" else "the signal"
    seen = seen.format(times=f"{first.ratio:.1f}", share=percent(first.ratio), what=what)
    place = f"In {millilitres:.0f} ml around {where(run, first.voxels)}"
    if len(places) > 1:
        place = f"In {len(places)} places, the largest around {where(run, first.voxels)}"
    said = [seen if first.sign == "folded" else f"{place}, {seen}"]
    there, around = tsnr_there_and_around(run, voxels)
    if 0 < there < 0.9 * around:
        said.append(f"tSNR is {there:.0f} there, and {around:.0f} around it.")
    shares = {name: voxels[mask].mean() for name, mask in run.regions.whole_masks().items()}
    touched = sorted((name for name in shares if shares[name] > 0.02), key=lambda n: -shares[n])
    if touched:
        said.append(f"It touches {listed([region_name(name) for name in touched[:4]])}.")
    # Beside a weak element the tSNR is low too, so its cost is against the other side.
    loss = brain_loss(run, voxels)
    if is_coil:
        loss = max(loss, float(voxels[run.regions.brain].mean()) * (1 - first.ratio) / 2)
    finding = Finding(
        "coil" if is_coil else "unusual",
        run.acquired.times.size,
        loss,
        " ".join(said),
        cure,
        position=position_of(run, first.voxels),
    )
    return finding, voxels if is_coil or first.sign == "noisy" else None


def folding(run: MeasuredRun, mean: Array) -> Found | None:
    """Of a whole head alone: a phantom's holder and a zoomed image reach the edges too."""
    grid = run.acquired.grid
    axis = phase_axis(run.acquired.protocol.metadata, grid)
    bright = run.head.brain & (mean > 0.6 * np.median(mean[run.head.brain]))  # No faint copies.
    places = unusual.folded_over(bright, grid.voxel_mm, (0, 1) if axis is None else (axis,))
    return _found(run, places) if places and run.regions.placement else None


def unusual_places(
    run: MeasuredRun, mean: Array, sigma0: Array | None, explained: Array | None
) -> list[Found]:
    """Noise in the ``explained`` voxels is another finding's."""
    placement, protocol = run.regions.placement, run.acquired.protocol
    anatomy = _anatomy(run, placement) if placement and placement.expected.any() else None
    noisy = _in_noise(run, anatomy)
    if explained is not None:
        noisy = [place for place in noisy if not (place.voxels & explained).any()]
    found = [_found(run, noisy)] if noisy else []
    if anatomy:
        te, thickness = run.acquired.lead.echo_time or USUAL_TE, anatomy.voxel_mm[2]
        dropout = te / USUAL_TE * (protocol.field_strength or 3) / 3 * thickness / 3.5
        snr0 = None if sigma0 is None or noisy else mean / np.where(sigma0 > 0, sigma0, np.inf)
        if place := unusual.in_signal(mean, snr0, anatomy, max(1, dropout)):
            found.append(_found(run, [place]))
    return found
