"""Framewise displacement, and how much of it is the head's own."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...derivatives.findings import Finding
from ...motion.breathing import without_breath
from ...motion.estimation import HEAD_RADIUS_MM, framewise_displacement, resized, scanner_parameters

NOTED_MM, NOTED_SHARE = 0.1, 0.4
"""Breathing is a finding where it adds so much to the mean displacement, and makes this share of it."""


FAR_MM = 4.0
"""From the main position. A choice: more than a voxel, so that the images no longer look alike."""


@dataclass(frozen=True, eq=False)
class LargeMove:
    """The head's farthest position from its main one."""

    away: Array
    """The volumes that lie far from the main position."""
    millimetres: float
    degrees: float

    @classmethod
    def find(cls, poses: Array | None, scale: float = 1.0) -> "LargeMove | None":
        """Nothing for a head that only drifts, however far."""
        if poses is None:
            return None
        parameters = scanner_parameters(poses, np.eye(4))
        points = parameters * np.repeat([1 / scale, HEAD_RADIUS_MM], 3)
        some = points[:: 1 + len(points) // 200]
        distances = np.linalg.norm(points - some[:, None], axis=2)
        main = distances.sum(axis=1).argmin()
        away, steps = distances[main] > FAR_MM, np.linalg.norm(np.diff(points, axis=0), axis=1)
        if not away.any() or steps.max() < FAR_MM / 4:
            return None
        farthest = (points - some[main])[distances[main].argmax()].reshape(2, 3)
        shift, turn = np.linalg.norm(farthest, axis=1)
        return cls(away, float(scale * shift), float(np.degrees(turn / HEAD_RADIUS_MM)))

    def in_words(self, first_volume: int) -> str:
        changes = first_volume + 1 + np.flatnonzero(np.diff(self.away))
        turned = np.radians(self.degrees) * HEAD_RADIUS_MM > self.millimetres / 2
        what = f"turned by {self.degrees:.0f}°" if turned else f"moved {self.millimetres:.2g} mm"
        if changes.size == 1:
            return f"The head {what} in one move, at volume {changes[0]}, and stayed there."
        return f"The head {what} from its usual position, first at volume {changes[0]}."


@dataclass(frozen=True, eq=False)
class Displacement:
    """For each volume, in the millimetres of a head that is enlarged to an adult's size."""

    apparent: Array
    head: Array
    breath_is_known: bool
    scale: float = 1.0
    """The head's size over an adult's, which turns these into true millimetres."""

    @classmethod
    def of(
        cls, poses: Array | None, n: int, breath: Array | None, scale: float = 1.0
    ) -> "Displacement":
        """``breath`` has waves, (slice, volume, term). Each slice has its own, so their mean is what moves a volume."""
        if poses is None:
            return cls(np.zeros(n), np.zeros(n), False)
        parameters = scanner_parameters(resized(poses, 1 / scale), np.eye(4))
        apparent = np.nan_to_num(framewise_displacement(parameters))
        if breath is None:
            return cls(apparent, apparent, False, scale)
        waves = np.hstack(
            [part.mean(axis=0) for part in np.array_split(breath, min(2, len(breath)))]
        )
        head = np.nan_to_num(framewise_displacement(without_breath(parameters, waves)))
        return cls(apparent, head if head.mean() < apparent.mean() else apparent, True, scale)

    @property
    def breath_share(self) -> float | None:
        if not (self.breath_is_known and self.apparent.any()):
            return None
        return float(1 - self.head.mean() / self.apparent.mean())

    def in_words(self, length: float, decimals: int = 1) -> str:
        """In true millimetres."""
        return f"{self.scale * length:.{decimals + (self.scale < 1)}f} mm"

    def findings(self) -> list[Finding]:
        share, mean = self.breath_share or 0, self.apparent[1:].mean()
        if share < NOTED_SHARE or share * mean < NOTED_MM:
            return []
        text = (
            f"Breathing shifts the field, and so the image: it makes {share:.0%} of the framewise displacement "
            f"({self.in_words(mean, 2)} a volume). The head itself moved {self.in_words((1 - share) * mean, 2)} a volume."
        )
        cure = "Censor no volume for it: use framewise_displacement_head of the confounds, not framewise_displacement."
        return [Finding("breathing", self.head.size, 0.0, text, cure)]

    def confounds(self) -> dict[str, Array]:
        return (
            {"framewise_displacement_head": np.append(np.nan, self.scale * self.head[1:])}
            if self.breath_is_known
            else {}
        )
