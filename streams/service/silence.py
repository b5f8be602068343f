"""When a stream counts as silent: judged against its own usual time between messages."""

import math
from dataclasses import dataclass

PATIENCE = 5
SHORTEST = 10.0
KNOWN_AFTER = 10


@dataclass(slots=True)
class Rhythm:
    """`gap` is the longest recent wait. It fades with time, so that a burst doesn't shorten it."""

    seen: float
    gap: float = 0.0
    arrivals: int = 0

    @property
    def limit(self) -> float:
        return max(PATIENCE * self.gap, SHORTEST) if self.arrivals >= KNOWN_AFTER else math.inf

    def note(self, arrival: float, listening_since: float) -> None:
        wait = arrival - self.seen
        if wait > 0 and self.seen >= listening_since:
            faded = self.gap - min(wait, self.gap) / 100
            self.gap = faded if wait < faded else min(wait, self.limit)
        self.seen = arrival
        self.arrivals += 1
