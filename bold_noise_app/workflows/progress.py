"""How far the work is: one bar in a terminal, and a plain line for each stage in a log."""

import logging
import sys
from collections.abc import Sequence

from tqdm import tqdm

from ..dataset.runs import Run

log = logging.getLogger("bold_noise")

EFFORT = {
    "split": 2,
    "head": 4,
    "realign": 4,
    "regions": 3,
    "dropout": 1,
    "retroicor": 1,
    "inspect": 3,
    "thermal": 3,
    "regress": 5,
    "publish": 2,
    "report": 2,
}
"""Each stage's share of a run's time. The others take next to none."""


class Progress:
    """Use it as a context, so that the bar is gone before anything else is printed."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self.total, self.done = len(runs) * sum(EFFORT.values()), 0
        self.runs_of = {f"sub-{run.subject}": 0 for run in runs}
        for run in runs:
            self.runs_of[f"sub-{run.subject}"] += 1
        tqdm.monitor_interval = 0  # Its thread would be forked into the workers.
        self.bar = tqdm(
            total=self.total,
            disable=not sys.stderr.isatty() or log.isEnabledFor(logging.DEBUG),
            leave=False,
            smoothing=0,
            dynamic_ncols=True,
            bar_format="{percentage:3.0f}% |{bar}| {remaining} left",
        )

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self.bar.close()

    def ended(self, subject: str, stage: str, failed: bool) -> None:
        """``subject`` names a run, several with commas, or a participant."""
        effort = EFFORT.get(stage, 0) * self.runs_of.get(subject, subject.count(",") + 1)
        self.done += effort
        self.bar.update(effort)
        if self.bar.disable and not failed:
            log.info("[%d%%] %s: %s", 100 * self.done // self.total, subject, stage)

    def warn(self, text: str) -> None:
        self.bar.clear()
        log.warning("%s", text)
