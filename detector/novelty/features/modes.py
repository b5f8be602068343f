"""A level between two modes, such as half power, or one that a far error code would hide.

The levels that a channel keeps in the lower half of its range have a range of their own, and so do
those in the upper half. They are modes if they lie further apart than they are wide together.
"""

from detector.compiled import compiled, state, subroutine
from detector.constants import FACTOR, FLOOR, GROSS, MEAN_SHARE, YOUNG
from detector.novelty.features.feature import Feature
from detector.novelty.memory import HIGH, LOW
from detector.novelty.readings import Readings
from detector.novelty.symptom import Condition, Symptom
from detector.wording import Caption, Finding

LOWER, UPPER = 0, 2  # the first cells of the two ranges


@state
class Modes(Feature):
    name, cells = "mode", 4

    @compiled
    def watch(self, readings: Readings, j: int) -> None:
        last, middle = readings.earlier[j], readings.origin[j] + readings.width[j] / 2
        low = min(last[0], last[1], last[2], last[3], readings.median[j])
        high = max(last[0], last[1], last[2], last[3], readings.median[j])
        self.memory.lack(j, LOWER + HIGH)
        self.memory.lack(j, UPPER + LOW)
        if high < middle:
            self.see(j, LOWER + HIGH, low, readings.least(j))
            self.memory.keep(j, LOWER + LOW, -low)
        elif low > middle:
            self.see(j, UPPER + LOW, -high, readings.least(j))
            self.memory.keep(j, UPPER + HIGH, high)

    @subroutine
    def review(self, readings: Readings, j: int, length: float) -> None:
        """A mode of a few values, as off is, or of a young stream, has no width to go by."""
        memory = self.memory
        for first in (LOWER, UPPER):
            width = memory.routine[j, first + HIGH] + memory.routine[j, first + LOW]
            has_width = width > GROSS * readings.least(j) and readings.count[j] > YOUNG
            floor = 0.0 if has_width else FLOOR * readings.span(j)
            caution = self.caution(readings, j, first, length)
            memory.review_range(j, first, MEAN_SHARE, max(floor, readings.least(j)), caution)
        if not -memory.edge[j, UPPER + LOW] - memory.edge[j, LOWER + HIGH] > readings.span(j) / 2:
            memory.suspend(j, LOWER + HIGH)
            memory.suspend(j, UPPER + LOW)

    @compiled
    def has_switched(self, readings: Readings, j: int) -> bool:
        """Whether a channel has just gone from one mode to the other."""
        top, bottom = self.memory.edge[j, LOWER + HIGH], -self.memory.edge[j, UPPER + LOW]
        moved = abs(readings.value[j] - readings.earlier[j, -1])
        return bool(0 < bottom - top <= moved <= FACTOR * readings.span(j))

    @subroutine
    def rescale(self, readings: Readings, j: int, growth: float) -> None:
        self.memory.forget(j)

    def condition(self, readings: Readings, j: int, symptom: Symptom) -> Condition:
        near = abs(symptom.change) / 2
        return Condition(self.name, j, symptom.level - near, symptom.level + near, samples=5.0)

    def describe(self, readings: Readings, j: int, said: Caption, period: float) -> Finding:
        top, bottom = self.memory.edge[j, [LOWER + HIGH, UPPER + LOW]]
        return Finding(
            f"is {said.amount(readings.median[j])}",
            f"it does not usually stay between {said.number(top)} and {said.amount(-bottom)}",
        )
