"""The latest statistics, which trouble may yet claim, and when the next recalibration is due."""

import math
from dataclasses import field
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray

from detector.arrays import Layout
from detector.compiled import State, compiled, state
from detector.learning import BRIEF, GUARD, LONGEST_SUSPICION, Policy

# The audit does not wait for the interval's end once alarms pass twice the promise by this many.
EXCESS_ALARMS = 12
GROWTH = 1000
LONGEST_GUARD = 5000


@state
class Backlog(State):
    """So many have been `passed` on since the last recalibration, and `count` `statistics` wait.

    All of them have had so many `alarms`. The last episode began at `onset`, and the last few are
    the `guard`. A long episode makes the array grow, until the interval's statistics fill `room`.
    """

    statistics: Annotated[NDArray[np.float32], Layout(np.float32, 1)] = field(
        default_factory=lambda: np.zeros(0, np.float32)
    )
    count: int = 0
    passed: int = 0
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
    def is_full(self) -> bool:
        return self.count == len(self.statistics)

    @compiled
    def must_grow(self) -> bool:
        return self.is_full() and self.passed + self.count < self.room

    def grow(self) -> None:
        self._resize(self.count + GROWTH)

    @compiled
    def learn(self, statistic: float, threshold: float, policy: Policy) -> None:
        """Keep a statistic, or give back the whole episode's if it has turned out a fault."""
        if policy.age == 1:
            self.onset = max(self.count - self.guard, 0)
        if policy.is_fault():
            while self.count > self.onset:
                self.count -= 1
                self.alarms -= bool(np.float64(self.statistics[self.count]) > threshold)
        elif not self.is_full() and self.passed + self.count < self.room:
            self.statistics[self.count] = statistic
            self.count += 1
            self.alarms += statistic / threshold > 1

    @compiled
    def ripe(self, policy: Policy) -> int:
        """How many no trouble can claim any more."""
        ripe = max(self.count - self.guard, 0)
        return min(ripe, self.onset) if policy.age else ripe

    @compiled
    def pass_on(self, count: int) -> None:
        """The oldest so many."""
        self.count, self.onset = self.count - count, max(self.onset - count, 0)
        self.passed += count
        for i in range(self.count * (count > 0)):
            self.statistics[i] = self.statistics[count + i]

    @compiled
    def is_due(self, rate: float) -> bool:
        return self._is_due_after(0, rate)

    def is_nearly_due(self, rate: float) -> bool:
        """Whether one more statistic could make it due."""
        return self._is_due_after(1, rate)

    @compiled
    def _is_due_after(self, more: int, rate: float) -> bool:
        """If so many more statistics come, and all alarm."""
        count = self.passed + self.count
        alarming = self.alarms + more > EXCESS_ALARMS + 2 * rate * count
        ripe = count + more - self.guard
        return (alarming and ripe > GUARD) or ripe >= self.interval

    def hasten(self) -> None:
        self.interval = min(self.interval, 2 * GUARD)

    def schedule(self, interval: float) -> None:
        """The next recalibration is due after so many statistics."""
        self.passed, self.alarms, self.interval = 0, 0, interval
        size = self.guard + LONGEST_SUSPICION + 1
        self.room = max(self.room, int(min(interval, 1e9)) + size)
        if len(self.statistics) != size:
            self._resize(size)

    def _resize(self, size: int) -> None:
        more = np.zeros(size - self.count, np.float32)
        self.statistics = np.concatenate([self.statistics[: self.count], more])
