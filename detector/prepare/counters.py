"""The totals that a model knows as such. It predicts their increments."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from detector.arrays import HUGE, ROUNDING, Floats, IntVector, Vector
from detector.compiled import State, compiled, state
from detector.constants import RESET
from detector.prepare.cleaning import finite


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
        """Those of a warm-up's rows, less the digits that a large total's float has lost."""
        now = rows[:, self.columns]
        before = finite(np.vstack([np.full(len(self.columns), math.nan), now[:-1]]))
        increments = np.where((now >= 0) & (now < RESET * before), math.nan, now - before)
        last_digit = 10 ** np.ceil(np.log10(ROUNDING * np.fmax.reduce(abs(now), initial=1e-100)))
        return np.asarray(np.round(increments / last_digit) * last_digit)
