"""Each channel's reading as the features take it."""

import math
from typing import Self

import numpy as np

from detector.arrays import HUGE, Floats, IntVector, Matrix, Vector
from detector.compiled import State, compiled, derived, state, subroutine
from detector.prepare import FEWEST_RISES, RESET

# A total has risen FEWEST_RISES times, and this many times for each fall and for each reset.
RISES_PER_FALL, RISES_PER_RESET = 100, 10
MEDIAN_LAG = 3  # samples, until the median has followed a step


@state
class Readings(State):
    """`value` is NaN where a reading is missing. Of a channel that `is_total`, it is the increment.

    `median` is that of the last five values, which glitches don't move. `step` and `median_step`
    are the sizes of their changes; after a gap they are NaN and 0. `resolution` is the least step
    ever seen.
    """

    columns: IntVector
    count: Vector
    absent: Vector  # for this many samples
    earlier: Matrix  # the four values before this one, the newest first
    median: Vector
    resolution: Vector
    last: Vector
    before_reset: Vector
    rises: Vector
    falls: Vector  # in the rises that it takes to outweigh them
    is_total: Vector
    since_gap: int
    value: Vector = derived()
    step: Vector = derived()
    median_step: Vector = derived()
    time: float = derived(math.nan)
    found_total: int = derived(-1)  # the column that has just turned out to be one

    def __post_init__(self) -> None:
        self.value, self.step, self.median_step = np.full((3, len(self.columns)), math.nan)

    @classmethod
    def blank(cls, columns: list[int]) -> Self:
        p = len(columns)
        zeros = {
            name: np.zeros(p)
            for name in ("count", "absent", "resolution", "rises", "falls", "is_total")
        }
        unknown = {name: np.full(p, math.nan) for name in ("median", "last", "before_reset")}
        return cls(
            columns=np.array(columns),
            earlier=np.zeros((p, 4)),
            since_gap=MEDIAN_LAG,
            **zeros,
            **unknown,
        )

    @compiled
    def read(self, row: Floats, time: float, after_gap: bool) -> None:
        self.time, self.found_total, earlier = time, -1, self.earlier
        self.since_gap = 0 if after_gap else self.since_gap + 1
        for j in range(len(self.columns)):
            value = row[self.columns[j]]
            if not abs(value) < HUGE:
                value = self.last[j] = math.nan
            elif self.is_total[j] or self.falls[j] <= 10 * RISES_PER_FALL + self.rises[j]:
                value = self._increment_if_total(j, value, after_gap)
            self.value[j] = value
            self.absent[j] = self.absent[j] + 1 if math.isnan(value) else 0.0
            if self.absent[j]:
                continue
            if not self.count[j]:
                earlier[j, 0] = earlier[j, 1] = earlier[j, 2] = earlier[j, 3] = value
                self.median[j] = value
            a, b, c, d = earlier[j, 0], earlier[j, 1], earlier[j, 2], earlier[j, 3]
            earlier[j, 0], earlier[j, 1], earlier[j, 2], earlier[j, 3] = value, a, b, c
            low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
            median, step = max(min(low, high), min(max(low, high), value)), abs(value - a)
            if step and (step < self.resolution[j] or not self.resolution[j]):
                self.resolution[j] = step
            self.step[j] = math.nan if after_gap else step
            self.median_step[j] = (
                0.0 if self.since_gap < MEDIAN_LAG else abs(median - self.median[j])
            )
            self.median[j] = median
            self.count[j] += 1

    @subroutine
    def _increment_if_total(self, j: int, reading: float, after_gap: bool) -> float:
        """A channel that becomes a total, or stops being one, is counted from 0 again."""
        last, self.last[j] = self.last[j], reading
        increment = math.nan if after_gap else reading - last
        if 0 <= reading < RESET * last:
            self.falls[j] += RISES_PER_RESET
            self.before_reset[j], increment = last, math.nan
        elif reading != last:
            if reading >= self.before_reset[j]:  # it was a dropout, and no reset
                increment = math.nan
            elif reading > last:
                self.rises[j] += 1
            elif reading < last:
                self.falls[j] += RISES_PER_FALL
            self.before_reset[j] = math.nan
        needed = self.falls[j] / 2 if self.is_total[j] else max(FEWEST_RISES, self.falls[j])
        is_total = self.rises[j] >= needed
        if is_total != self.is_total[j]:
            self.found_total = self.columns[j] if is_total else self.found_total
            self.is_total[j], self.count[j], self.resolution[j] = is_total, 0.0, 0.0
        return increment if is_total else reading
