"""From the planner's flags to a plan: where it starts, its protocol and its study."""

import argparse
import math
import re
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..acquisition import UNKNOWN_SCAN, Acquisition
from ..anatomy.atlas import NAMED_REGIONS
from ..designs.colour import Autoregressive
from ..designs.contrast import parse_contrast
from ..designs.group import BetweenPeople
from ..designs.task_design import TaskDesign, all_against_rest, block_design, trial_types
from ..errors import InputError
from ..models.readout import Readout
from ..models.trajectory import Pattern
from ..planning.model import USUAL_BLOCK_S, USUAL_SECONDS, Analysis
from ..planning.optima import with_reachable_te
from ..planning.pilot import PilotNoise
from ..planning.presets import (
    PAPERS,
    PROTOCOLS,
    REFERENCE_SMOOTHING_MM,
    reference_head,
    reference_regions,
)
from ..planning.study import Group, Limits, RestQuestion, StudyPlan
from ..planning.uncertainty import throughout, with_range
from .plan_parser import check_together, settings_of
from .readout import read_trajectory_flags

if TYPE_CHECKING:
    from ..derivatives.run import RunRecord
    from ..pilots.choice import PilotRun

_NOISE = ("sd_s0", "sd_r2star", "rho", "sigma0_over_s0")
Hardware = tuple[float | None, str | None, str | None]
"""The field, the coil and the scanner."""


def read_like(path: Path) -> tuple[Acquisition, Hardware]:
    """A scan's settings, from its header and sidecar. No voxel is read."""
    from ..dataset.encoding import read_acquisition
    from ..dataset.images import open_image
    from ..dataset.loose import run_of
    from ..dataset.protocol import read_grid, read_protocol

    if not re.search(r"\.nii(\.gz)?$", path.name, re.I):
        from ..intake.dicom import one_series

        if not path.exists():
            raise InputError(
                path, "there is no such file", "Give a NIfTI with its sidecar, or DICOM"
            )
        with tempfile.TemporaryDirectory() as folder:
            return read_like(one_series(path, Path(folder)))
    image, protocol = open_image(path), read_protocol(run_of([path]))
    if not protocol.metadata.fields:
        cure = "Put its JSON from dcm2niix beside it, or give the DICOM"
        raise InputError(path, "it has no sidecar, which tells how it was acquired", cure)
    tr = protocol.repetition_time or image.header_tr or 1
    scan = read_acquisition(protocol, read_grid(image, protocol.metadata), tr)
    return scan, (protocol.field_strength, protocol.coil, protocol.scanner)


