"""Whether the estimator's trouble is a change that matters, by its direction and its size.

A change on one channel echoes in the errors that follow, on other channels and with the other sign.
So a stretch of trouble is judged by the channel that began it, against what was then expected.
"""

import math
from typing import Self

import numpy as np

from detector.arrays import Floats, IntVector, Vector
from detector.compiled import State, state, subroutine
from detector.estimate import Innovation

ECHO, REMEMBERED = 30, 1000  # samples
GRAVER = 10.0  # times the score: more than any echo
SMOOTHED = 8.0  # samples, in the mean by which a small lasting shift is blamed


@state
class Significance(State):
    """`rise` and `fall` are the least that matter in each column.

    The stretch is put down to `column`, which was expected at `base`, and blamed `since` samples
    ago. It has gone the wrong way by `depth`. Its `peak` score is 0 where there is none.
    """

    rise: Vector
    fall: Vector
    mean: Vector
    column: int = 0
    base: float = 0.0
    depth: float = 0.0
    peak: float = 0.0
    since: int = 0
    matters: bool = True

    @classmethod
    def of(cls, rise: Floats, fall: Floats) -> Self:
        return cls(rise=rise, fall=fall, mean=np.zeros(len(rise)))

    @subroutine
    def observe(
        self,
        row: Floats,
        expected: Floats,
        innovation: Innovation,
        columns: IntVector,
        score: float,
        quiet: bool,
    ) -> None:
        blamed = self._to_blame(innovation, columns)
        self.since += 1
        if score <= 1:
            self.peak = 0.0 if quiet else self.peak
            return
        is_other = blamed != self.column and (self.since > ECHO or score > GRAVER * self.peak)
        if not self.peak or (is_other and not self.matters):
            self._begin(blamed, expected[blamed])
        self.peak = max(self.peak, score)
        if blamed == self.column:
            change, self.since = row[blamed] - self.base, 0
            rise, fall = self.rise[blamed], self.fall[blamed]
            if math.isinf(rise if change > 0 else fall):
                self.depth = max(self.depth, abs(change))
            elif abs(change) > self.depth / 2:
                self.matters |= change >= rise or -change >= fall

    @subroutine
    def _begin(self, column: int, expected: float) -> None:
        """The way back from a change in the wrong direction is no change in the right one."""
        is_away = column == self.column and abs(expected - self.base) > self.depth / 4 > 0
        if self.matters or not is_away or self.since > REMEMBERED:
            self.column, self.base, self.depth = column, expected, 0.0
        self.matters = False

    @subroutine
    def _to_blame(self, innovation: Innovation, columns: IntVector) -> int:
        blamed, largest = 0, -1.0
        for i in range(len(innovation.r)):
            k, z = columns[i], innovation.r[i] / math.sqrt(innovation.Sigma_r[i, i])
            self.mean[k] += (min(max(z, -SMOOTHED), SMOOTHED) - self.mean[k]) / SMOOTHED
            size = z * z + SMOOTHED * self.mean[k] * self.mean[k]
            if size > largest:
                blamed, largest = k, size
        return blamed
