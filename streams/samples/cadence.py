"""Gaps in what usually comes at even steps: a stream's times, or its sequence numbers."""

import math
from dataclasses import dataclass

JITTER, GAP = 0.25, 1.75  # steps
KNOWN_AFTER, MOST_TRUST, DOUBT = 8, 20, 2
MOST_MISSED = 10**9


@dataclass(slots=True)
class Cadence:
    """`trust` rises with each usual step and falls with any other, so uneven feeds have no gaps."""

    newest: float = math.nan
    step: float = math.nan
    trust: int = 0

    @property
    def is_known(self) -> bool:
        return self.trust >= KNOWN_AFTER

    def missed(self, position: float) -> int:
        """How many are lacking before this one.

        >>> cadence = Cadence()
        >>> [n for n in map(cadence.missed, [*range(0, 200, 10), 250, 260]) if n]
        [5]
        """
        step, self.newest = position - self.newest, position
        steps = step / self.step if self.step > 0 else math.nan
        if 0.5 < steps < 1.5:
            self.step += (step - self.step) / 16
            self.trust = min(self.trust + (abs(steps - 1) < JITTER), MOST_TRUST)
            return 0
        missed = round(min(steps, MOST_MISSED)) - 1 if self.is_known and steps >= GAP else 0
        self.trust = max(self.trust - DOUBT, 0)
        if not self.trust:
            self.step = step
        return missed
