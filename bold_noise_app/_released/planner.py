"""Released functions that the planner no longer calls, since a prediction takes nothing from other runs."""

from ..planning.encoding import Encoding
from ..planning.pilot import Pilot
from ..planning.planned import accelerated_alike
from ..planning.results import AnalysedParticipant, AnalysedRun
from ..planning.scaling import unexplained_noise


def measured_g(
    pilot: Pilot, participant: AnalysedParticipant, run: AnalysedRun, roi: str
) -> tuple[tuple[Encoding, float], ...]:
    """For each other run that is accelerated in another way: its g-factor over the pilot's."""
    own = run.summary.encoding
    return tuple(
        (encoding, factor)
        for other in participant.finished
        if own and (encoding := other.summary.encoding) and not accelerated_alike(own, encoding)
        if (factor := unexplained_noise(pilot, run, other, roi))
    )
