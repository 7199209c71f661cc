"""A template, registered to a head once for all that need it."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from ...anatomy.placement import Placement, place_template
from ...anatomy.registration import Registration, Template, Warp, fit_template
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
        self._fits: dict[int, Registration] = {}

    def _first_trusted(self, judge: Callable[[Registration, Array, Array], T]) -> T:
        def judged(view: int) -> T:
            if view not in self._fits:
                self._fits[view] = fit_template(*self._views[view], self.affine, self.template)
            return judge(self._fits[view], *self._views[view])

        if len(self._views) > 1:
            with suppress(CannotTell):
                return judged(0)
        return judged(len(self._views) - 1)

    def for_tissues(self) -> tuple[Warp, Array]:
        """The warp, and the image that it came from. Raises :class:`CannotTell`."""
        return self._first_trusted(lambda fit, image, _: (fit.for_tissues(), image))

    def for_regions(self) -> Placement:
        """Raises :class:`CannotTell`."""
        return self._first_trusted(
            lambda fit, image, mask: place_template(fit, image, mask, self.affine, self.template)
        )
