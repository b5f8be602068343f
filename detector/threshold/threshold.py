"""A stream's threshold α, and when it is solved for again."""

import math
from dataclasses import field
from typing import NamedTuple

from calibration.bounds import proven_threshold
from calibration.live import LiveThreshold, live_threshold, memory_for
from calibration.request import Answer, Solver
from calibration.rounding import Moments
from detector.arrays import Floats
from detector.compiled import State, compiled, derived, state
from detector.learning import Policy
from detector.threshold.backlog import Backlog

# Clipping lets a threshold double in a recalibration. One that keeps doing so is chasing something
# that the model should learn instead.
CLIMB, CLIMBS = 1.5, 4
STALE = 1.5


class Promise(NamedTuple):
    """What a threshold must keep, and how it is solved for. It is never below `floor`."""

    rate: float
    confidence: float
    order: int
    memory: int
    floor: float
    solver: Solver


@state
class Threshold(State):
    """`live` outlasts the model that it served, so that calibrations go on being counted."""

    live: LiveThreshold | None = None
    backlog: Backlog = field(default_factory=Backlog)
    climbs: int = 0
    value: float = derived(math.inf)
    rate: float = derived(0.0)

    def __post_init__(self) -> None:
        self._follow(self.live)

    @property
    def is_from_model(self) -> bool:
        return self.live is not None and not self.live.scores.blocks

    def keeps_climbing(self, patient: bool) -> bool:
        """A model that learns familiar trouble is worth waiting for: a new one would forget it."""
        return self.climbs >= (2 if patient else 1) * CLIMBS

    @compiled
    def learn(self, statistic: float, policy: Policy) -> None:
        self.backlog.learn(statistic, self.value, policy)

    @compiled
    def is_due(self, policy: Policy) -> bool:
        """A recalibration waits for the end of an episode, which may yet be given back."""
        return not policy.age and self.backlog.is_due(self.rate)

    def expect(self, rate: float) -> None:
        """The next recalibration is at this rate. If that is far from the last, it comes soon."""
        if not self.rate / STALE < rate < self.rate * STALE:
            self.backlog.hasten()

    def restart(self, slowest: float) -> None:
        """Drop what the last model gathered. The `slowest` sensor is in one of so many rows."""
        self.backlog, self.climbs = Backlog.waiting_for(slowest), 0

    def start_from_moments(self, promise: Promise, moments: Moments) -> None:
        live = self._renew(promise)
        live.threshold, live.solver, _ = proven_threshold(moments, promise.rate, promise.solver)
        self._follow(live)

    def start_from_scores(self, promise: Promise, scores: Floats, level: float) -> None:
        live = self._renew(promise)
        live.learn(scores, level, promise.solver)
        self._follow(live)

    def change_promise(self, promise: Promise) -> None:
        """Solve anew on the scores that are held."""
        assert self.live is not None
        live = self._renew(promise)
        live.scores.blocks = [block.truncated(promise.order) for block in self.live.scores.blocks]
        live.calibrate(promise.solver)
        self._follow(live)

    def recalibrate(self, promise: Promise, scores: Floats, level: float, drifted: bool) -> None:
        """Add the scores to the moments and solve. After a drift, the old ones are forgotten."""
        assert self.live is not None
        self.live.rate, before = promise.rate, self.value
        self.live.scores.memory = memory_for(promise.rate, promise.confidence, promise.memory)
        self.live.learn(scores, level, promise.solver, forget=drifted)
        self._follow(self.live)
        self.climbs = self.climbs + 1 if self.value > CLIMB * before else 0

    def distrust(self) -> None:
        """The audit has failed: certify again only on scores that come after this."""
        assert self.live is not None
        self.live.distrust()

    def accept(self, answer: Answer) -> bool:
        """Swap in the SDP's answer, unless it is stale."""
        taken = self.live is not None and self.live.accept(answer)
        self._follow(self.live)
        return taken

    def _renew(self, promise: Promise) -> LiveThreshold:
        live = live_threshold(
            promise.rate, promise.confidence, promise.order, promise.memory, promise.floor
        )
        live.calibrations = self.live.calibrations if self.live else 0
        return live

    def _follow(self, live: LiveThreshold | None) -> None:
        self.live = live
        if live is not None:
            self.value, self.rate = live.threshold, live.rate
