"""A run over time: what was found, motion, the carpet, the slices and the spectrum."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...derivatives import files
from ...derivatives.findings import BREATH_HZ, HEART_HZ, TimeViews
from ...derivatives.run import RunRecord
from ...formatting import percent
from .. import targets, trouble
from ..drawing.charts import Axis, Band, Chart, Curve, Tile, charts, tiles
from ..drawing.colours import GREY, INK, NOISE, OTHERS, REGIONS
from ..drawing.maps import place_picture
from ..drawing.rasters import HEAT, raster
from ..page import Part, Section, Table, Text

PEAK = 1.5
"""Times the power of the rest of its band, for breath or heartbeat to be seen in the spectrum."""


def findings(run: RunRecord) -> Section:
    rows = [
        [trouble.name(finding), percent(finding.tsnr_loss), finding.description, finding.cure]
        for finding in run.summary.findings
    ]
    whole = targets.label(run, "brain")
    caption = f"Volumes and slices count from 0, as in the file. The cost is that to the whole {whole}'s tSNR, unsmoothed."
    table = Table(["Finding", "Cost", "When and where", "What to do"], rows, caption)
    places = [finding.position for finding in run.summary.findings if finding.position]
    pictures = [part for position in places for part in place_picture(run, position)]
    return Section(
        "What was found", [table, *pictures] if rows else [], anchor=f"{run.name}-findings"
    )


def _confounds(run: RunRecord) -> dict[str, Array]:
    table = files.read_table(run.paths.timeseries("confounds"))
    unknown = np.array([0 if row["analysed"] else np.nan for row in table])
    return {name: np.array([row[name] for row in table], float) + unknown for name in table[0]}


def _motion_charts(run: RunRecord, confounds: dict[str, Array], time: Axis) -> list[Chart]:
    volumes, drawn = np.arange(confounds["analysed"].size), []
    for prefix, title, scale in (
        ("trans", "Translation, mm", 1),
        ("rot", "Rotation, degrees", 180 / np.pi),
    ):
        if f"{prefix}_x" in confounds:
            moves = [scale * confounds[f"{prefix}_{axis}"] for axis in "xyz"]
            curves = [Curve(volumes, *own) for own in zip(moves, OTHERS, "xyz", strict=False)]
            drawn.append(Chart(title, time, Axis.around(moves, 0.2), curves, 3))
    marked = np.array(
        [v for f in run.summary.findings if f.kind == "motion" for v in f.volumes], int
    )
    for name, title, least, colour in (
        ("framewise_displacement", "Framewise displacement, mm", 0.5, NOISE["motion"]),
        ("std_dvars", "Change from the volume before (DVARS; 1 is usual)", 1.5, GREY),
    ):
        if name in confounds:
            curves = [Curve(volumes, confounds[name], colour)]
            if marked.size:
                curves.append(Curve(marked, confounds[name][marked], INK, "head moved", "marks"))
            drawn.append(Chart(title, time, Axis.around(confounds[name], least), curves, 3))
    return drawn


def _carpet(run: RunRecord, views: TimeViews, time: Axis) -> Chart:
    ends = len(views.carpet) - np.cumsum([0, *views.carpet_rows])
    rows = [
        Band(low, high, REGIONS[name], targets.label(run, name))
        for name, high, low in zip(views.carpet_names, ends, ends[1:], strict=False)
    ]
    voxels = Axis(0, len(views.carpet), n_ticks=0)
    return Chart("Voxels", time, voxels, picture=raster(views.carpet[::-1], -3, 3), rows=rows)


def _slices(run: RunRecord, views: TimeViews, time: Axis) -> Chart:
    corrupted = np.array([pair for f in run.summary.findings for pair in f.slices])
    marks = (
        [Curve(corrupted[:, 0], corrupted[:, 1], NOISE["artefact"], "corrupted", "marks")]
        if corrupted.size
        else []
    )
    usual = float(np.median(views.slices))
    picture = raster(views.slices, usual, 3 * usual, HEAT)
    slices = Axis(-0.5, len(views.slices) - 0.5, n_ticks=min(4, len(views.slices)))
    return Chart("Slices, darker where they differ from usual", time, slices, marks, 8, picture)


def _physio_bands(run: RunRecord, views: TimeViews) -> list[Band]:
    """Where a recording or the slices put breath and heartbeat, or else where the spectrum shows them."""
    bands, top = [], float(views.hertz[-1])
    for kind, name, (low, high) in (
        ("respiratory", "breathing", BREATH_HZ),
        ("cardiac", "heartbeat", HEART_HZ),
    ):
        if trace := run.summary.recordings.get(kind) or run.summary.seen.get(kind):
            rate = trace.per_minute / 60
            seen = abs(rate - 2 * top * round(rate / (2 * top)))
            source = "as recorded" if kind in run.summary.recordings else "from the images"
            label = f"{name}, {source}" + ", aliased" * (rate > top)
            bands += [Band(seen - 0.04 * rate, seen + 0.04 * rate, NOISE[kind], label)] * (
                rate < 3 * top
            )
        elif top > 1.3 * low + 0.1 and not run.summary.phantom:
            within = (views.hertz > low) & (views.hertz < high)
            width = max(1, int(within.sum()) // 12)
            power = np.convolve(views.spectrum, np.ones(width) / width, "same")[within]
            rate = float(views.hertz[within][power.argmax()])
            if power.max() > PEAK * np.median(power) and 0 < power.argmax() < power.size - 1:
                label = f"a peak where {name} would lie: {60 * rate:.0f} a minute"
                bands.append(Band(0.92 * rate, 1.08 * rate, NOISE[kind], label))
            else:
                bands.append(Band(low, high, NOISE[kind], f"where {name} would lie"))
    return bands


def _spectrum(run: RunRecord, views: TimeViews) -> Part:
    curves = [Curve(views.hertz, views.spectrum, GREY)]
    if lines := [f.frequency for f in run.summary.findings if f.frequency]:
        heights = np.interp(lines, views.hertz, views.spectrum)
        curves.append(Curve(lines, heights, NOISE["artefact"], "periodic", "points"))
    hertz, power = Axis(0, views.hertz[-1], "frequency, Hz"), Axis.around(views.spectrum, 2)
    chart = Chart("Spectrum", hertz, power, curves, 8, bands=_physio_bands(run, views))
    return charts([chart], "The voxels' mean spectrum, without drift. White noise would lie at 1.")


def _worst_slice(run: RunRecord, views: TimeViews) -> Part:
    (image, difference), (volume, z), row = views.worst, views.worst_at, run.lead()
    aspect = image.shape[1] * row["voxel_x"] / (image.shape[0] * row["voxel_y"])
    top, reach = (
        np.percentile(np.maximum(image, image - difference), 99.5),
        np.percentile(np.abs(difference), 99.5),
    )
    drawn = [
        Tile(raster(image, 0, top), f"Slice {z} of volume {volume}", aspect),
        Tile(raster(difference, -reach, reach), "Minus its median over time", aspect),
    ]
    return tiles(
        drawn,
        "The most unusual slice. A sound run shows noise and faint edges.",
    )


def over_time(run: RunRecord) -> Section:
    first, views = run.summary.n_dummy_volumes, TimeViews.read(run.paths.views)
    time = Axis(first - 0.5, first + run.summary.n_volumes - 0.5, "volume", 8)
    drawn = _motion_charts(run, _confounds(run), time)
    caption = "Moves below their own error are drawn as zero. " * (run.summary.motion != "none")
    if views:
        drawn += [_carpet(run, views, time), _slices(run, views, time)]
        caption += "An upright stripe is a change of the whole head."
    parts: list[Part] = [charts(drawn, caption, stacked=True)] if drawn else []
    if (moved := run.summary.mean_displacement_mm) is not None:
        breath = run.summary.breath_share_of_motion
        own = (
            f" Without breathing's shift, the head itself moved {moved * (1 - breath):.2f} mm."
            if breath
            else ""
        )
        parts.insert(
            0, Text(f"Framewise displacement is {moved:.2f} mm a volume, on average.{own}")
        )
    if views:
        parts += [_spectrum(run, views), _worst_slice(run, views)]
    return Section("Over time", parts)


def steadiness_at_a_glance(run: RunRecord, name: str) -> list[Part]:
    """The place of the worst finding, or else DVARS, which shows motion and faults alike."""
    if (serious := trouble.serious(run)) and serious[0].position:
        return place_picture(run, serious[0].position)
    confounds = _confounds(run)
    if "std_dvars" not in confounds:
        return []
    dvars = confounds["std_dvars"]
    curves = [Curve(np.arange(dvars.size), dvars, GREY)]
    if marked := sorted({v for finding in run.summary.findings for v in finding.volumes}):
        curves.append(Curve(marked, dvars[marked], NOISE["artefact"], "found", "marks"))
    time = Axis(0, dvars.size - 1, f"volume{f' of {name}' * bool(name)}")
    title = "Change between volumes"
    return [
        charts([Chart(title, time, replace(Axis.around(dvars, 1.5), n_ticks=2), curves, 2.5)], "")
    ]
