"""Whether a stream sends its numbers when they change, or at a pace of its own.

One that reports on change sends no row twice, but as a heartbeat after a long wait. Its steps are
uneven. And most of the channels that change go back by just what they came, or else change by about
as much as before after a step that is far from the usual, as a deadband has it. A feed that only
loses messages has uneven steps too, but none of the rest.
"""

import math
from typing import Self

import numpy as np

from detector.arrays import Vector
from detector.compiled import State, compiled, derived, state, subroutine
from detector.constants import TICK

SURE, SUREST = 12.0, 48.0  # the evidence at which it is taken to, and the most either way
OTHER_CHANGE, EARLY_REPEAT = 0.25, 4.0  # what these take off the evidence; a sign adds 1
JITTER, UNEVEN, HEARTBEAT, FAR = 0.02, 1.1, 1.5, 2.5  # a share of a step, and factors of the usual
LIKE = 0.2  # of a change
BURST, FASTEST = 0.05, 1.0  # seconds: steps that a queue makes, and the least usual step
REMEMBERED, REPEATS = 64.0, 1 / 8  # samples, and the share of repeats that is a heartbeat


@state
class OnChange(State):
    """It `is_so` from when the `evidence` is sure until repeats have undone it all.

    It has then `turned`. A channel's last two changes were `latest` and `earlier`. `usual` is the
    mean logarithm of the steps that ended in the last `changes`, and the last `step` was that long.
    A share of the last `samples` were `repeats`.
    """

    latest: Vector
    earlier: Vector
    is_so: bool = False
    evidence: float = 0.0
    usual: float = 0.0
    changes: float = 0.0
    step: float = math.nan
    samples: float = 0.0
    repeats: float = 0.0
    turned: bool = derived(False)

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(latest=np.zeros(width), earlier=np.zeros(width))

    @property
    def has_heartbeat(self) -> bool:
        return self.repeats > REPEATS

    @compiled
    def advance(self, step: float, changes: Vector, changed: int) -> None:
        """Take a sample that came so many seconds after the last, and its channels' changes."""
        is_even, self.step = abs(step - self.step) <= JITTER * step, step
        self.samples, self.turned = min(self.samples + 1, REMEMBERED), False
        self.repeats += ((changed == 0) - self.repeats) / self.samples
        if is_even and not self.is_so:
            self.evidence = max(self.evidence - OTHER_CHANGE, -SUREST)
        elif step >= 0:
            self._weigh(step, changes, changed)

    @compiled
    def ticks(self) -> float:
        """Of the usual step."""
        return max(math.exp(self.usual) / TICK, 1.0)

    @subroutine
    def _weigh(self, step: float, changes: Vector, changed: int) -> None:
        ratio = step / math.exp(self.usual)
        if step < BURST:
            self.evidence -= 1
        elif not changed:
            self.evidence -= EARLY_REPEAT * (ratio < HEARTBEAT)
        else:
            self.changes = min(self.changes + 1, REMEMBERED)
            self.usual += (math.log(step) - self.usual) / self.changes
            is_sign = 2 * self._signs(changes, max(ratio, 1 / ratio)) > changed
            is_sign &= math.exp(self.usual) > FASTEST
            self.evidence += 1.0 if is_sign else -OTHER_CHANGE * (not self.is_so)
        is_so = self.evidence > 0 if self.is_so else self.evidence >= SURE
        self.is_so, self.turned = is_so, is_so != self.is_so
        # Each turn costs the features their memory, so one that was a mistake is not soon repeated.
        self.evidence = -SUREST if self.turned and not is_so else self.evidence
        self.evidence = min(max(self.evidence, -SUREST), SUREST)

    @subroutine
    def _signs(self, changes: Vector, factor: float) -> int:
        """How many channels have changed as on change, after a step so unlike the usual."""
        signs = 0
        for j in range(len(changes)):
            if changes[j]:
                latest, earlier = self.latest[j] / changes[j], self.earlier[j] / changes[j]
                is_back = min(abs(latest + 1), abs(earlier + 1)) < 1e-6
                is_like = min(abs(abs(latest) - 1), abs(abs(earlier) - 1)) < LIKE
                signs += is_like and factor > (UNEVEN if is_back else FAR)
                self.latest[j], self.earlier[j] = changes[j], self.latest[j]
        return signs
