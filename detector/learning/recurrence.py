"""Whether trouble that recurs has broken the promised rate.

The audit sees only the samples that were learned. This counts all alarms of the recent past, but
for those of its longest episode: one fault says nothing about the rate in health.
"""

import math

from detector.compiled import State, compiled, derived, state

PROMISED = 50  # the recent past is as long as the promise takes to allow this many alarms
DEVIATIONS = 2.0  # by which they must exceed the promise. Once they are within it, it holds again.


@state
class Recurrence(State):
    """Fading counts: of `samples`, `alarms`, and those of the `present` and `worst` episode."""

    samples: float = 0.0
    alarms: float = 0.0
    present: float = 0.0
    worst: float = 0.0
    broken: bool = False
    changed: bool = derived(False)

    @compiled
    def advance(self, alarmed: bool, in_episode: bool, rate: float) -> None:
        kept = 1 - rate / PROMISED
        self.samples, self.alarms = kept * self.samples + 1, kept * self.alarms + alarmed
        self.present = kept * self.present + alarmed if in_episode else 0.0
        self.worst = max(kept * self.worst, self.present)
        allowed, recurring, was_broken = rate * self.samples, self.alarms - self.worst, self.broken
        if recurring <= allowed:
            self.broken = False
        elif recurring > allowed + DEVIATIONS * math.sqrt(PROMISED):
            self.broken = True
        self.changed = self.broken != was_broken
