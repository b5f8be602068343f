"""A jump up or down that is larger than any before, even if it stays within the range.

It is the median's, so that familiar glitches don't hide it. The estimator finds lone spikes.
"""

import math

from detector.compiled import compiled, state, subroutine
from detector.constants import FACTOR
from detector.novelty.features.feature import Feature
from detector.novelty.memory import HIGH, LOW
from detector.novelty.readings import Readings
from detector.novelty.symptom import Condition, Kind, Symptom
from detector.wording import Caption, Finding


@state
class Step(Feature):
    name, sizes = "step", True

    @compiled
    def watch(self, readings: Readings, j: int) -> None:
        jump, rounding = readings.jump[j], readings.resolution[j]
        self.see(j, HIGH, max(jump, 0.0) + rounding, 0.0)
        self.see(j, LOW, max(-jump, 0.0) + rounding, 0.0)

    @subroutine
    def review(self, readings: Readings, j: int, length: float) -> None:
        """A step within the familiar range is not gross."""
        span = readings.span(j) + readings.least(j) if readings.width[j] else 0.0
        for cell in (HIGH, LOW):
            caution = self.caution(readings, j, cell, length)
            self.memory.review_size(j, cell, FACTOR, 0.0, caution, span)

    @compiled
    def switches(self, readings: Readings, j: int) -> bool:
        """Whether a channel has just jumped across half of its range, as it is known to do."""
        usual = min(self.memory.routine[j, HIGH], self.memory.routine[j, LOW])
        return bool(min(abs(readings.jump[j]), usual) > readings.span(j) / 2)

    @compiled
    def kind(self, j: int) -> Kind:
        return Kind.JUMP

    @compiled
    def is_abrupt(self, j: int) -> bool:
        return True

    @compiled
    def statistic(self, readings: Readings, j: int) -> float:
        return abs(readings.jump[j])  # type: ignore[no-any-return]

    @subroutine
    def is_repeated(self, j: int) -> bool:
        """Large steps come by chance, so an earlier one makes no repeat."""
        return False

    @subroutine
    def change(self, readings: Readings, j: int) -> float:
        return readings.jump[j]  # type: ignore[no-any-return]

    def condition(self, readings: Readings, j: int, symptom: Symptom) -> Condition:
        usual = float(self.memory.edge[j].max())
        return Condition(self.name, j, low=max(math.sqrt(usual * symptom.value), usual))

    def describe(self, readings: Readings, j: int, said: Caption, period: float) -> Finding:
        largest = self.memory.edge[j, self.cell[j]] - readings.resolution[j]
        jump, now = readings.jump[j], readings.median[j]
        return Finding(
            f"jumped {'up' if jump > 0 else 'down'} by {said.number(abs(jump))}, "
            f"to {said.amount(now)}",
            f"its largest step that way has been {said.amount(largest)}",
        )
