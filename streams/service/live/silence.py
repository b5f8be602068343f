"""When a stream counts as silent: judged against its own usual time between signs of life."""

import math
from dataclasses import dataclass

PATIENCE = 5
SHORTEST = 10.0
KNOWN_AFTER = 10
# Messages closer than this many seconds are one burst, and say little of the wait for the next.
BURST, IN_A_BURST = 0.02, 0.05
YOUNG = 10  # a wait this many times a stream's age is its pace, more likely than an outage


@dataclass(slots=True)
class Rhythm:
    """All times are steady ones. `seen` is the last sign of life, and `heard` the last message.

    `gap` is the longest recent wait. It fades with time, so that a burst doesn't shorten it.
    """

    seen: float
    began: float
    gap: float = 0.0
    arrivals: float = 0.0
    heard: float = -math.inf
    counted: float = -math.inf
    lifeless_since: float = math.inf

    @property
    def limit(self) -> float:
        return max(PATIENCE * self.gap, SHORTEST) if self.arrivals >= KNOWN_AFTER else math.inf

    def note(self, arrival: float, alive: bool, listening_since: float) -> None:
        if arrival - self.counted >= BURST:
            self.arrivals, self.counted = self.arrivals + 1, arrival
        elif arrival > self.heard:
            self.arrivals += IN_A_BURST
        self.heard = arrival
        if not alive:
            self.lifeless_since = min(self.lifeless_since, arrival)
            return
        wait = arrival - self.seen
        if wait > 0 and self.seen >= listening_since:
            faded = self.gap - min(wait, self.gap) / 100
            longest = math.inf if wait > YOUNG * (self.seen - self.began) else self.limit
            self.gap = faded if wait < faded else min(wait, longest)
        self.seen, self.lifeless_since = arrival, math.inf
