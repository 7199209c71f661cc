"""Where the names of releases 0.1.0 to 0.3.0 stand now."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Moved:
    """What became of a released module's names."""

    homes: Sequence[str]
    """The modules that have them, the first first."""
    renamed: Mapping[str, str] = field(default_factory=dict)
    """Old names and new. ``Class.member`` is a member of a class that has stayed in its module."""


GONE_PACKAGES = ("analysis", "measure")
MOVED = {
    "analysis.common_space": Moved(["comparison.common_space"]),
    "analysis.console_settings": Moved(["_released.settings"]),
    "analysis.course_screen": Moved(
        ["stages.inspect.volumes"],
        {
            "CourseFaults": "VolumeFaults",
            "MOST_COURSES": "MOST_ARTEFACTS",
            "MOST_LEFT_OUT": "MOST_CENSORED",
            "SHAKEN": "HIGH_MOTION_POWER",
            "screen_courses": "detect_volume_faults",
        },
    ),
    "analysis.decomposed": Moved(["products.decomposed"]),
    "analysis.echo_fit": Moved(["stages.decompose.echo_fit"]),
    "analysis.fault_costs": Moved(
        ["stages.decompose.fault_costs"], {"priced_findings": "findings_with_costs"}
    ),
    "analysis.finding_words": Moved(
        ["stages.inspect.findings"], {"course_findings": "volume_findings"}
    ),
    "analysis.flip_fit": Moved(["stages.decompose.flip_fit"]),
    "analysis.model_rows": Moved(["derivatives.model_rows"]),
    "analysis.noise_table": Moved(["stages.decompose.noise_table"]),
    "analysis.norf_volumes": Moved(["stages.thermal.norf_volumes"]),
    "analysis.protocol_ranking": Moved(["comparison.protocol_ranking", "_released.pilot"]),
    "analysis.raw_images": Moved(["stages.kellman.raw_images"]),
    "analysis.readout_fit": Moved(["stages.fit.readout_fit", "products.acquired"]),
    "analysis.run_pool": Moved(
        ["products.pool", "stages.decompose.pooling"],
        {"Pool": "RunPool", "companies": "comparable_runs"},
    ),
    "analysis.run_summary": Moved(["stages.decompose.run_summary"]),
    "analysis.saturation_fit": Moved(["comparison.saturation_fit"]),
    "analysis.slice_screen": Moved(
        ["stages.inspect.slices"],
        {
            "MOST_SPOILT": "MOST_CORRUPTED",
            "Screened": "SliceFaults",
            "mend": "repair_slices",
            "screen": "detect_slice_faults",
        },
    ),
    "analysis.smoothing_table": Moved(
        ["stages.decompose.smoothing_table", "stages.regress.smoothing"]
    ),
    "analysis.study_ranking": Moved(["comparison.study_ranking"]),
    "analysis.task_fit": Moved(
        ["stages.decompose.task_response", "products.task", "stages.fit.task_fit"]
    ),
    "analysis.time_views": Moved(["stages.inspect.time_views"], {"without_body": "without_physio"}),
    "analysis.voxel_moments": Moved(["products.voxel_moments"]),
    "dataset.raw": Moved(["dataset.raw_data.scan"]),
    "dataset.raw_files": Moved(["dataset.raw_data.files"]),
    "dataset.raw_header": Moved(["dataset.raw_data.header"]),
    "dataset.trajectory": Moved(["dataset.readout_files"]),
    "derivatives.files": Moved(["arrays"]),
    "derivatives.pilot": Moved(["_released.pilot", "pilots.choice"]),
    "derivatives.run": Moved([], {"RunRecord.spoilt": "corrupted"}),
    "derivatives.scaling": Moved(["_released.pilot"]),
    "derivatives.starting_point": Moved(["_released.pilot", "_released.plan", "pilots.choice"]),
    "intake.staging": Moved(["intake.staging"], {"Given": "UserSettings"}),
    "interfaces.given": Moved(["interfaces.inputs"], {"Given": "StageInputs"}),
    "interfaces.specs": Moved(["interfaces.specs"], {"BodyInputs": "PhysioInputs"}),
    "interfaces.stages": Moved(["interfaces"]),
    "measure.activation": Moved(["glm.activation"]),
    "measure.beats": Moved(["physio.beats"]),
    "measure.budget": Moved(["glm.budget"]),
    "measure.cleaning": Moved(["glm.cleaning"]),
    "measure.course_faults": Moved(["faults.volume_faults"]),
    "measure.epi": Moved(["kspace.epi"]),
    "measure.magnitude": Moved(["thermal.magnitude"]),
    "measure.mask": Moved(["anatomy.mask"]),
    "measure.motion": Moved(["motion.estimation"]),
    "measure.mppca": Moved(["thermal.mppca"], {"FEW_COURSES": "FEW_TERMS"}),
    "measure.noise_pattern": Moved(["thermal.noise_pattern"]),
    "measure.noise_scan": Moved(["thermal.noise_scan"]),
    "measure.patches": Moved(["thermal.patches"], {"LEAST_COURSES": "LEAST_TERMS"}),
    "measure.phantom": Moved(["faults.phantom"]),
    "measure.processed": Moved(["thermal.processed"]),
    "measure.registration": Moved(["anatomy.registration"]),
    "measure.regression": Moved(["glm.regression"], {"BODY": "PHYSIO"}),
    "measure.resample": Moved(["motion.resample"]),
    "measure.retroicor": Moved(["physio.retroicor"]),
    "measure.robust": Moved(["glm.robust"]),
    "measure.sense": Moved(["kspace.sense"]),
    "measure.slice_faults": Moved(
        ["faults.slice_faults"],
        {"SpoiltSlices": "CorruptedSlices", "spoilt_slices": "corrupted_slices"},
    ),
    "measure.slice_survey": Moved(
        ["faults.slice_statistics"],
        {
            "SPOILS_FIT": "CORRUPTS_FIT",
            "SliceSurvey": "SliceStatistics",
            "survey_slices": "measure_slices",
        },
    ),
    "measure.smoothed": Moved(["glm.smoothed_noise"]),
    "measure.smoothing": Moved(["smoothing"]),
    "measure.snr_units": Moved(["kspace.snr_units", "_released.calls"]),
    "measure.task": Moved(["glm.task"]),
    "measure.threads": Moved(["threads"]),
    "measure.tissues": Moved(["anatomy.tissues"]),
    "measure.volumes": Moved(["faults.dummy_volumes"]),
    "measure.wrapping": Moved(["faults.wrapping"]),
    "models.changes": Moved(["_released.plan"]),
    "models.encoding": Moved(["_released.settings"]),
    "models.pilot": Moved(["_released.pilot"]),
    "models.plan": Moved(["_released.plan"]),
    "models.planned": Moved(["_released.plan", "_released.settings"]),
    "models.power": Moved(["_released.settings"]),
    "models.ranking": Moved(["_released.pilot", "comparison.effects"]),
    "models.short_runs": Moved(["uncertainty.short_runs"]),
    "models.smoothing": Moved(["_released.pilot", "planning.physics"]),
    "models.spread": Moved(["uncertainty.spread"]),
    "planning": Moved(["_released.settings", "_released.pilot", "_released.plan"]),
    "products.acquired": Moved(["products.acquired"], {"Acquired": "AcquiredRun"}),
    "products.measured": Moved(
        ["products.measured"], {"Body": "PhysioRegressors", "Measured": "MeasuredRun"}
    ),
    "report.body": Moved(["report.sections.physio"]),
    "report.body_section": Moved(["report.sections.physio"]),
    "report.budget": Moved(["report.drawing.budget"]),
    "report.charts": Moved(["report.drawing.charts"]),
    "report.colours": Moved(["report.drawing.colours"]),
    "report.distributions": Moved(["report.sections.distributions"]),
    "report.echo": Moved(["report.sections.echo"]),
    "report.echo_sections": Moved(["report.sections.echo"]),
    "report.first_screen": Moved(
        ["report.sections.first_screen", "report.protocol_runs", "report.sections.runs_table"]
    ),
    "report.group": Moved(["report.group_page"]),
    "report.group_findings": Moved(["report.sections.group_findings"]),
    "report.maps": Moved(["report.drawing.maps"]),
    "report.methods": Moved(["report.sections.methods"]),
    "report.noise": Moved(["report.sections.noise"]),
    "report.noise_sections": Moved(["report.sections.noise"]),
    "report.page": Moved(["formatting"]),
    "report.participant": Moved(["report.participant_page"]),
    "report.phantom": Moved(["report.sections.phantom"]),
    "report.phantom_sections": Moved(["report.sections.phantom"]),
    "report.plots": Moved(["report.drawing.plots"]),
    "report.ranking_section": Moved(["report.sections.ranking"]),
    "report.rasters": Moved(["report.drawing.rasters"]),
    "report.raw": Moved(["report.raw_page"]),
    "report.readout_section": Moved(["report.sections.readout"]),
    "report.saturation": Moved(["report.sections.saturation"]),
    "report.saturation_section": Moved(["report.sections.saturation"]),
    "report.smoothing_section": Moved(["report.sections.smoothing"]),
    "report.thermal": Moved(["report.sections.thermal"]),
    "report.thermal_sections": Moved(["report.sections.thermal"]),
    "report.time_sections": Moved(["report.sections.time_series"]),
    "report.trajectory": Moved(["report.sections.readout"]),
    "report.viewer": Moved(["report.drawing.viewer"]),
    "simulate.body": Moved(["simulate.physiology"], {"simulate_body": "simulate_physiology"}),
    "simulate.faults": Moved(["simulate.faults"], {"spoil": "corrupt"}),
    "simulate.scan": Moved(["simulate.scan"], {"Body": "Physiology"}),
    "stages.body": Moved(
        ["products.measured", "stages.retroicor"],
        {"Body": "PhysioRegressors", "body_regressors": "physio_regressors"},
    ),
    "stages.design": Moved(["products.measured"]),
    "stages.echo": Moved(["stages.decompose.echo_fit"]),
    "stages.fits": Moved(
        [
            "stages.fit",
            "arrays",
            "stages.decompose.flip_fit",
            "derivatives.model_rows",
            "comparison.saturation_fit",
        ]
    ),
    "intake.naming": Moved(["derivatives.dataset"], {"table_path": "series_path"}),
    "stages.group": Moved(["workflows.group"]),
    "stages.moments": Moved(["products.voxel_moments"]),
    "stages.motion": Moved(["products.measured", "stages.head", "stages.realign"]),
    "stages.noise_scan": Moved(["stages.thermal.norf_volumes"]),
    "stages.options": Moved(["products.options"]),
    "stages.participant": Moved(["stages.report"]),
    "stages.pool": Moved(
        ["products.pool", "stages.decompose.pooling"],
        {"Pool": "RunPool", "companies": "comparable_runs"},
    ),
    "stages.publish": Moved(["products.results", "_released.calls"]),
    "stages.raw": Moved(["stages.kellman"]),
    "interfaces.sources": Moved(["interfaces.regions"]),
    "stages.regions": Moved(["products.measured", "stages.regions.tissues"]),
    "stages.regress": Moved(["products.measured"], {"Measured": "MeasuredRun"}),
    "stages.retroicor": Moved(
        ["stages.retroicor", "stages.retroicor.recorded"], {"body_regressors": "physio_regressors"}
    ),
    "stages.split": Moved(["products.acquired"], {"Acquired": "AcquiredRun"}),
    "stages.store": Moved(["products.series"]),
    "stages.tables": Moved(["stages.decompose.noise_table"]),
    "stages.task": Moved(
        ["products.task", "stages.fit.task_fit", "stages.decompose.task_response"]
    ),
    "stages.thermal": Moved(["products.measured"]),
    "stages.trajectory": Moved(["stages.fit.readout_fit", "products.acquired"]),
}
