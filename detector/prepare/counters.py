"""Channels that only ever rise, as a meter's total does. They are judged by their increments."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from detector.arrays import HUGE, Bools, Floats, IntVector, Vector
from detector.compiled import State, compiled, state
from detector.prepare.cleaning import finite

FEWEST_RISES, MOST_RESETS = 10, 0.01
RESET = 0.5  # a fall to under this share of the total, and not below 0, is a reset


def is_counter(values: Floats) -> bool:
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    falls = steps < 0
    if (steps > 0).sum() < FEWEST_RISES or falls.mean() > MOST_RESETS:
        return False
    return bool(_resets(values[:-1][falls], values[1:][falls]).all())


@state
class Counters(State):
    """`totals` has each one's last reading. With none, or on a reset, an increment is missing."""

    columns: IntVector
    totals: Vector

    @classmethod
    def of(cls, columns: Sequence[int]) -> Self:
        return cls(columns=np.array(columns, np.int64), totals=np.full(len(columns), math.nan))

    @compiled
    def write_totals(self, row: Floats, baseline: Floats) -> None:
        for i in range(len(self.columns)):
            j, total = self.columns[i], self.totals[i]
            known = abs(total) < HUGE and not 0 <= row[j] < RESET * total
            baseline[j] = total if known else math.nan

    @compiled
    def advance(self, row: Floats) -> None:
        for i in range(len(self.columns)):
            self.totals[i] = row[self.columns[i]]

    @compiled
    def interrupt(self) -> None:
        """After a gap an increment spans an unknown number of steps."""
        for i in range(len(self.totals)):
            self.totals[i] = math.nan

    def increments(self, rows: Floats) -> Floats:
        """Those of a warm-up's rows."""
        now = rows[:, self.columns]
        before = finite(np.vstack([np.full(len(self.columns), math.nan), now[:-1]]))
        return np.where(_resets(before, now), math.nan, now - before)


def _resets(before: Floats, now: Floats) -> Bools:
    return (now >= 0) & (now < RESET * before)
