"""The estimator's trouble, beside the trouble that it has had before.

A stretch of trouble is a lone alarm, or an episode. Each alarm is put down to one output, which
then has an envelope: the largest size of an alarm, and the most alarms in one stretch. Those of a
frozen sensor are of another kind, and are counted apart.
"""

import math
from typing import Self

import numpy as np

from detector.arrays import Vector
from detector.compiled import State, compiled, derived, state, subroutine
from detector.estimate import Innovation
from detector.novelty.envelope import Envelope

SIZE, LENGTH, FROZEN = 0, 1, 2
LARGER, LONGER = 2.0, 2.0  # the factors by which trouble must exceed the familiar
BRIEF = 4.0  # alarms that any output may have


@state
class Trouble(State):
    """The present stretch has `alarms` for each output, and `sums` of their innovations.

    It `has_recurred` while it is like two before it. An `excused` one came with a recovery.
    """

    envelope: Envelope
    alarms: Vector
    sums: Vector
    count: int = 0
    has_recurred: bool = False
    excused: bool = False
    severity: float = derived(0.0)

    @classmethod
    def blank(cls, channels: int) -> Self:
        return cls(
            envelope=Envelope.blank(channels, 3), alarms=np.zeros(channels), sums=np.zeros(channels)
        )

    @compiled
    def observe(
        self, score: float, calibrated: bool, innovation: Innovation, in_episode: bool, lapse: float
    ) -> None:
        self.severity = 0.0
        if score > 1:
            self._alarm(math.sqrt(score), LENGTH if calibrated else FROZEN, innovation)
        elif self.count and not in_episode:
            self.close(lapse)

    @compiled
    def excuse(self, as_recurring: bool) -> None:
        if self.count:
            self.excused, self.severity = True, 0.0
            self.has_recurred |= as_recurring

    @subroutine
    def close(self, lapse: float) -> None:
        for j in range(len(self.alarms)):
            if self.alarms[j]:
                self.envelope.close_excursion(j, lapse)
            self.alarms[j] = self.sums[j] = 0.0
        self.count, self.has_recurred, self.excused = 0, False, False

    @subroutine
    def _alarm(self, size: float, cell: int, innovation: Innovation) -> None:
        self.count += 1
        j, envelope = self._to_blame(innovation), self.envelope
        self.alarms[j] += 1
        envelope.see(j, SIZE, size)
        envelope.see(j, cell, self.alarms[j])
        if self.excused:
            return
        length = self.alarms[j] / LONGER
        self.severity = max(
            size / max(LARGER * envelope.familiar[j, SIZE], 1.0),
            math.sqrt(length / max(envelope.familiar[j, cell], BRIEF)),
        )
        twice = size <= LARGER * envelope.lasting(j, SIZE) and length <= envelope.lasting(j, cell)
        self.has_recurred = twice and (self.has_recurred or self.count == 1)

    @compiled
    def _to_blame(self, innovation: Innovation) -> int:
        """The output whose innovation is largest, now and summed over the stretch."""
        blamed, largest = 0, -1.0
        for j in range(len(innovation.r)):
            z = innovation.r[j] / math.sqrt(innovation.Sigma_r[j, j])
            self.sums[j] += z
            size = z * z + self.sums[j] * self.sums[j] / self.count
            if size > largest:
                blamed, largest = j, size
        return blamed
