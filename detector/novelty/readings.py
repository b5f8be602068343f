"""Each channel's reading as the features take it, and the range that they measure it by."""

import math
from typing import Any, Self

import numpy as np

from detector.arrays import ROUNDING, Floats, Matrix, Vector
from detector.compiled import State, compiled, derived, state, subroutine
from detector.constants import FACTOR, RESOLUTIONS
from detector.novelty.states import States
from detector.prepare import Totals, is_present

MEDIAN_LAG = 3  # samples, until the median of five has followed a step


@state
class Readings(State):
    """`value` is NaN where a reading is missing, or the channel is not `judged`.

    `median` is that of the last five values, which glitches don't move. `step` is the size of the
    value's change and `jump` the median's change; after a gap they are NaN and 0. `resolution` is
    the least step ever seen. `low` and `high` are the familiar levels, and the median `is_far` if
    it lies grossly beyond them. `origin` and `width` are that range as it last changed much.

    A channel `is_there` if the last of the `samples` had a number or a word for it. The present row
    `is_sample` if it is one, and not empty. It is worth so many `ticks`.
    """

    judged: Vector
    count: Vector
    absent: Vector  # for this many samples
    earlier: Matrix  # the last four values, the newest first
    median: Vector
    resolution: Vector
    low: Vector
    high: Vector
    origin: Vector
    width: Vector
    states: States
    since_gap: int
    samples: int = 0
    is_there: Vector
    value: Vector = derived()
    step: Vector = derived()
    jump: Vector = derived()
    is_far: Vector = derived()
    is_total: Vector = derived()
    time: float = derived(math.nan)
    is_sample: bool = derived(False)
    ticks: float = derived(1.0)

    def __post_init__(self) -> None:
        self.value, self.step = np.full((2, len(self.count)), math.nan)
        self.jump, self.is_far, self.is_total = np.zeros((3, len(self.count)))

    @classmethod
    def blank(cls, judged: Floats, slots: int) -> Self:
        p = len(judged)
        zeros = ("count", "absent", "resolution", "origin", "width", "is_there")
        vectors: dict[str, Any] = {name: np.zeros(p) for name in zeros}
        vectors |= {name: np.full(p, math.nan) for name in ("median", "low", "high")}
        earlier, states = np.zeros((p, 4)), States.blank(p, slots)
        return cls(judged=judged, earlier=earlier, states=states, since_gap=MEDIAN_LAG, **vectors)

    def judge_only(self, outputs: list[int]) -> list[int]:
        """Returns the columns that were judged, and are no longer."""
        judged = np.isin(np.arange(len(self.judged)), outputs)
        former: list[int] = np.flatnonzero(self.judged > judged).tolist()
        self.judged[:] = judged
        return former

    @compiled
    def attend(self, row: Floats, is_sample: bool) -> None:
        """Note which channels a sample has. The row of a step is none."""
        self.is_sample, self.samples = False, self.samples + is_sample
        for j in range(len(row) * is_sample):
            is_there = self.judged[j] > 0 and is_present(row[j])
            self.is_there[j], self.is_sample = is_there, self.is_sample or is_there

    @compiled
    def read(self, totals: Totals, time: float, after_gap: bool, ticks: float) -> None:
        self.ticks = ticks
        self.time, self.since_gap = time, 0 if after_gap else self.since_gap + 1
        for j in range(len(self.count)):
            self.value[j] = value = totals.values[j] if self.judged[j] else math.nan
            self.absent[j] = self.absent[j] + 1 if math.isnan(value) else 0.0
            self.is_total[j] = totals.is_total[j]
            if not self.absent[j]:
                self._take(j, value, abs(totals.last[j] if totals.is_total[j] else value))

    @compiled
    def least(self, j: int) -> float:
        """The least change that means anything."""
        return RESOLUTIONS * self.resolution[j]  # type: ignore[no-any-return]

    @compiled
    def span(self, j: int) -> float:
        """Of the familiar levels. NaN while there are none."""
        return self.high[j] - self.low[j]  # type: ignore[no-any-return]

    @subroutine
    def set_range(self, j: int, low: float, high: float) -> bool:
        """Says whether what was measured by the range before no longer compares."""
        self.low[j], self.high[j], span = low, high, high - low
        changed = span > FACTOR * self.width[j] or FACTOR * span < self.width[j]
        if changed:
            self.origin[j], self.width[j] = low, span
        return bool(changed)

    @subroutine
    def forget(self, j: int) -> None:
        self.count[j] = self.resolution[j] = self.width[j] = 0.0
        self.low[j] = self.high[j] = math.nan

    @compiled
    def _take(self, j: int, value: float, magnitude: float) -> None:
        earlier = self.earlier
        if not self.count[j]:
            earlier[j, 0] = earlier[j, 1] = earlier[j, 2] = earlier[j, 3] = self.median[j] = value
        a, b, c, d = earlier[j, 0], earlier[j, 1], earlier[j, 2], earlier[j, 3]
        self.value[j] = value = a if abs(value - a) <= ROUNDING * magnitude else value
        earlier[j, 0], earlier[j, 1], earlier[j, 2], earlier[j, 3] = value, a, b, c
        low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
        median, step = max(min(low, high), min(max(low, high), value)), abs(value - a)
        if step and (step < self.resolution[j] or not self.resolution[j]):
            self.resolution[j] = step
        self.step[j] = step if self.since_gap else math.nan
        self.jump[j] = 0.0 if self.since_gap < MEDIAN_LAG else median - self.median[j]
        beyond = max(median - self.high[j], self.low[j] - median)
        self.median[j], self.is_far[j] = median, not beyond <= self.span(j) + self.least(j)
        self.count[j] += self.ticks
