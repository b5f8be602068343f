"""More noise than ever, or less.

Noise is a running mean of the least of three steps in a row. A switch is one step and a spike is
two, so neither counts.
"""

import math

from detector.arrays import Vector
from detector.compiled import compiled, derived, state, subroutine
from detector.novelty.features.feature import HIGH, LOW, Feature
from detector.novelty.readings import Readings

SPAN = 32.0
MORE, LESS = 2.3, 4.0  # the factors that are one unit
MOST = 16.0  # a step counts as no more than this many times the most noise, so the mean soon falls


@state
class Noise(Feature):
    name, cells = "noise", 2

    mean: Vector
    previous: Vector
    least_of_two: Vector
    directed: bool = derived(False)

    @compiled
    def excess(self, readings: Readings, j: int) -> float:
        step, count, familiar = readings.step[j], readings.count[j], self.envelope.familiar
        if math.isnan(step):
            return 0.0
        least, rounding = min(step, self.least_of_two[j]), readings.resolution[j] / 2
        self.least_of_two[j], self.previous[j] = min(step, self.previous[j]), step
        if familiar[j, HIGH] >= 0:
            least = min(least, MOST * (familiar[j, HIGH] + rounding))
        mean = self.mean[j] = self.mean[j] + (least - self.mean[j]) / min(SPAN, count)
        if count < SPAN:
            return 0.0
        more, less = self.envelope.see(j, HIGH, mean), self.envelope.see(j, LOW, -mean)
        if more == math.inf:
            return 0.0
        if more > 0:
            return more / ((MORE - 1) * (familiar[j, HIGH] + rounding))  # type: ignore[no-any-return]
        return min(less / ((LESS - 1) * (mean + rounding)), MOST) if less > 0 else 0.0

    @compiled
    def statistic(self, readings: Readings, j: int) -> float:
        return self.mean[j]  # type: ignore[no-any-return]

    @subroutine
    def change(self, readings: Readings, j: int) -> float:
        return max(self.mean[j], self.envelope.familiar[j, HIGH])  # type: ignore[no-any-return]

    def describe(self, readings: Readings, j: int, name: str, period: float) -> str:
        how = "noisier" if self.mean[j] > self.envelope.familiar[j, HIGH] else "steadier"
        return (
            f"{name} is {how} than ever: its noise is {self.mean[j]:.3g}, "
            f"and has been {self.familiar_range(j)}"
        )
