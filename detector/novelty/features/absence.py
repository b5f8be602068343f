"""A channel that is gone from a stream whose others go on, for far longer than ever.

An absence goes into the memory only once it has ended. So it is a fault for as long as the memory
holds the channel.
"""

import math

from detector.arrays import HUGE, Vector
from detector.compiled import compiled, derived, state, subroutine
from detector.constants import BRIEF, RUN_FACTOR
from detector.novelty.features.feature import Feature
from detector.novelty.readings import Readings
from detector.novelty.symptom import Condition, Kind, Symptom
from detector.times import duration
from detector.wording import Caption, Finding


@state
class Absence(Feature):
    """A channel has been missing from a `run` of samples. It was `last` there at that time."""

    name, cells, sizes = "absence", 1, True

    run: Vector
    last: Vector
    takes_any: bool = derived(True)

    @compiled
    def prepare(self, readings: Readings) -> None:
        states = readings.states
        for j in range(len(self.run) * (states.now > 0)):
            if readings.is_there[j]:
                if self.run[j]:
                    self.memory.keep(j, 0, self.run[j])
                    self.memory.lack(j, 0)
                self.memory.keep(j, 0, BRIEF)
                self.run[j], self.last[j] = 0.0, states.now
            elif self.last[j] and (states.slot[j] < 0 or states.has(j)):
                self.run[j] += readings.is_sample
                if self.memory.exceeds(j, 0, self.run[j]):
                    self.exceed(j, 0, 0.0)

    @subroutine
    def review(self, readings: Readings, j: int, length: float) -> None:
        """The last block counts too, since it holds no absence that goes on."""
        caution = 1.0 if self.is_known(j, 0) else math.inf
        self.memory.hold_nothing_back()
        self.memory.review_size(j, 0, RUN_FACTOR, BRIEF, caution, 0.0)

    @subroutine
    def adopt(self, readings: Readings, j: int, blocks: int) -> None:
        if self.severity[j]:
            self.forget(j)

    @subroutine
    def forget(self, j: int) -> None:
        self.memory.forget(j)
        self.run[j] = self.last[j] = 0.0

    @compiled
    def gravest(self, j: int) -> float:
        return HUGE

    @compiled
    def kind(self, j: int) -> Kind:
        return Kind.ABSENCE

    @compiled
    def statistic(self, readings: Readings, j: int) -> float:
        return self.run[j]  # type: ignore[no-any-return]

    @subroutine
    def change(self, readings: Readings, j: int) -> float:
        return 0.0

    def condition(self, readings: Readings, j: int, symptom: Symptom) -> Condition:
        return Condition(self.name, j, low=symptom.edge)

    def describe(self, readings: Readings, j: int, said: Caption, period: float) -> Finding:
        gone = duration(readings.states.now - self.last[j])
        return Finding(f"has had no value for {gone}", "the other channels go on", has_length=True)
