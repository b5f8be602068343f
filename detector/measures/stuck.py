"""A frozen sensor: far more equal readings in a row than the channel gives in health."""

import math
from typing import Self

import numpy as np

from detector.arrays import Floats, Vector
from detector.compiled import compiled, state
from detector.estimate import HeldOut, Innovation
from detector.learning import Admission
from detector.measures.measure import WINDUP, Measure
from detector.prepare import Sample, hold
from detector.verdicts import Blame
from detector.wording import Caption, Finding

FEWEST_REPEATS = 30
MARGIN = 4.0  # a limit is this many times the longest healthy run


@state
class Stuck(Measure):
    """Each output has repeated its `last` reading `repeats` times, and is stuck beyond `limits`."""

    name = setting = kind = "stuck"

    last: Vector
    repeats: Vector
    limits: Vector

    @classmethod
    def blank(cls, outputs: int) -> Self:
        last, limits = np.full(outputs, math.nan), np.full(outputs, math.inf)
        return cls(gain=1.0, last=last, repeats=np.zeros(outputs), limits=limits)

    def warm_up(self, held_out: HeldOut) -> Floats:
        """A channel that often rests gets no limit."""
        rows = hold(held_out.warmup.values[:, : len(self.last)])
        same = rows[1:] == rows[:-1]
        count = np.cumsum(same, axis=0)
        longest = (count - np.maximum.accumulate(np.where(same, 0, count))).max(axis=0)
        rests = (longest > len(rows) / 10) | (same.mean(axis=0) > 0.9)
        self.limits = np.where(rests, math.inf, np.maximum(MARGIN * longest, FEWEST_REPEATS))
        self.last = rows[-1].copy()
        return np.zeros(len(rows))

    @compiled
    def score(self, sample: Sample, innovation: Innovation, threshold: float) -> float:
        """A limit is no quantile, so the value is put beside the threshold directly."""
        worst = 0.0
        for j in range(len(self.last)):
            if sample.values[j] == self.last[j]:
                worst = max(worst, (self.repeats[j] + 1) / self.limits[j])
        return min(worst, WINDUP) * threshold if worst > 1 else 0.0

    @compiled
    def advance(self, sample: Sample, threshold: float, admission: Admission) -> None:
        for j in range(len(self.last)):
            value, run = sample.values[j], self.repeats[j]
            if value == self.last[j]:
                self.repeats[j] = run + 1
            elif not math.isnan(value):
                # A run that ended near or under the limit was natural, and sets a longer one.
                if self.limits[j] < MARGIN * run < 2 * MARGIN * self.limits[j]:
                    self.limits[j] = MARGIN * run
                self.last[j], self.repeats[j] = value, 0.0

    def describe(self, blamed: Blame, said: Caption) -> Finding:
        return Finding(
            f"has been exactly {said.amount(blamed.value)} for far longer than ever",
            has_length=True,
        )

    @compiled
    def frozen(self, sample: Sample) -> tuple[int, float]:
        for j in range(len(self.last)):
            if sample.values[j] == self.last[j] and self.repeats[j] + 1 > self.limits[j]:
                return j, self.repeats[j] + 1
        return -1, 0.0

    def blame(self, innovation: Innovation) -> Floats:
        return (self.repeats > self.limits).astype(float)
