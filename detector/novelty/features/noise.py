"""More noise than ever, or less.

Noise is a running mean of the least of three steps in a row. A switch is one step and a spike is
two, so neither counts. Half the resolution is added, for what rounding hides.
"""

import math

from detector.arrays import Vector
from detector.compiled import compiled, state, subroutine
from detector.constants import FACTOR, GROSS, SOON
from detector.novelty.features.feature import Feature
from detector.novelty.readings import Readings
from detector.novelty.symptom import Condition, Kind, Symptom
from detector.wording import Caption, Finding

MORE, LESS = 0, 1  # the cells of the noise, and of its inverse


@state
class Noise(Feature):
    name, sizes = "noise", True

    mean: Vector
    previous: Vector
    least_of_two: Vector
    resolution: Vector  # that the memory has been kept with

    @compiled
    def watch(self, readings: Readings, j: int) -> None:
        step, span = readings.step[j], min(SOON, readings.count[j])
        if math.isnan(step):
            return
        # So that the mean soon falls again, a step counts as no more than one that is surely gross.
        least = min(step, self.least_of_two[j], GROSS * GROSS * self.memory.edge[j, MORE])
        self.least_of_two[j], self.previous[j] = min(step, self.previous[j]), step
        mean = self.mean[j] = self.mean[j] + (least - self.mean[j]) / span if span > 1 else 0.0
        if readings.resolution[j] != self.resolution[j]:
            self._refine(j, readings.resolution[j])
        if span == SOON and readings.resolution[j]:
            noise = mean + readings.resolution[j] / 2
            self.see(j, MORE, noise, 0.0)
            self.see(j, LESS, 1 / noise, 0.0)

    @compiled
    def kind(self, j: int) -> Kind:
        return Kind.NOISE

    @compiled
    def statistic(self, readings: Readings, j: int) -> float:
        return self.mean[j]  # type: ignore[no-any-return]

    @subroutine
    def change(self, readings: Readings, j: int) -> float:
        return max(self.mean[j], 1 / self.memory.edge[j, LESS])  # type: ignore[no-any-return]

    def condition(self, readings: Readings, j: int, symptom: Symptom) -> Condition:
        half, rounding = math.sqrt(symptom.edge * symptom.value), float(readings.resolution[j]) / 2
        if symptom.cell == MORE:
            return Condition(self.name, j, low=half - rounding)
        return Condition(self.name, j, high=1 / half - rounding)

    @subroutine
    def _refine(self, j: int, resolution: float) -> None:
        """A finer resolution is no steadier channel."""
        least, finer = 1 / self.memory.edge[j, LESS], (self.resolution[j] - resolution) / 2
        if least and least > FACTOR * (least - finer):
            self.memory.forget(j)
        self.resolution[j] = resolution

    def describe(self, readings: Readings, j: int, said: Caption, period: float) -> Finding:
        memory, how = self.memory, "noisier" if self.cell[j] == MORE else "steadier"
        now, fine = memory.present[j, MORE], said.finer()
        return Finding(
            f"is {how} than ever, with a noise of {fine.amount(now)}",
            f"that is usually {fine.range(1 / memory.edge[j, LESS], memory.edge[j, MORE])}",
        )
