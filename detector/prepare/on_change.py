"""Whether a stream sends its numbers when they change, or at a pace of its own.

One that reports on change sends no row twice, but as a heartbeat after a long wait. Its steps are
uneven, and either it goes back by just what it came or its steps are far from the usual.
"""

import math

from detector.compiled import State, compiled, derived, state, subroutine

SURE, SUREST = 12.0, 48.0  # the evidence at which it is taken to, and the most either way
OTHER_CHANGE, EARLY_REPEAT = 0.25, 4.0  # what these take off the evidence; a sign adds 1
JITTER, UNEVEN, HEARTBEAT, FAR = 0.02, 1.1, 1.5, 2.5  # a share of a step, and factors of the usual
BURST, FASTEST = 0.05, 1.0  # seconds: steps that a queue makes, and the least usual step
REMEMBERED, REPEATS = 64.0, 1 / 8  # samples, and the share of repeats that is a heartbeat


@state
class OnChange(State):
    """It `is_so` from when the `evidence` is sure until none is left, and has then `turned`.

    `usual` is the mean logarithm of the steps that ended in the last `changes`. The last `step` was
    that long, and the last two changes had these sizes. A share of all samples were `repeats`.
    """

    is_so: bool = False
    evidence: float = 0.0
    usual: float = 0.0
    changes: float = 0.0
    step: float = math.nan
    size: float = 0.0
    size_before: float = 0.0
    samples: float = 0.0
    repeats: float = 0.0
    turned: bool = derived(False)

    @property
    def has_heartbeat(self) -> bool:
        return self.repeats > REPEATS

    @compiled
    def advance(self, step: float, size: float) -> None:
        """Take a sample that came so many seconds after the last, and has risen by so much."""
        is_even, self.step = abs(step - self.step) <= JITTER * step, step
        self.samples, self.turned = min(self.samples + 1, REMEMBERED), False
        self.repeats += ((size == 0) - self.repeats) / self.samples
        if step >= 0 and (self.evidence > 0 or not is_even):
            self._weigh(step, size, is_even)
        if size:
            self.size, self.size_before = size, self.size

    @subroutine
    def _weigh(self, step: float, size: float, is_even: bool) -> None:
        ratio = step / math.exp(self.usual)
        if step < BURST:
            self.evidence -= 1
        elif not size:
            self.evidence -= EARLY_REPEAT * (ratio < HEARTBEAT)
        else:
            factor = max(ratio, 1 / ratio)
            is_back = min(abs(size + self.size), abs(size + self.size_before)) < 1e-6 * abs(size)
            is_sign = not is_even and factor > (UNEVEN if is_back else FAR)
            self.changes = min(self.changes + 1, REMEMBERED)
            self.usual += (math.log(step) - self.usual) / self.changes
            is_sign &= math.exp(self.usual) > FASTEST
            self.evidence += 1 if is_sign else -min(OTHER_CHANGE, max(self.evidence, 0.0))
        self.evidence = min(max(self.evidence, -SUREST), SUREST)
        is_so = self.evidence > 0 if self.is_so else self.evidence >= SURE
        self.is_so, self.turned = is_so, is_so != self.is_so
