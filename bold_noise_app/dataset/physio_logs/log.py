"""What every vendor's log is read into."""

from dataclasses import dataclass

from ...arrays import Array

DAY_S = 86400.0
COPY_AGAIN = "Copy the whole log from the scanner again"


@dataclass(frozen=True, eq=False)
class Channel:
    """One signal. ``start`` is in seconds on the log's clock, and ``label`` names nobody."""

    kind: str
    label: str
    values: Array
    rate: float
    start: float = 0.0

    @property
    def end(self) -> float:
        return self.start + self.values.size / self.rate


@dataclass(frozen=True, eq=False)
class Log:
    """The signals on one clock, and what the log itself knows of the scan."""

    channels: tuple[Channel, ...]
    by_time_of_day: bool = False
    """Its clock counts seconds from midnight, as the images' does."""
    volumes: Array | None = None
    """When each volume began, if it lists them."""
    ends_with_scan: bool = False
    written_at: float | None = None
    """A rough time of day, which tells the run but not the place in it."""


def time_between(earlier: float, later: float) -> float:
    """Seconds from one time of day to another, the short way round the clock."""
    return (later - earlier + DAY_S / 2) % DAY_S - DAY_S / 2
