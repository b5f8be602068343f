"""A value holds until the next.

While it does, the stream takes steps with no sample, so that what lasts is a length of time. A step
is a tick long, or a small share of how long things have been as they are. Its time follows from the
samples alone, so it makes no difference how often a host looks.
"""

import math
from typing import Self

import numpy as np

from detector.arrays import HUGE, Floats, Vector
from detector.compiled import State, compiled, derived, state
from detector.constants import STRIDE, TICK
from detector.prepare.on_change import OnChange
from detector.prepare.words import is_present
from detector.times import HOUR

LONGEST = 366 * 24 * HOUR  # a longer wait is a wrong date


@state
class Hold(State):
    """`row` has each channel's last value, and the last sample came at `since`.

    The stream has reached `time`, and its next step is `due` then. The present moment `is_step` or
    a sample, and came when so many seconds had `elapsed`. To a stream that reports on change it is
    worth so many `ticks`.
    """

    row: Vector
    on_change: OnChange
    since: float = math.nan
    time: float = math.nan
    due: float = math.inf
    is_step: bool = False
    elapsed: float = derived(0.0)
    ticks: float = derived(1.0)
    unknown: Vector = derived()  # what the estimator expects at a step
    changes: Vector = derived()

    def __post_init__(self) -> None:
        self.unknown, self.changes = np.full(len(self.row), math.nan), np.zeros(len(self.row))

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(row=np.full(width, math.nan), on_change=OnChange.blank(width))

    @compiled
    def take(self, row: Floats, time: float, is_lost: bool) -> None:
        """A sample. If the time before it `is_lost`, nobody knows what held then."""
        changed = 0
        for j in range(len(row)):
            value, last, self.changes[j] = row[j], self.row[j], 0.0
            if value != last and is_present(value):
                self.changes[j] = value - last if abs(value - last) < HUGE else -1.0
                self.row[j], changed = value, changed + 1
        self.on_change.advance(time - self.since, self.changes, changed)
        elapsed, self.is_step = time - self.time, False
        self.elapsed = elapsed if 0 < elapsed < LONGEST and not is_lost else 0.0
        self.ticks = 1.0 if changed else max(self.elapsed / TICK, 1.0)
        if not math.isnan(time):
            # A sample that is a little late takes no time back. One far behind has another clock.
            self.since, self.time = time, self.time if -HOUR < elapsed < 0 else time

    @compiled
    def step(self) -> None:
        self.elapsed, self.time, self.is_step = self.due - self.time, self.due, True
        self.ticks = max(self.elapsed / TICK, 1.0)

    @compiled
    def has_turned(self) -> bool:
        """Whether this sample has shown that the stream reports on change, or no longer does."""
        return self.on_change.turned and not self.is_step

    @compiled
    def plan(self, wait: float, longest: float) -> None:
        """The next step is in so many seconds, unless a value would have held beyond `longest`."""
        due = self.time + wait
        holds = self.time < due and due - self.since <= min(longest, LONGEST)
        self.due = due if holds else math.inf

    def forget(self, j: int) -> None:
        self.row[j] = math.nan

    def release(self) -> None:
        """Nothing holds until the next sample."""
        self.since, self.time, self.due = math.nan, math.nan, math.inf

    def skip(self, time: float) -> float:
        """Nobody knows what held until then. Returns the seconds that are lost."""
        if not (lost := time - self.time) > 0:
            return 0.0
        self.since, self.time, self.due = self.since + lost, time, self.due + lost
        return lost


@compiled
def stride(age: float) -> float:
    """The length of a step, where nothing has changed for so many seconds."""
    return min(max(STRIDE * age, TICK), HOUR)
