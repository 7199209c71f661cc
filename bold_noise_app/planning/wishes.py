"""What the user asks of a plan, besides its protocol and its design."""

from dataclasses import dataclass

from ..designs.group import BetweenPeople
from .pilot import Pilot


@dataclass(frozen=True, eq=False)
class StudyRegions:
    """What the advice looks at, besides the plan's own region."""

    other_targets: tuple[Pilot, ...] = ()
    elsewhere: tuple[Pilot, ...] = ()
    aimed: bool = False
    """Whether the user named the regions. If not, the advice must harm none."""
    fwhm_mm: float | None = None
    """The smoothing that the advice is for, if it is not the plan's."""


@dataclass(frozen=True)
class GroupWish:
    participants: int | None = None
    between: BetweenPeople | None = None
    """By default, a guess from the literature."""


@dataclass(frozen=True, eq=False)
class RestWish:
    """A correlation between two regions, to within ± ``precision`` at 95%."""

    pilots: tuple[Pilot, Pilot]
    precision: float = 0.1
    correlation: float = 0.3
