"""A stream's waits between its signs of life."""

import math
from dataclasses import field

from detector.compiled import State, compiled, state
from detector.constants import SOON
from detector.silence import habits
from detector.times import HOUR, duration

PATIENCE = 5
SHORTEST = 10.0
KNOWN_AFTER = 10
# Messages closer than this many seconds are one burst, and say little of the wait for the next.
BURST, IN_A_BURST = 0.02, 0.05
YOUNG = 10  # a wait this many times a stream's age is its pace, more likely than an outage
SHORTEST_SLEEP, NIGHT = 300.0, 4 * HOUR


@state
class Rhythm(State):
    """`seen` is the last sign of life, and `heard` the last message.

    `gap` is the longest recent wait. It fades with time, so that a burst doesn't shorten it. A wait
    far beyond the `usual` one is among the `sleeps`, which are dated by the wall. `awake` is the
    longest since the last that was a habit.
    """

    seen: float = math.nan
    began: float = math.nan
    gap: float = 0.0
    arrivals: float = 0.0
    heard: float = -math.inf
    counted: float = -math.inf
    lifeless_since: float = math.inf
    usual: float = 0.0
    awake: float = 0.0
    sleeps: list[tuple[float, float]] = field(default_factory=list)

    @compiled
    def limit(self) -> float:
        """Of the time in which it is expected awake."""
        return max(PATIENCE * self.gap, SHORTEST) if self.arrivals >= KNOWN_AFTER else math.inf

    @compiled
    def has_slept(self, arrival: float) -> bool:
        """If so, `wake` comes before `note`."""
        wait = arrival - self.seen
        return wait > SHORTEST_SLEEP and 0 < PATIENCE * self.usual < wait

    @compiled
    def note(self, arrival: float, alive: bool, listening_since: float) -> None:
        if abs(arrival - self.counted) >= BURST:
            self.arrivals, self.counted = self.arrivals + 1, arrival
        elif arrival > self.heard:
            self.arrivals += IN_A_BURST
        self.heard = arrival
        if not alive:
            self.lifeless_since = min(self.lifeless_since, arrival)
            return
        seen, self.seen, self.lifeless_since = self.seen, arrival, math.inf
        if math.isnan(seen):
            self.began = arrival
        elif arrival > seen >= listening_since:
            self._learn(arrival - seen, seen - self.began)

    def wake(self, arrival: float, wall: float) -> None:
        """A sleep has ended. Only what its habits don't explain counts as a wait."""
        start = wall - (wait := arrival - self.seen)
        asleep = habits.asleep_for(self.sleeps, start, wall)
        self.remember(start, wall)
        self.seen = min(self.seen + asleep, arrival)
        if asleep > max(NIGHT, wait / 2):  # its first nights may have been taken for its pace
            self.gap, self.awake = min(self.gap, max(self.awake, self.gap / PATIENCE)), 0.0

    def remember(self, start: float, end: float) -> None:
        """A sleep, by the wall."""
        self.sleeps = habits.remembered(self.sleeps, (start, end))

    def since_heard(self, now: float) -> str:
        waited = duration(now - self.seen)
        if self.lifeless_since < math.inf:
            return f"no new reading for {waited}: only missing values or repeats have come"
        return f"nothing heard for {waited}"

    def heard_again(self, now: float) -> str:
        return f"heard again after {duration(max(now - self.seen, 0))}"

    def after(self, since: float, seconds: float, offset: float) -> float:
        """When it has been expected awake for so long. The wall is ahead by this `offset`."""
        if not (self.sleeps and since + seconds < math.inf):
            return since + seconds
        return habits.awake_until(self.sleeps, since + offset, seconds) - offset

    @compiled
    def _learn(self, wait: float, age: float) -> None:
        gap, usual = self.gap, self.usual
        faded = gap - min(wait, gap) / 100
        self.gap = (
            faded if wait < faded else wait if wait > YOUNG * age else min(wait, self.limit())
        )
        if wait > self.awake:
            self.awake = wait
        if wait >= BURST:
            self.usual = usual + (min(wait, PATIENCE * usual) - usual) / SOON if usual else wait
