"""One Nipype interface a stage. Each works alone on ``in_file``, or on the products of the others."""

from .images import FindHead, Realign, SplitRun
from .inspection import InspectSeries
from .regions import FindRegions, MeasureDropout
from .regression import BuildRegressors, Detrend, Regress, Retroicor
from .results import CloseParticipant, DecomposeNoise, FitModels, PublishRuns
from .sources import KellmanSNR0, MeasureThermal

__all__ = [
    "BuildRegressors",
    "CloseParticipant",
    "DecomposeNoise",
    "Detrend",
    "FindHead",
    "FindRegions",
    "FitModels",
    "InspectSeries",
    "KellmanSNR0",
    "MeasureDropout",
    "MeasureThermal",
    "PublishRuns",
    "Realign",
    "Regress",
    "Retroicor",
    "SplitRun",
]
