"""A level never seen, and a level never kept for so long."""

import math

from detector.arrays import HUGE, Vector
from detector.compiled import compiled, state, subroutine
from detector.constants import FLOOR, GROSS, MEAN_SHARE, SHARE, SPAN
from detector.novelty.features.feature import Feature
from detector.novelty.memory import HIGH, LOW
from detector.novelty.readings import Readings
from detector.times import samples_long
from detector.wording import Caption, Finding


@state
class Level(Feature):
    name = "level"

    @compiled
    def gravest(self, j: int) -> float:
        """A range that has a width is a true measure of how far a channel has gone."""
        return HUGE if self.memory.width(j) > 0 else GROSS

    @compiled
    def watch(self, readings: Readings, j: int) -> None:
        self.see(j, HIGH, readings.value[j], readings.least(j))
        self.see(j, LOW, -readings.value[j], readings.least(j))

    @subroutine
    def review(self, readings: Readings, j: int, length: float) -> None:
        caution = self.caution(readings, j, HIGH, length)
        self.memory.review_range(j, 0, SHARE, readings.least(j), caution)

    @compiled
    def statistic(self, readings: Readings, j: int) -> float:
        return readings.value[j]  # type: ignore[no-any-return]

    def describe(self, readings: Readings, j: int, said: Caption, period: float) -> Finding:
        usual = self.familiar_range(j, said)
        return Finding(f"is {said.amount(readings.value[j])}", f"it is usually {usual}")


@state
class Mean(Feature):
    """A running `mean`, which counts only while the channel is still out there.

    When a channel is back in its range, it goes on from `near`, the mean of the other samples.
    """

    name = "mean"

    mean: Vector
    near: Vector

    @compiled
    def watch(self, readings: Readings, j: int) -> None:
        now, span = readings.median[j], min(SPAN, readings.count[j])
        steps = max(span / readings.ticks, 1.0)
        if math.isnan(readings.low[j]):
            mean = self.near[j] = now
        elif max(now - readings.high[j], readings.low[j] - now) > SHARE * readings.span(j):
            mean = self.mean[j] + (now - self.mean[j]) / steps
        else:
            mean = self.near[j] = self.near[j] + (now - self.near[j]) / steps
        self.mean[j] = mean
        if span == SPAN:
            self.see(j, HIGH, min(mean, now), readings.least(j))
            self.see(j, LOW, -max(mean, now), readings.least(j))

    @subroutine
    def review(self, readings: Readings, j: int, length: float) -> None:
        if readings.low[j] <= readings.median[j] <= readings.high[j]:
            self.near[j] = self.mean[j]  # it may be the range that has moved
        least = max(FLOOR * readings.span(j), readings.least(j))
        self.memory.review_range(j, 0, MEAN_SHARE, least, self.caution(readings, j, HIGH, length))
        if self.memory.width(j) < 0:
            # The edges cross until the mean has been on both sides of the reading.
            self.memory.suspend(j, HIGH)
            self.memory.suspend(j, LOW)

    @subroutine
    def let_go(self, readings: Readings, j: int) -> None:
        """Of what is left of a fault that is over."""
        now, edge = readings.median[j], self.memory.edge
        self.near[j] = min(max(self.near[j], min(-edge[j, LOW], now)), max(edge[j, HIGH], now))

    @compiled
    def statistic(self, readings: Readings, j: int) -> float:
        return self.mean[j]  # type: ignore[no-any-return]

    def describe(self, readings: Readings, j: int, said: Caption, period: float) -> Finding:
        mean, over = said.finer().amount(self.mean[j]), samples_long(SPAN, period)
        return Finding(
            f"is {said.amount(readings.median[j])}, and has averaged {mean} over {over}",
            f"it usually averages {self.familiar_range(j, said.finer())}",
            has_length=True,
        )
