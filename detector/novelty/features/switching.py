"""Switching far more often than ever: a compressor that short-cycles, a contact that chatters.

A channel of numbers switches when it jumps between the lowest and the highest third of its range.
"""

import math

from detector.arrays import Vector
from detector.compiled import compiled, derived, state, subroutine
from detector.constants import BANDS, NEWBORN, SWITCH_FACTOR, SWITCHES
from detector.novelty.features.feature import Feature
from detector.novelty.readings import MEDIAN_LAG, Readings
from detector.novelty.symptom import Condition, Kind, Symptom
from detector.times import duration
from detector.wording import Caption, Finding


@state
class Switching(Feature):
    """Its statistic is 1 over the running `mean` of the time between a channel's `switches`.

    The `last` was then. A number was last at this `end` of its range, so many samples `ago`.
    """

    name, cells, sizes = "switching", 1, True

    mean: Vector
    switches: Vector
    last: Vector
    end: Vector
    ago: Vector
    has_begun: bool = False  # whether any channel has switched
    takes_any: bool = derived(True)

    @compiled
    def prepare(self, readings: Readings) -> None:
        states = readings.states
        for j in range(len(self.mean) * states.may_have()):
            if states.moved[j] and states.before[j] >= 0:
                self._switch(readings, j)
            if states.has(j):
                self._judge(readings, j)

    @compiled
    def watch(self, readings: Readings, j: int) -> None:
        if not (readings.states.now and readings.states.is_numeric[j] and readings.width[j]):
            return
        place = BANDS * (readings.median[j] - readings.origin[j])
        end = (place > (BANDS - 1) * readings.width[j]) - (place < readings.width[j]) * 1.0
        if end and end == -self.end[j] and self.ago[j] < MEDIAN_LAG:
            self._switch(readings, j)
        self.end[j], self.ago[j] = end or self.end[j], 0.0 if end else self.ago[j] + 1
        self._judge(readings, j)

    @subroutine
    def close_block(self, readings: Readings, merges: bool) -> None:
        for j in range(len(self.mean)):
            if self.switches[j] > SWITCHES:
                self.memory.keep(j, 0, self.statistic(readings, j))
        self.memory.close_block(merges)

    @subroutine
    def review(self, readings: Readings, j: int, length: float) -> None:
        youth = SWITCHES * SWITCHES / max(self.switches[j], 1.0)
        caution = min(1 + youth * youth, NEWBORN) if self.is_known(j, 0) else math.inf
        self.memory.review_size(j, 0, SWITCH_FACTOR, 0.0, caution, 0.0)

    @subroutine
    def rescale(self, readings: Readings, j: int, growth: float) -> None:
        if readings.states.is_numeric[j]:
            self.forget(j)

    @subroutine
    def forget(self, j: int) -> None:
        self.memory.forget(j)
        self.switches[j] = self.end[j] = 0.0

    @compiled
    def kind(self, j: int) -> Kind:
        return Kind.SWITCHING

    @compiled
    def statistic(self, readings: Readings, j: int) -> float:
        """A wait that is already longer than the mean counts before it has ended."""
        longer = max(readings.states.now - self.last[j] - self.mean[j], 0.0)
        return 1 / max(self.mean[j] + longer / SWITCHES, 1e-3)

    @subroutine
    def change(self, readings: Readings, j: int) -> float:
        return max(readings.width[j], 1.0 - readings.states.is_numeric[j])  # type: ignore[no-any-return]

    def condition(self, readings: Readings, j: int, symptom: Symptom) -> Condition:
        return Condition(self.name, j, low=math.sqrt(symptom.edge * symptom.value))

    def describe(self, readings: Readings, j: int, said: Caption, period: float) -> Finding:
        now, most = self.statistic(readings, j), self.memory.edge[j, 0]
        return Finding(
            f"is switching every {duration(1 / now)}",
            f"it has not done so more often than every {duration(1 / most)}",
        )

    @subroutine
    def _switch(self, readings: Readings, j: int) -> None:
        now, span = readings.states.now, min(max(self.switches[j], 1.0), SWITCHES)
        self.mean[j] += (now - self.last[j] - self.mean[j]) / span
        self.switches[j], self.last[j], self.has_begun = self.switches[j] + 1, now, True

    @compiled
    def _judge(self, readings: Readings, j: int) -> None:
        if self.switches[j] > SWITCHES:
            self.see(j, 0, self.statistic(readings, j), 0.0)
