"""What is taken off readings before the estimator sees them: counters' totals, and the season."""

import math
from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats, Ints
from detector.seasons import Season


@dataclass
class Baseline:
    """A counter is judged by its increments; `totals` has each one's last reading."""

    counters: Ints
    totals: Floats
    season: Season | None

    @property
    def trivial(self) -> bool:
        return self.season is None and not len(self.counters)

    def under(self, rows: Floats, times: Floats) -> Floats:
        """The baseline of the next rows. It is NaN where a counter was reset or its last total
        is unknown, and the reading then counts as missing."""
        base = np.zeros(rows.shape) if self.season is None else self.season.at(times)
        if len(self.counters):
            now = rows[:, self.counters]
            before = np.vstack([self.totals, now[:-1]])
            base[:, self.counters] = np.where((now >= 0) & (now < before / 2), math.nan, before)
        return base

    def passed(self, row: Floats) -> None:
        self.totals = row[self.counters]

    def interrupt(self) -> None:
        """After a gap an increment spans an unknown number of steps."""
        self.totals = np.full(len(self.counters), math.nan)
