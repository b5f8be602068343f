"""A flow that always rested at some time of day, and no longer does: the minimum night flow.

An hour is at rest if its mean is a small share of the channel's. The statistic is the least mean of
the hours of half a day. It can rise only if those took in the hours that are usually at rest.
"""

import math
from typing import Self

import numpy as np

from detector.arrays import Matrix, Vector
from detector.compiled import compiled, derived, state, subroutine
from detector.constants import FEWEST_DAYS, FLOOR, HABIT, RESTS, RUN_FACTOR, SHARE, TRICKLE, USUALLY
from detector.novelty.features.daily import HOURS
from detector.novelty.features.feature import Feature
from detector.novelty.memory import Memory
from detector.novelty.readings import Readings
from detector.novelty.symptom import Condition, Symptom
from detector.prepare import FARTHEST
from detector.times import HOUR
from detector.wording import Caption, Finding

RECENT = HOURS // 2


@state
class Rest(Feature):
    """The open `hour` has this `total` over a `count` of readings. So many `hours` had this `mean`.

    Each hour of the day has been at rest on a `share` of the days. `recent` has the means of the
    last hours, and `least` is the statistic, or 0 for a channel that has no such habit.
    """

    name, cells, sizes = "rest", 1, True

    total: Vector
    count: Vector
    hours: Vector
    mean: Vector
    least: Vector
    share: Matrix
    recent: Matrix
    hour: int
    is_timed: bool = derived(False)

    @classmethod
    def blank(cls, channels: int) -> Self:
        vectors = {n: np.zeros(channels) for n, hint in cls.stored.items() if hint is Vector}
        share, recent = np.zeros((channels, HOURS)), np.zeros((channels, RECENT))
        memory = Memory.blank(channels, cls.cells, cls.sizes)
        return cls(memory=memory, share=share, recent=recent, hour=0, **vectors)

    @compiled
    def prepare(self, readings: Readings) -> None:
        self.is_timed = abs(readings.time) < FARTHEST
        hour = math.floor(readings.time / HOUR) if self.is_timed else self.hour
        for j in range(len(self.total) * (hour != self.hour)):
            self._close_hour(readings, j)
        self.hour = hour

    @compiled
    def watch(self, readings: Readings, j: int) -> None:
        if self.is_timed and not readings.is_far[j]:
            self.total[j] += readings.ticks * abs(readings.value[j])
            self.count[j] += readings.ticks
        if self.least[j]:
            self.see(j, 0, self.least[j], 0.0)

    @subroutine
    def review(self, readings: Readings, j: int, length: float) -> None:
        self.memory.review_size(j, 0, RUN_FACTOR, 0.0, self.caution(readings, j, 0, length), 0.0)

    @subroutine
    def forget(self, j: int) -> None:
        self.memory.forget(j)
        self.total[j] = self.count[j] = self.hours[j] = self.least[j] = 0.0

    @compiled
    def statistic(self, readings: Readings, j: int) -> float:
        return self.least[j]  # type: ignore[no-any-return]

    def condition(self, readings: Readings, j: int, symptom: Symptom) -> Condition:
        return Condition(self.name, j, low=math.sqrt(symptom.edge * symptom.value))

    def describe(self, readings: Readings, j: int, said: Caption, period: float) -> Finding:
        least = said.finer().amount(self.least[j])
        return Finding(
            f"no longer comes to rest, and has averaged {least} or more in each of {RECENT} hours",
            "in some of those it is usually near 0",
            has_length=True,
        )

    @subroutine
    def _close_hour(self, readings: Readings, j: int) -> None:
        if not self.count[j]:
            return
        mean, hour = self.total[j] / self.count[j], self.hour % HOURS
        self.total[j] = self.count[j] = 0.0
        if self.least[j] <= self.memory.edge[j, 0]:  # or a fault would wear the habit off
            self._learn(j, hour, mean)
        least = self.recent[j, self.hour % RECENT] = mean
        resting = busy = missed = 0
        for i in range(HOURS):
            share = self.share[j, (hour + HOURS - i) % HOURS]
            resting, busy = resting + (share > USUALLY), busy + (share < 0.5)
            if i < RECENT:
                least, missed = min(least, self.recent[j, i]), missed + (share > USUALLY)
        if missed < min(resting, RESTS):
            least = min(self.least[j], mean)
        has_floor = abs(readings.low[j]) <= FLOOR * readings.span(j)
        if has_floor and min(resting, busy) > 1 and self.hours[j] > FEWEST_DAYS * HOURS:
            self.least[j] = max(least, TRICKLE * self.mean[j])
        else:
            self.least[j] = 0.0
            self.memory.lack(j, 0)

    @subroutine
    def _learn(self, j: int, hour: int, mean: float) -> None:
        is_at_rest = mean <= SHARE * self.mean[j]
        self.hours[j] = min(self.hours[j] + 1, HABIT * HOURS)
        self.mean[j] += (mean - self.mean[j]) / self.hours[j]
        self.share[j, hour] += (is_at_rest - self.share[j, hour]) / math.ceil(self.hours[j] / HOURS)
