"""Finding the channels that all but only rise, as a meter's total does."""

import math
from typing import Self

import numpy as np

from detector.arrays import HUGE, Floats, Vector
from detector.compiled import State, compiled, derived, state, subroutine
from detector.constants import FEWEST_RISES, RESET, RISES_PER_FALL, RISES_PER_RESET


@state
class Totals(State):
    """`values` has the present row, with the increment of each channel that `is_total`, or NaN.

    A channel has `turned` if this row has made it a total, or has ended that.
    """

    last: Vector
    before_reset: Vector
    rises: Vector
    falls: Vector  # in the rises that it takes to outweigh them
    is_total: Vector
    values: Vector = derived()
    turned: Vector = derived()
    found: int = derived(-1)  # the column that has just turned out to be one

    def __post_init__(self) -> None:
        self.values, self.turned = np.zeros((2, len(self.last)))

    @classmethod
    def blank(cls, width: int) -> Self:
        last, before_reset = np.full((2, width), math.nan)
        rises, falls, is_total = np.zeros((3, width))
        return cls(
            last=last, before_reset=before_reset, rises=rises, falls=falls, is_total=is_total
        )

    @compiled
    def advance(self, row: Floats, after_gap: bool) -> None:
        self.found = -1
        for j in range(len(self.last)):
            value, self.turned[j] = row[j], False
            if not abs(value) < HUGE:
                value = self.last[j] = math.nan
            elif self.is_total[j] or self.falls[j] <= FEWEST_RISES * RISES_PER_FALL + self.rises[j]:
                value = self._increment_if_total(j, value, after_gap)
            self.values[j] = value

    @subroutine
    def _increment_if_total(self, j: int, reading: float, after_gap: bool) -> float:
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
            self.found = j if is_total else self.found
            self.is_total[j], self.turned[j] = is_total, True
        return increment if is_total else reading
