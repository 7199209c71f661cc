"""What the report and the planner need to know of a run, besides its tables."""

from typing import Any

import numpy as np

from ...dataset.dates import acquisition_date, time_order
from ...dataset.encoding import read_acquisition
from ...dataset.protocol import ASSUMED_TR
from ...dataset.reconstruction import image_flags
from ...dataset.sidecars import Metadata
from ...derivatives.summary import RunSummary, SeenSummary, TaskSummary, device_tag
from ...motion.estimation import MAX_SLAB_SLICES
from ...products.acquired import sidecar_readout
from ...products.measured import MeasuredRun
from ...products.options import RegressionOptions
from .fault_costs import findings_with_costs
from .noise_table import protocol_columns


def _trials(run: MeasuredRun) -> list[tuple[Any, ...]]:
    if not (events := run.regressors.events):
        return []
    onsets = events.onsets - run.acquired.times[0]
    columns = (onsets, events.durations, events.kinds, events.modulation)
    return list(zip(*(column.tolist() for column in columns if column is not None), strict=True))


def _share_censored(run: MeasuredRun) -> float:
    designs = run.inspection.designs if run.inspection else None
    censored = designs[run.acquired.lead.group].left_out if designs else None
    return 0.0 if censored is None else float(np.median(censored.mean(axis=1)))


def _compared_fields(metadata: Metadata) -> dict[str, str | float]:
    names = ("PhaseEncodingDirection", "SoftwareVersions")
    fields: dict[str, str | float] = {name: metadata.text(name) for name in names}
    fields["ImageType"] = " ".join(sorted(image_flags(metadata)))
    fields["TotalReadoutTime"] = metadata.hint("TotalReadoutTime") or 0
    return {name: value for name, value in fields.items() if value}


def summarise_run(run: MeasuredRun, options: RegressionOptions) -> RunSummary:
    acquired, metadata = run.acquired, run.acquired.protocol.metadata
    warned = (acquired, run.thermal, run.regions, run.dropout, run.regressors)
    noted = (run.head, run.thermal, run.regions, run.dropout, run.regressors)
    probes = next(filter(None, run.regressors.probes), None)
    displacement = run.regressors.confounds.get("framewise_displacement")
    scan = read_acquisition(acquired.protocol, acquired.grid, acquired.tr)
    notes = [note for part in noted for note in part.notes]
    if "partial_fourier" in scan.assumed:
        notes.append(
            "The sidecar tells of partial Fourier but not its fraction, so 6/8 is assumed."
        )
    return RunSummary(
        protocol=protocol_columns(acquired),
        site=metadata.text("InstitutionName") or None,
        scanner=acquired.protocol.scanner,
        device=device_tag(metadata.text("DeviceSerialNumber") or metadata.text("StationName")),
        readout=sidecar_readout(acquired),
        encoding=scan,
        smoothing_mm=run.smoothing.own_mm if run.smoothing else 0.0,
        tr_assumed=bool(metadata.get(ASSUMED_TR)),
        shape=list(acquired.grid.shape),
        slice_axis=acquired.grid.slice_axis,
        n_volumes=int(acquired.times.size),
        n_dummy_volumes=acquired.n_dummies,
        n_norf_volumes=acquired.n_norf,
        lead_condition=acquired.lead.entities or None,
        motion=options.motion,
        in_plane_motion_only=acquired.grid.shape[2] <= MAX_SLAB_SLICES,
        mean_displacement_mm=None if displacement is None else float(np.nanmean(displacement)),
        detrend=options.detrend,
        regressed=sorted({cause for d in run.regressors.designs for cause in d.regressors}),
        regions_from=run.regions.origin,
        trials=_trials(run),
        seen={
            cause: SeenSummary(own.per_minute, own.agreement, own.cycles.round(2).tolist())
            for cause, own in run.regressors.physio.seen.items()
        },
        unseen=run.regressors.physio.unseen,
        breath_share_of_motion=run.inspection.breath_share if run.inspection else None,
        max_displacement_mm=None if displacement is None else float(np.nanmax(displacement)),
        sidecar=_compared_fields(metadata),
        flags={"--correct-physio": "on" if options.correct_physio else "off"}
        | (run.smoothing.flag if run.smoothing else {}),
        time_order=time_order(acquired.run, metadata) if run.phantom else None,
        confounds_from="fMRIPrep" if run.denoising.fmripreps else "bold-noise",
        task_motion=run.inspection.task_motion if run.inspection else None,
        share_censored=_share_censored(run),
        targets=run.regions.targets,
        regions_withheld=run.regions.withheld,
        dropout_source=run.dropout.source,
        task=TaskSummary(probes.blocks, probes.rest is not None) if probes else None,
        recordings=run.regressors.recordings,
        retroicor_orders=[
            options.cardiac_order,
            options.respiratory_order,
            options.interaction_order,
        ],
        phantom=run.phantom,
        weisskoff=run.stability.weisskoff if run.stability else None,
        channels=run.thermal.channels,
        noise_correlation=run.thermal.correlation,
        processed=run.thermal.processed,
        findings=findings_with_costs(run),
        inspected=bool(run.inspection and run.inspection.views),
        date=acquisition_date(acquired.run, metadata),
        notes=list(dict.fromkeys(notes)),
        warnings=list(dict.fromkeys(text for part in warned for text in part.warnings)),
    )
