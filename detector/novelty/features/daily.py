"""A level that is familiar, but not at this time of day.

Each hour has a running mean and a mean deviation. A reading is measured from the nearest mean of
its hour and the two beside it, which also covers summer time, and in their largest deviation.
"""

import math
from typing import Self

import numpy as np

from detector.arrays import Matrix, Vector
from detector.compiled import compiled, derived, state, subroutine
from detector.constants import FEWEST_DAYS, FLOOR, PROFILE, SHARE
from detector.novelty.features.feature import Feature
from detector.novelty.memory import HIGH, LOW, Memory
from detector.novelty.readings import Readings
from detector.novelty.symptom import Condition, Symptom
from detector.prepare import FARTHEST
from detector.wording import Caption, Finding

HOURS = 24


@state
class Daily(Feature):
    """Each hour has been watched for so many `hours`, and all of them for the `total`.

    With no time, the present `hour` is −1. `share` is the part of an hour that this sample is.
    """

    name = "time of day"

    mean: Matrix
    deviation: Matrix
    hours: Matrix
    total: Vector
    last: float = math.nan
    hour: int = derived(-1)
    share: float = derived(0.0)

    @classmethod
    def blank(cls, channels: int) -> Self:
        mean, deviation, hours = np.zeros((3, channels, HOURS))
        memory = Memory.blank(channels, cls.cells, cls.sizes)
        return cls(
            memory=memory, mean=mean, deviation=deviation, hours=hours, total=np.zeros(channels)
        )

    @compiled
    def prepare(self, readings: Readings) -> None:
        time, last, self.last = readings.time, self.last, readings.time
        self.hour = math.floor(time / 3600) % HOURS if abs(time) < FARTHEST else -1
        self.share = min(time - last, 3600.0) / 3600 if time > last else 0.0

    @compiled
    def watch(self, readings: Readings, j: int) -> None:
        now, hour, span = readings.median[j], self.hour, readings.span(j)
        if hour < 0 or not span > 0:
            return
        if self.total[j] > FEWEST_DAYS * HOURS:
            distance, deviation = self._from_usual(j, now)
            distance /= deviation + 2 * FLOOR * span + readings.least(j)
            self.see(j, HIGH, distance, 0.0)
            self.see(j, LOW, -distance, 0.0)
        if self.share and not readings.is_far[j]:
            self.total[j] += self.share
            self.hours[j, hour] = min(self.hours[j, hour] + self.share, PROFILE)
            gain = self.share / self.hours[j, hour]
            mean = self.mean[j, hour] = self.mean[j, hour] + gain * (now - self.mean[j, hour])
            self.deviation[j, hour] += gain * (abs(now - mean) - self.deviation[j, hour])

    @subroutine
    def review(self, readings: Readings, j: int, length: float) -> None:
        self.memory.review_range(j, 0, SHARE, 1.0, self.caution(readings, j, HIGH, length))

    @subroutine
    def change(self, readings: Readings, j: int) -> float:
        return self._from_usual(j, readings.median[j])[0]

    @subroutine
    def adopt(self, readings: Readings, j: int, blocks: int) -> None:
        """The hours that the change has not reached yet would each be news."""
        self.forget(j)

    @subroutine
    def forget(self, j: int) -> None:
        self.memory.forget(j)
        self.total[j] = 0.0
        for hour in range(HOURS):
            self.hours[j, hour] = 0.0

    def condition(self, readings: Readings, j: int, symptom: Symptom) -> Condition:
        half = symptom.level - symptom.change / 2
        low, high = (half, math.inf) if symptom.change > 0 else (-math.inf, half)
        return Condition(self.name, j, low, high, hour=symptom.time / 3600 % HOURS)

    def describe(self, readings: Readings, j: int, said: Caption, period: float) -> Finding:
        now = readings.median[j]
        usual = said.amount(now - self.change(readings, j))
        return Finding(f"is {said.amount(now)}", f"at this time of day it is usually near {usual}")

    @compiled
    def _from_usual(self, j: int, now: float) -> tuple[float, float]:
        low, high, deviation = math.inf, -math.inf, 0.0
        for hour in (self.hour - 1 if self.hour else HOURS - 1, self.hour, (self.hour + 1) % HOURS):
            if self.hours[j, hour]:
                low, high = min(low, self.mean[j, hour]), max(high, self.mean[j, hour])
                deviation = max(deviation, self.deviation[j, hour])
        return now - min(max(now, low), high) if low <= high else 0.0, deviation
