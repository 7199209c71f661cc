"""What is wrong with a run, in sentences that come before all others."""

from collections.abc import Sequence

from ..comparison.odd_runs import odd_runs
from ..derivatives.findings import LASTING, MATERIAL, Finding
from ..derivatives.run import RunRecord
from ..formatting import percent

_NAMES = {
    "motion": "head motion",
    "breathing": "breathing that looks like motion",
    "spike": "spikes",
    "leak": "slices that leak into each other",
    "swallow": "swallowing",
    "gain": "unstable gain",
    "ghost": "an unstable ghost",
    "periodic": "a periodic fluctuation",
    "step": "a sudden step",
    "lost": "lost images",
    "wrapped": "wrapped values",
    "clipped": "clipped values",
    "frozen": "an object that never changes",
    "coil": "a weak side of the coil",
    "aliasing": "aliasing",
    "flicker": "flickering patches",
    "unusual": "an unusual place",
    "orientation": "a wrong orientation",
    "echo_order": "echoes out of order",
    "timing": "a task whose timing does not fit",
    "task_motion": "motion that follows the task",
    "shift": "an image that shifts",
    "other": "an unknown fault",
}
_ALWAYS_TOLD = (
    "lost", "wrapped", "clipped", "frozen", "interference", "step", "flicker", "unusual",
    "orientation", "echo_order", "timing", "task_motion", "shift", *LASTING,
)  # fmt: skip
"""These matter however little of the whole brain's tSNR they cost."""
FIX_FIRST = "Fix that first: until then, no change of the protocol is worth making."
MANY_VOLUMES = 0.1
LEAST_TOLD = 0.001
"""A few stray slices cost less than this, and may be chance."""
LEAST_QUOTED = 0.005
"""A smaller loss of tSNR is under half a percent, and is not quoted."""


def name(finding: Finding) -> str:
    return _NAMES.get(finding.kind, finding.kind)


def serious(run: RunRecord) -> list[Finding]:
    """The findings that lead a verdict, the costliest first."""

    def matters(finding: Finding) -> bool:
        if finding.kind == "motion":
            often = (
                finding.is_large_move or finding.n_volumes > MANY_VOLUMES * run.summary.n_volumes
            )
            return finding.tsnr_loss > MATERIAL or often or run.lead()["limited_by"] == "motion"
        if finding.kind == "spike":
            return finding.tsnr_loss > LEAST_TOLD
        return finding.tsnr_loss > MATERIAL or finding.kind in _ALWAYS_TOLD

    return list(filter(matters, run.summary.findings))


def with_cost(finding: Finding) -> str:
    """In a few words."""
    costly = LEAST_QUOTED <= finding.tsnr_loss < 1
    return name(finding) + f" ({percent(finding.tsnr_loss)} of tSNR)" * costly


def sentence(finding: Finding) -> str:
    costly = LEAST_QUOTED <= finding.tsnr_loss < 1
    cost = f" That cost {percent(finding.tsnr_loss)} of the tSNR." * costly
    return f"{finding.description}{cost} {finding.cure}"


def unlike_the_others(runs: Sequence[RunRecord]) -> list[str]:
    """A warning for each run that has far less SNR0 than its like."""
    said = []
    for odd in odd_runs(runs):
        (roi, ratio), *rest = odd.ratios.items()
        more = f", and is far lower in {len(rest)} more region{'s' * (len(rest) > 1)}" * bool(rest)
        said.append(
            f"{odd.run.name} is unlike the other runs of its protocol: SNR0 in {roi} is {percent(ratio)} of theirs{more}. "
            "Check that the same coil elements were on, that the head lay as before, and the reference scan."
        )
    return said


def foremost(finding: Finding) -> str:
    """The sentence that names what :func:`largest` gave."""
    if finding.kind == "aliasing":
        return f"This run is aliased, so its tSNR is {'withheld' if finding.tsnr_loss else 'not to be believed'}."
    if finding.kind == "coil":
        return "In this run, one side of the head has far less signal than the other."
    return f"The largest noise in this run is {name(finding)}."


def first_things_first(finding: Finding) -> list[str]:
    return [foremost(finding), FIX_FIRST]


def largest(run: RunRecord) -> Finding | None:
    """The finding that is the run's largest noise, or that must be fixed before its noise counts."""
    if lasting := [finding for finding in run.summary.findings if finding.kind in LASTING]:
        return lasting[0]
    limit = run.lead()["limited_by"]
    if run.frozen or limit == "artefact":
        return next((f for f in run.summary.findings if f.kind != "motion"), None)
    return next((f for f in run.summary.findings if f.kind == limit), None)