class Planner:
    """Reads the files that the flags name once, and makes the plan of any region."""

    def __init__(self, args: argparse.Namespace) -> None:
        check_together(args)
        self.args = args
        self.like: Acquisition | None
        self.hardware: Hardware | None
        self.like, self.hardware = read_like(args.like) if args.like else (None, None)
        self.bare = bool(args.t2star_ms) and not (
            args.pilot or args.preset or args.roi or args.correlate
        )

    @cached_property
    def pilots(self) -> list["PilotRun"]:
        from ..pilots.choice import choose_pilots

        label = self.args.participant_label and self.args.participant_label.removeprefix("sub-")
        return choose_pilots(self.args.pilot, label, self.args.run)

    @property
    def regions(self) -> list[str]:
        """All that could be planned for."""
        if self.args.pilot:
            from ..derivatives.region_figures import is_seen

            runs = [run for _, run in self.pilots]
            return [roi for roi in runs[0].all_rois if all(is_seen(run, roi) for run in runs)]
        return [] if self.bare or self.args.preset in PAPERS else reference_regions()

    def plan(self, roi: str | None) -> StudyPlan:
        args = self.args
        plan = self._from_pilots(roi) if args.pilot else self._from_preset(roi)
        scan = plan.acquisition if self.bare else self._acquisition(plan.acquisition)
        if not args.te_ms:
            scan = with_reachable_te(plan.pilot, scan, self.pattern)
        if args.minutes and "tr" in scan.assumed and self.bare:
            raise InputError("--minutes", "the TR is unknown", "Give --tr-s too, or --volumes")
        if args.smoothing_mm and "voxel_mm" in scan.assumed:
            raise InputError("--smoothing-mm", "the voxel's size is unknown", "Give --voxel-mm too")
        design, cautions = self._design(plan.analysis.design)
        analysis = Analysis(
            args.smoothing_mm or 0.0,
            design,
            60 * args.minutes if args.minutes else args.volumes and args.volumes * scan.tr,
            args.unit,
            args.effect_percent and args.effect_percent / 100,
            args.activation_mm,
            args.p_value,
            args.power,
            self.pattern,
        )
        sd = None if args.between_sd_percent is None else args.between_sd_percent / 100
        between = plan.pilots_between if sd is None else BetweenPeople(sd, sd, sd, "given")
        return replace(
            plan,
            acquisition=scan,
            analysis=analysis,
            group=Group(
                args.group_test, args.participants, between, args.cohens_d, args.correlation
            ),
            limits=Limits(args.max_voxel_mm, frozenset(args.keep or ())),
            advice_fwhm_mm=plan.advice_fwhm_mm if args.smoothing_mm is None else None,
            cautions=(*plan.cautions, *cautions),
        )

    def _acquisition(self, start: Acquisition) -> Acquisition:
        """Flags override the scan of ``--like``, which overrides the starting protocol."""
        if like := self.like:
            if like.spin_echo != start.spin_echo and not self.bare:
                cause = f"it is a {'spin' if like.spin_echo else 'gradient'} echo scan and the pilot is not, so their noise and contrast differ"
                raise InputError(self.args.like, cause, "Start from a pilot of the same kind")
            lines = like if like.line_time else start
            like = replace(
                like, bandwidth=lines.bandwidth, echo_spacing=lines.echo_spacing
            ).as_scanned()
            start = replace(
                like,
                echo_times=(like.te,),
                flip=like.flip or start.flip,
                file_axes=start.file_axes,
                channels=start.channels,
            )
        return start.replace(**settings_of(self.args), trajectory=self.trajectory)

    @cached_property
    def pattern(self) -> Pattern:
        at_centre = self.args.contrast == "centre"
        if not self.args.pattern:
            return Pattern(self.args.pattern_fwhm_mm or 0, at_centre=at_centre)
        from ..dataset.readout_files import read_pattern

        return Pattern(0, *read_pattern(self.args.pattern), at_centre=at_centre)

    @cached_property
    def trajectory(self) -> Readout | None:
        """The console's settings alone ask for none, unless they are all that describes the scan."""
        args = self.args
        patterned = args.pattern or args.pattern_fwhm_mm is not None
        timed = args.echo_spacing_ms and (self.bare or patterned) and not (args.te_ms or [])[1:]
        trajectory = read_trajectory_flags(args) or (Readout() if timed else None)
        if patterned and not trajectory:
            cause = "it is missing, and a pattern matters only to a readout"
            raise InputError("--trajectory", cause, "Give one")
        return None if (args.te_ms or [])[1:] else trajectory

    def _design(self, own: TaskDesign) -> tuple[TaskDesign, list[str]]:
        """The user's events, else the blocks that were asked for, else the pilot's task, else usual blocks."""
        args, cautions = self.args, list[str]()
        if args.events:
            from ..dataset.events import read_design

            runs, seconds = read_design(args.events, cautions)
            own = TaskDesign(runs, seconds, all_against_rest(runs))
        elif args.block_s or own.block_s:
            if args.compare:
                cause = "blocks of task and rest have no trial types"
                raise InputError("--compare", cause, "Give --events too")
            block_s = args.block_s or USUAL_BLOCK_S
            return block_design(block_s, max(USUAL_SECONDS, 2 * block_s), args.high_pass_s), []
        weights = (
            parse_contrast(args.compare, trial_types(own.runs)) if args.compare else own.weights
        )
        return replace(own, weights=weights, high_pass_s=args.high_pass_s), cautions

    def _overridden(self, pilot: PilotNoise) -> PilotNoise:
        """The pilot with the parameters that the user gave."""
        args = self.args
        values = {name: getattr(args, name) for name in _NOISE if getattr(args, name) is not None}
        values |= {"t2star": args.t2star_ms / 1000} if args.t2star_ms else {}
        if "sigma0_over_s0" in values:
            values = {n: 0.0 for n in _NOISE[:2] if math.isnan(getattr(pilot.model, n))} | values
        names = ("t2star_ms", *_NOISE, "t1_ms", "delta_r2star", "autocorrelation")
        source = replace(
            pilot.source, given=tuple(n for n in names if getattr(args, n) is not None)
        )
        fields: dict[str, Any] = {"t1": args.t1_ms / 1000} if args.t1_ms else {}
        if args.t2star_ms:
            source = replace(source, t2star="given")
        if args.delta_r2star:
            fields["delta_r2star"], source = args.delta_r2star, replace(source, effect="given")
        elif source.effect == "active voxels" and (args.events or args.compare):
            fields["delta_r2star"] = None  # The pilot's effect says nothing of another contrast.
        if args.autocorrelation is not None:
            spectrum = Autoregressive(args.autocorrelation)
            levels = (replace(level, spectrum=spectrum, least_share=1) for level in pilot.levels)
            fields |= {"levels": tuple(levels), "slow_share": 0}
        if not (source.given or fields):
            return pilot
        return throughout(
            pilot,
            lambda own: replace(own, model=replace(own.model, **values), source=source, **fields),
        )

    def _from_preset(self, roi: str | None) -> StudyPlan:
        args = self.args
        if self.bare:
            # The parameters describe the protocol in question, at its echo nearest to 30 ms.
            scan = self._acquisition(self._unknown_scan())
            own = replace(scan, echo_times=(scan.te,), readout_ratio=None, g_factor=None)
            return StudyPlan(self._overridden(PilotNoise(own)), scan)
        if args.preset in PAPERS:
            pilot = self._overridden(PAPERS[args.preset])
            return StudyPlan(pilot, pilot.acquisition)

        def read(name: str) -> PilotNoise:
            return self._overridden(reference_head(name))

        pilot = read(roi or "GM")
        return StudyPlan(
            pilot,
            PROTOCOLS[args.preset or "standard"],
            brain=read("brain"),
            elsewhere=tuple(read(name) for name in NAMED_REGIONS if name != pilot.roi),
            aimed=pilot.roi != "GM",
            advice_fwhm_mm=REFERENCE_SMOOTHING_MM,
            rest=self._rest(read),
        )

    def _unknown_scan(self) -> Acquisition:
        """What stands in for the protocol of bare parameters: that of Singh & Ress, or the mask's voxels."""
        if self.pattern.mask is None:
            return UNKNOWN_SCAN
        x, y = self.pattern.voxel_mm
        return replace(UNKNOWN_SCAN, voxel_mm=(x, y, x), matrix=UNKNOWN_SCAN.fov_mm / y)

    def _rest(self, read: Callable[[str], PilotNoise]) -> RestQuestion | None:
        if not (names := self.args.correlate):
            return None
        return RestQuestion(
            (read(names[0]), read(names[1])), self.args.precision, self.args.correlation
        )

    def _from_pilots(self, roi: str | None) -> StudyPlan:
        from ..pilots.choice import typical_pilot
        from ..pilots.measure import measure_pilot
        from ..pilots.plans import between_people, plan_of_run

        args, count = self.args, len(self.pilots)
        (participant, run), spread = typical_pilot(self.pilots, roi)

        def read(name: str) -> PilotNoise:
            pilot = measure_pilot(participant, run, name, args.t2star_ms and args.t2star_ms / 1000)
            if count > 1:
                low, high = (pilot.model.scaled(factor, factor) for factor in (1 / spread, spread))
                pilot = replace(pilot, source=replace(pilot.source, n_people=count))
                pilot = with_range(pilot, model=(low, high))
            return self._overridden(pilot)

        plan = plan_of_run(run, roi, read)
        weights = (
            self._design(plan.analysis.design)[0].weights if args.events or args.compare else None
        )
        between, pilot = between_people(self.pilots, str(plan.pilot.roi), weights), plan.pilot
        if between and between.mean and not args.delta_r2star:
            delta, source = (
                -between.mean / pilot.acquisition.te,
                replace(pilot.source, effect="pilots"),
            )
            pilot = throughout(pilot, lambda own: replace(own, delta_r2star=delta, source=source))
        return replace(
            plan,
            pilot=pilot,
            pilots_between=between,
            rest=self._rest(read),
            cautions=self._cautions(run, roi),
        )

    def _cautions(self, run: "RunRecord", roi: str | None) -> tuple[str, ...]:
        from ..derivatives.region_figures import ranked_targets

        said = []
        own = run.lead()["field_strength"], run.lead()["coil"], run.summary.scanner
        pairs = zip(("field", "coil", "scanner"), self.hardware or own, own, strict=True)
        if differ := [
            f"{n} ({new}, not {old})" for n, new, old in pairs if new and old and new != old
        ]:
            said.append(
                f"That scan has another {' and '.join(differ)}. The plan is of its settings on the pilot's hardware."
            )
        lacking = [name for name in run.summary.targets if name not in ranked_targets(run)]
        if lacking and not roi:
            said.append(
                f"The pilot has no figures for {', '.join(lacking)}, so this plan says nothing of that target."
            )
        return tuple(said)
