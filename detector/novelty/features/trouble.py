"""The estimator's trouble: the size of an alarm, and the number of them in one stretch.

Those of a frozen sensor are of another kind, and are counted apart. None of those is set aside, for
a channel may rest for longer night by night, and its stays are watched too.
"""

import math
from typing import Self

import numpy as np

from detector.arrays import Matrix
from detector.compiled import compiled, state, subroutine
from detector.constants import BRIEF, RUN_FACTOR
from detector.measures import Stretch
from detector.novelty.features.feature import Feature
from detector.novelty.memory import Memory
from detector.novelty.readings import Readings
from detector.novelty.symptom import Condition, Kind, Symptom

SIZE, LENGTH, FROZEN = 0, 1, 2
LEAST = (1.0, BRIEF, BRIEF)  # by cell: what any channel may have


@state
class Trouble(Feature):
    """The last stretch has `reached` these values, one before it `once`, and two of them `twice`.

    While it is like those two, or `is_expected`, it `has_recurred`, and the threshold may learn it:
    that keeps the rate, and hides nothing from the other features. The model `is_biased` if it has
    learned a fault. The present stretch has this `age`.
    """

    name, cells, sizes = "error", 3, True

    reached: Matrix
    once: Matrix
    twice: Matrix
    has_recurred: bool = False
    is_expected: bool = False
    is_biased: bool = False
    age: int = 0

    @classmethod
    def blank(cls, channels: int) -> Self:
        reached, once, twice = np.zeros((3, channels, cls.cells))
        memory = Memory.blank(channels, cls.cells, cls.sizes)
        return cls(memory=memory, reached=reached, once=once, twice=twice)

    @compiled
    def follow(self, stretch: Stretch) -> bool:
        """Says whether there is anything to hear."""
        self.age = stretch.age
        return stretch.size > 0 or self.is_biased

    @subroutine
    def hear(self, stretch: Stretch, is_away: bool, has_switched: bool) -> None:
        """A switch between modes brings trouble. So does a biased model, once no level is away."""
        is_recent = self.is_expected and stretch.count <= BRIEF
        self.is_expected = is_recent if stretch.count > 1 else has_switched
        if self.is_biased and not is_away:
            self.is_biased = self.has_recurred = stretch.count > 0
        elif stretch.size:
            j, cell = stretch.column, FROZEN if stretch.repeats else LENGTH
            self.memory.keep(j, SIZE, stretch.size)
            if stretch.alarms[j] <= BRIEF:  # later on, it is the length that is news
                self.see(j, SIZE, stretch.size, 0.0)
            self.see(j, cell, stretch.alarms[j], 0.0)
            if stretch.count == 1:
                self._begin()
            self._compare(j, SIZE, stretch.size)
            self._compare(j, cell, stretch.alarms[j])

    @compiled
    def goes_on(self, stretch: Stretch, j: int, off_delay: int) -> bool:
        """Whether a channel's run of alarms has not yet been below the deadband for so long."""
        is_over = stretch.quiet >= off_delay or self.has_recurred or self.is_biased
        return bool(stretch.column == j and stretch.alarms[j] > 1) and not is_over

    def follow_model(self, is_biased: bool) -> None:
        self.is_biased, self.has_recurred = is_biased, False

    @subroutine
    def close_block(self, readings: Readings, merges: bool) -> None:
        for j in range(len(self.severity)):
            for cell in range(len(LEAST)):
                self.memory.keep(j, cell, LEAST[cell])
        self.memory.close_block(merges)

    @subroutine
    def review(self, readings: Readings, j: int, length: float) -> None:
        """The estimator has had its own warm-up and allows for the channels: no more caution."""
        self.memory.hold_back(j, 0, self.age / length)
        for cell in range(len(LEAST)):
            usual = math.inf if cell == FROZEN else 0.0
            self.memory.review_size(j, cell, RUN_FACTOR, LEAST[cell], 1.0, usual)
            self.once[j, cell] = min(self.once[j, cell], self.memory.record[j, cell])
            self.twice[j, cell] = min(self.twice[j, cell], self.once[j, cell])

    @compiled
    def kind(self, j: int) -> Kind:
        return Kind.FROZEN if self.cell[j] == FROZEN else Kind.JUMP

    @compiled
    def is_abrupt(self, j: int) -> bool:
        return bool(self.cell[j] == SIZE)

    @subroutine
    def is_repeated(self, j: int) -> bool:
        """Alarms come by chance, so earlier ones make no repeat."""
        return False

    @subroutine
    def change(self, readings: Readings, j: int) -> float:
        return math.nan

    def condition(self, readings: Readings, j: int, symptom: Symptom) -> Condition:
        """The errors in a run of alarms may each be no larger than a healthy switch brings."""
        if symptom.cell == SIZE:
            return Condition(self.name, j, low=abs(symptom.change) / 2)
        return Condition("alarms", j, low=math.sqrt(symptom.edge * symptom.value))

    @subroutine
    def _begin(self) -> None:
        self.has_recurred = True
        for j in range(len(self.severity)):
            for cell in range(len(LEAST)):
                reached, once, self.reached[j, cell] = self.reached[j, cell], self.once[j, cell], 0
                self.twice[j, cell] = max(self.twice[j, cell], min(reached, once))
                self.once[j, cell] = max(once, reached)

    @compiled
    def _compare(self, j: int, cell: int, value: float) -> None:
        self.reached[j, cell] = max(self.reached[j, cell], value)
        self.has_recurred &= self.is_expected or value <= RUN_FACTOR * self.twice[j, cell]
