"""What is taken off readings before the estimator sees them: counters' totals, and the season."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from detector import cleaning
from detector.arrays import Bools, Floats, Ints
from detector.model import Model
from detector.seasons import Season
from detector.settings import Settings


@dataclass
class Baseline:
    """A counter is judged by its increments; `totals` has each one's last reading."""

    counters: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    totals: Floats = field(default_factory=lambda: np.zeros(0))
    season: Season | None = None

    @classmethod
    def before_data(
        cls, width: int, used: list[int], settings: Settings, model: Model | None
    ) -> Self:
        if model is None:
            name = settings.season
            return cls(season=Season.blank(name, settings.timezone, width) if name else None)
        named = zip(used, model.outputs, strict=False)
        baseline = cls(np.array([j for j, name in named if name in model.counters], np.int64))
        baseline.interrupt()
        for cycle, rows in (("daily", model.daily), ("weekly", model.weekly)):
            if rows is not None:
                profile = np.zeros((len(rows), width))
                profile[:, used[: rows.shape[1]]] = rows[:, : len(used)]
                baseline.season = Season.fixed(cycle, settings.timezone, profile)
        return baseline

    @property
    def trivial(self) -> bool:
        return self.season is None and not len(self.counters)

    def fit(
        self, rows: Floats, times: Floats, breaks: Bools, may_count: list[int] | None
    ) -> Floats:
        """Find the counters among `may_count`, level the season, and return what is left."""
        if may_count is not None:
            self.counters = np.array(
                [j for j in may_count if cleaning.is_counter(rows[:, j])], np.int64
            )
        self.interrupt()
        reduced = rows - self.under(rows, times)
        reduced[np.ix_(breaks, self.counters)] = math.nan
        self.passed(rows[-1])
        if self.season is not None and self.season.sums.size:
            level = np.median(cleaning.hold(reduced), axis=0)
            level[self.counters] = 0
            self.season.shift(level)
            reduced -= level
        return reduced

    def under(self, rows: Floats, times: Floats) -> Floats:
        """The baseline of the next rows.

        It is NaN, and the reading counts as missing, where a counter was reset or its last total is
        unknown.
        """
        base = np.zeros(rows.shape) if self.season is None else self.season.at(times)
        if len(self.counters):
            now = rows[:, self.counters]
            before = cleaning.finite(np.vstack([self.totals, now[:-1]]))
            base[:, self.counters] = np.where((now >= 0) & (now < before / 2), math.nan, before)
        return base

    def passed(self, row: Floats) -> None:
        self.totals = row[self.counters]

    def interrupt(self) -> None:
        """After a gap an increment spans an unknown number of steps."""
        self.totals = np.full(len(self.counters), math.nan)
