"""A drift so slow that the familiar range follows it.

The blocks of this memory are months, and hold that range. The last does not count, so a level is
judged against where it was a month or two ago, and in the months before.
"""

import math

from detector.arrays import Vector
from detector.compiled import compiled, derived, state, subroutine
from detector.constants import SPAN
from detector.novelty.features.feature import Feature
from detector.novelty.memory import HIGH, LOW
from detector.novelty.readings import Readings
from detector.wording import Caption, Finding


@state
class Drift(Feature):
    """The open month is `age` samples old. At the last review the range was `low` to `high`."""

    name = "drift"

    mean: Vector
    low: Vector
    high: Vector
    age: float = 0.0
    month: float = derived(math.inf)

    def configure(self, month: float) -> None:
        self.month = month

    @compiled
    def prepare(self, readings: Readings) -> None:
        self.age += readings.ticks

    @compiled
    def watch(self, readings: Readings, j: int) -> None:
        now = readings.median[j]
        if not readings.is_far[j]:
            self.mean[j] += (now - self.mean[j]) / max(SPAN / readings.ticks, 1.0)
        elif math.isnan(readings.low[j]):
            self.mean[j] = now
        if self.memory.exceeds(j, HIGH, min(self.mean[j], now)):
            self.exceed(j, HIGH, 0.0)
        if self.memory.exceeds(j, LOW, -max(self.mean[j], now)):
            self.exceed(j, LOW, 0.0)

    @subroutine
    def close_block(self, readings: Readings, merges: bool) -> None:
        if self.age >= self.month:
            for j in range(len(self.mean)):
                self._keep_range(readings, j)
            self.age = 0.0
            self.memory.close_block(False)

    @subroutine
    def review(self, readings: Readings, j: int, length: float) -> None:
        leap = max(readings.high[j] - self.high[j], self.low[j] - readings.low[j])
        if leap > self.high[j] - self.low[j] and self.memory.blocks(j, HIGH):
            self.adopt(readings, j, 0)  # no drift, but something gross that is now routine
        self.low[j], self.high[j] = readings.low[j], readings.high[j]
        self.memory.review_range(j, 0, 1.0, readings.least(j), 1.0)

    @subroutine
    def adopt(self, readings: Readings, j: int, blocks: int) -> None:
        self._keep_range(readings, j)
        self.memory.adopt(j, 0)

    @compiled
    def statistic(self, readings: Readings, j: int) -> float:
        return self.mean[j]  # type: ignore[no-any-return]

    def describe(self, readings: Readings, j: int, said: Caption, period: float) -> Finding:
        return Finding(
            f"has drifted to {said.amount(self.mean[j])}",
            f"in earlier months it was {self.familiar_range(j, said)}",
        )

    @subroutine
    def _keep_range(self, readings: Readings, j: int) -> None:
        if not math.isnan(readings.low[j]):
            self.memory.keep(j, HIGH, readings.high[j])
            self.memory.keep(j, LOW, -readings.low[j])
