"""A stretch of alarms, and the channel that each is put down to."""

import math
from typing import Self

import numpy as np

from detector.arrays import Vector
from detector.compiled import State, compiled, derived, state, subroutine
from detector.estimate import Innovation
from detector.incidents import Evidence
from detector.measures.measure import Measure
from detector.prepare import Sample


@state
class Stretch(State):
    """It has had `count` alarms in `age` samples. A column has had its `alarms`, and error `sums`.

    The present sample has a `size`, the root of its score, if it alarms. It is put down to
    `column`, which has given one reading `repeats` times if it is frozen.
    """

    sums: Vector
    alarms: Vector
    count: int = 0
    age: int = 0
    column: int = 0
    size: float = derived(0.0)
    repeats: float = derived(0.0)
    is_persistent: bool = derived(False)
    is_mute: bool = derived(False)
    quiet: float = derived(math.inf)

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(sums=np.zeros(width), alarms=np.zeros(width))

    @compiled
    def advance(self, score: float, evidence: Evidence, in_episode: bool) -> None:
        self.is_mute, alarms = evidence.is_mute, score > 1 and not evidence.is_mute
        self.size = math.sqrt(score) + 1e-15 if alarms else 0.0  # above 1, whatever the rounding
        self.is_persistent, self.quiet = evidence.is_persistent(score), evidence.quiet
        self.age = self.age + 1 if self.count else 0
        if self.count and not (self.size or in_episode or self.is_mute):
            self.end()

    @compiled
    def suspect(self) -> int:
        """The column that has had most alarms, or −1 once the stretch is over."""
        suspect = self.column if self.count else -1
        for k in range(len(self.alarms) * (self.count > 1)):
            suspect = k if self.alarms[k] > self.alarms[suspect] else suspect
        return suspect

    @compiled
    def rest(self, samples: float) -> None:
        """The estimator has nothing to say of the present moment."""
        self.size, self.is_persistent, self.quiet = 0.0, False, self.quiet + samples

    @subroutine
    def blame(self, fired: Measure, sample: Sample, innovation: Innovation) -> None:
        """Of a sample that alarms: the output whose error is largest, now and over the stretch."""
        self.count += 1
        suspect, largest = 0, -1.0
        for i in range(sample.outputs):
            k, z = sample.columns[i], innovation.r[i] / math.sqrt(innovation.Sigma_r[i, i])
            self.sums[k] += z
            weight = z * z + self.sums[k] * self.sums[k] / self.count
            if weight > largest:
                suspect, largest = k, weight
        frozen, self.repeats = fired.frozen(sample)
        self.column = sample.columns[frozen] if frozen >= 0 else suspect
        self.alarms[self.column] += 1

    @subroutine
    def end(self) -> None:
        for k in range(len(self.sums)):
            self.sums[k] = self.alarms[k] = 0.0
        self.count = 0
