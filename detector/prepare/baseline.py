"""What is taken off readings before the estimator sees them: counters' totals, and the season."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from detector.arrays import Bools, Floats, Vector
from detector.compiled import State, compiled, derived, state
from detector.plant import Model
from detector.prepare.cleaning import hold
from detector.prepare.counters import Counters
from detector.prepare.season import Season


@state
class Baseline(State):
    """`values` is the baseline of the present row. Where it is NaN, the reading is missing."""

    width: int
    counters: Counters
    season: Season | None
    values: Vector = derived()

    def __post_init__(self) -> None:
        self.values = np.zeros(self.width)

    @classmethod
    def blank(cls, width: int, season: str | None, timezone: str) -> Self:
        cycle = Season.blank(season, timezone, width) if season else None
        return cls(width=width, counters=Counters.of([]), season=cycle)

    @classmethod
    def given(cls, width: int, used: Sequence[int], model: Model, timezone: str) -> Self:
        """That of a model, whose outputs and inputs are the channels `used`."""
        named = zip(used, model.outputs, strict=False)
        counters, season = Counters.of([j for j, name in named if name in model.counters]), None
        for cycle, rows in (("daily", model.daily), ("weekly", model.weekly)):
            if rows is not None:
                profile = np.zeros((len(rows), width))
                profile[:, used[: rows.shape[1]]] = rows[:, : len(used)]
                season = Season.fixed(cycle, timezone, profile)
        return cls(width=width, counters=counters, season=season)

    @compiled
    def knows(self, time: float) -> bool:
        """Whether it can be evaluated at this time, with no look-up of the local clock."""
        return self.season is None or self.season.clock.knows(time)

    @compiled
    def evaluate(self, row: Floats, time: float) -> None:
        if self.season is not None:
            self.season.write_profile(time, self.values)
        self.counters.write_totals(row, self.values)

    def fit(
        self, rows: Floats, times: Floats, breaks: Bools, totals: Sequence[int] | None
    ) -> Floats:
        """Take these `totals`, if any are given, level the season, and return what is left."""
        if totals is not None:
            self.counters = Counters.of(totals)
            self.values = np.zeros(self.width)
        counters, season = self.counters, self.season
        reduced = rows.copy() if season is None else rows - season.at(times)
        reduced[:, counters.columns] = counters.increments(rows)
        reduced[np.ix_(breaks, counters.columns)] = math.nan
        counters.advance(rows[-1])
        if season is not None and season.is_learned:
            level = np.median(hold(reduced), axis=0)
            level[counters.columns] = 0
            season.shift(level)
            reduced -= level
        return reduced

    def add_channel(self) -> None:
        self.width += 1
        self.values = np.zeros(self.width)
        if self.season is not None:
            self.season.add_channel()
