"""A measure's level: the value that a small share of healthy samples exceed."""

from dataclasses import field

import numpy as np

from detector.arrays import Floats, Vector
from detector.compiled import State, compiled, state, subroutine
from detector.learning import SLOTS, Admission, WarmUp
from detector.prepare import quantile

PRIOR = 500  # samples that the starting value is worth


@state
class Level(State):
    """A quantile, tracked by Robbins and Monro's method over `count` admitted samples.

    Refits keep it at `least` or above. `delayed` has the values that wait to be admitted.
    """

    value: float = 1.0
    least: float = 1.0
    count: float = 0.0
    delayed: Vector = field(default_factory=lambda: np.zeros(SLOTS))

    def warm_up(self, values: Floats, warmup: WarmUp) -> None:
        self.value = quantile(values[warmup.usable], 1 - warmup.tail).item()
        self.count = float(warmup.usable.sum())

    @compiled
    def learn(self, value: float, admission: Admission) -> None:
        if admission.noted:
            self.delayed[admission.newest] = value
        if admission.weight:
            self.count += admission.stride
            above = self.delayed[admission.oldest] > self.value
            step = admission.stride / (2 * (self.count + PRIOR))
            self.value *= 1 + step * (above / admission.tail - 1)

    @subroutine
    def refit(self) -> float:
        self.value = max(self.value, self.least)
        return self.value

    @subroutine
    def forget(self, memory: float) -> None:
        self.count = min(self.count, memory)
