"""Which samples go into the model's sums, and with what weight.

A sample is noted when it comes. It is admitted GUARD samples later, if the stream is still healthy.
Each stage that learns holds what it needs of the noted samples in a ring of SLOTS rows.
"""

import math
from dataclasses import field

import numpy as np

from detector.arrays import HUGE, Floats, Vector
from detector.compiled import State, compiled, derived, state, subroutine
from detector.learning.policy import GUARD, Policy
from detector.learning.schedule import refit_interval
from detector.prepare import quantile

LEAST_TAIL = 0.01  # a warm-up is too short to place a rarer level
OUTLYING = 3.0  # a sample counts in the fit as if its q were at most this many levels
GROSS = 10.0  # a sample with such a score is not learned at all
# Once this much is learned, and so many samples for each regressor, one in STRIDE stands for all.
MATURE, PER_REGRESSOR, STRIDE = 10_000, 200, 6
GOLDEN = (math.sqrt(5) - 1) / 2  # picks those samples so that no cycle is met in step
SLOTS = GUARD + 1


@state
class Admission(State):
    """`learned` samples have been admitted, less what is forgotten. The model looks `lags` back.

    The next `unlinked` samples have a gap or a gross value among their lags. `level` is the q that
    the share `tail` of healthy samples exceed. After `advance`, `noted` says whether the present
    sample may be wanted, and `weight` is that of the one admitted now, or 0. Their slots are
    `newest` and `oldest`.
    """

    learned: float = 0.0
    lags: int = 0
    tail: float = LEAST_TAIL
    level: float = HUGE
    stride: int = 1
    step: int = 0
    unlinked: int = 0
    weights: Vector = field(default_factory=lambda: np.zeros(SLOTS))
    enabled: bool = derived(False)
    noted: bool = derived(False)
    weight: float = derived(0.0)
    newest: int = derived(0)
    oldest: int = derived(0)

    def configure(self, frozen: bool) -> None:
        self.enabled = not frozen and self.learned > 0

    @compiled
    def is_open(self, policy: Policy) -> bool:
        """Whether the present sample is of a kind that is learned."""
        return self.enabled and policy.is_healthy() and not self.unlinked

    @compiled
    def advance(self, q: float, score: float, policy: Policy) -> None:
        if score > GROSS and not policy.is_familiar():
            self.unlinked = self.lags + 1  # it would be a lever in the fit, as a regressor too
        turn = self.step * GOLDEN
        self.noted = not self.unlinked and (turn - int(turn)) * self.stride < 1
        self.unlinked = max(self.unlinked - 1, 0)
        self.newest, self.oldest = self.step % SLOTS, (self.step + 1) % SLOTS
        self.step += 1
        cap = OUTLYING * self.level
        self.weights[self.newest] = self.stride * cap / max(q, cap) if self.noted else 0.0
        self.weight = self.weights[self.oldest] if policy.is_healthy() and self.enabled else 0.0
        if self.weight:
            self.learned += self.stride

    @compiled
    def interrupt(self) -> None:
        self.unlinked = self.lags

    @subroutine
    def forget(self, memory: float) -> None:
        self.learned = min(self.learned, memory)

    @subroutine
    def refit(self, level: float, regressors: int) -> int:
        """Returns the samples until the next refit."""
        mature = self.learned >= max(MATURE, PER_REGRESSOR * regressors)
        self.level, self.stride = level, STRIDE if mature else 1
        return refit_interval(self.learned, mature)


def outlier_weights(q: Floats) -> Floats:
    """What a warm-up's samples weigh, by the rule of `Admission`."""
    cap = OUTLYING * max(float(quantile(q, 1 - LEAST_TAIL)), 1.0)
    return np.asarray(cap / np.maximum(q, cap))
