"""A template, registered to a head once for all that need it."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from ...anatomy.placement import (
    Placement,
    place_template,
    require_right_way_round,
    turned_fits,
)
from ...anatomy.registration import CLEAR_LIKENESS, Registration, Template, Warp, fit_template
from ...arrays import Array
from ...dataset.grid import Grid
from ...errors import CannotTell
from ...products.measured import Head

T = TypeVar("T")


class HeadFits:
    """The shortest echo has least dropout, and serves if its fit can be trusted; else the lead one."""

    def __init__(self, head: Head, grid: Grid, template: Template) -> None:
        self.affine, self.template = grid.affine, template
        shortest = [head.shortest] if head.shortest and head.shortest[1].any() else []
        self._views = [*shortest, (head.image, head.brain)]
        self._fits: dict[int, tuple[Registration, dict[str, Registration]]] = {}

    def _fit(self, view: int) -> tuple[Registration, dict[str, Registration]]:
        """The fit and, if it is in doubt, those of the image turned round."""
        if view not in self._fits:
            given = (*self._views[view], self.affine, self.template)
            fit = fit_template(*given)
            self._fits[view] = fit, turned_fits(*given) if fit.likeness < CLEAR_LIKENESS else {}
        require_right_way_round(*self._fits[view])
        return self._fits[view]

    @property
    def size(self) -> float:
        """The brain's volume over the template's, once it has been fitted."""
        return max(fit.size for fit, _ in self._fits.values())

    def _first_trusted(self, judge: Callable[[int], T]) -> T:
        if len(self._views) > 1:
            with suppress(CannotTell):
                return judge(0)
        return judge(len(self._views) - 1)

    def for_tissues(self) -> tuple[Warp, Array]:
        """The warp, and the image that it came from. Raises :class:`CannotTell`."""
        return self._first_trusted(
            lambda view: (self._fit(view)[0].for_tissues(), self._views[view][0])
        )

    def for_regions(self) -> Placement:
        """Raises :class:`CannotTell`."""
        return self._first_trusted(
            lambda view: place_template(
                *self._fit(view), self._views[view][1], self.affine, self.template
            )
        )
