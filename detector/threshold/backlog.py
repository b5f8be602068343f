"""The statistics that wait for the next recalibration."""

import math
from dataclasses import field
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray

from detector.arrays import Floats, Layout
from detector.compiled import State, compiled, state
from detector.learning import BRIEF, GUARD, LONGEST_SUSPICION, Policy

# The audit does not wait for the interval's end once alarms pass twice the promise by this many.
EXCESS_ALARMS = 12
GROWTH = 1000
LONGEST_GUARD = 5000


@state
class Backlog(State):
    """The first `count` of `statistics`, among them `alarms`. The last episode began at `onset`.

    They take more memory than all else of a narrow stream. So the array grows as they come, up to
    `room`. The last few are the `guard`, which trouble may yet claim.
    """

    statistics: Annotated[NDArray[np.float32], Layout(np.float32, 1)] = field(
        default_factory=lambda: np.zeros(0, np.float32)
    )
    count: int = 0
    alarms: int = 0
    onset: int = 0
    interval: float = math.inf
    room: int = 0
    guard: int = GUARD

    def __post_init__(self) -> None:
        self.room = max(self.room, len(self.statistics))

    @classmethod
    def waiting_for(cls, rows: float) -> Self:
        """Where a slow sensor is read once in so many rows, its trouble takes that much longer."""
        return cls(guard=int(min(BRIEF * rows, LONGEST_GUARD)) if rows > 1 else GUARD)

    @compiled
    def must_grow(self) -> bool:
        return self.count == len(self.statistics) < self.room

    def grow(self) -> None:
        more = np.zeros(min(GROWTH, self.room - self.count), np.float32)
        self.statistics = np.concatenate([self.statistics[: self.count], more])

    @compiled
    def learn(self, statistic: float, threshold: float, policy: Policy) -> None:
        """Keep a statistic, or give back the whole episode's if it has turned out a fault."""
        if policy.age == 1:
            self.onset = max(self.count - self.guard, 0)
        if policy.is_fault():
            while self.count > self.onset:
                self.count -= 1
                self.alarms -= bool(np.float64(self.statistics[self.count]) > threshold)
        elif self.count < len(self.statistics):
            self.statistics[self.count] = statistic
            self.count += 1
            self.alarms += statistic / threshold > 1

    @compiled
    def is_due(self, rate: float) -> bool:
        return self._is_due_after(0, rate)

    def is_nearly_due(self, rate: float) -> bool:
        """Whether one more statistic could make it due."""
        return self._is_due_after(1, rate)

    @compiled
    def _is_due_after(self, more: int, rate: float) -> bool:
        """If so many more statistics come, and all alarm."""
        alarming = self.alarms + more > EXCESS_ALARMS + 2 * rate * self.count
        ripe = self.count + more - self.guard
        return (alarming and ripe > GUARD) or ripe >= self.interval

    def take(self) -> Floats:
        """All but the guard."""
        taken = self.statistics[: self.count - self.guard].astype(float)
        self.statistics = self.statistics[self.count - self.guard : self.count]
        self.count, self.alarms = self.guard, 0
        return taken

    def hasten(self) -> None:
        self.interval = min(self.interval, 2 * GUARD)

    def schedule(self, interval: int) -> None:
        self.interval = interval
        self.room = max(self.room, interval + self.guard + LONGEST_SUSPICION + 1)
        self.grow()
