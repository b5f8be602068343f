"""A stream's threshold α, and when it is solved for again."""

import math
from dataclasses import field

from calibration.bounds import proven_threshold
from calibration.request import Answer
from calibration.rounding import Moments
from detector.arrays import Floats
from detector.compiled import State, compiled, derived, state, subroutine
from detector.learning import Audit, Policy
from detector.threshold.backlog import Backlog
from detector.threshold.live import LiveThreshold, Promise

# Clipping lets a threshold double in a recalibration. One that keeps doing so is chasing something
# that the model should learn instead.
CLIMB, CLIMBS = 1.5, 4
STALE = 1.5


@state
class Threshold(State):
    """`live` outlasts the model that it served, so that calibrations go on being counted."""

    live: LiveThreshold | None = None
    backlog: Backlog = field(default_factory=Backlog)
    climbs: int = 0
    value: float = derived(math.inf)
    rate: float = derived(0.0)

    def __post_init__(self) -> None:
        self._follow()

    @property
    def is_from_model(self) -> bool:
        return self.live is not None and not self.live.scores.blocks

    def keeps_climbing(self, patient: bool) -> bool:
        """A model that learns familiar trouble is worth waiting for: a new one would forget it."""
        return self.climbs >= (2 if patient else 1) * CLIMBS

    @compiled
    def learn(self, statistic: float, policy: Policy, high_level: float, audit: Audit) -> None:
        self.backlog.learn(statistic, self.value, policy)
        if self.backlog.is_full():
            self.take_in(policy, high_level, audit)

    @subroutine
    def take_in(self, policy: Policy, high_level: float, audit: Audit) -> None:
        """The statistics that are ripe go into the moments and the audit."""
        live, backlog, ripe = self.live, self.backlog, self.backlog.ripe(policy)
        if live is None or not ripe:
            return
        stretch = round(1 / self.rate)
        for i in range(ripe):
            score = float(backlog.statistics[i])
            live.scores.add(score, high_level)
            audit.count(score > self.value, stretch)
        backlog.pass_on(ripe)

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
        alpha, solver, _ = proven_threshold(moments, promise.rate, promise.solver)
        self._renew(promise).take(alpha, solver)
        self._follow()

    def start_from_scores(self, promise: Promise, scores: Floats, level: float) -> None:
        self._renew(promise).learn(scores, level, promise.solver)
        self._follow()

    def change_promise(self, promise: Promise) -> None:
        """Solve anew on the scores that are held."""
        assert self.live is not None
        scores = self.live.scores
        self._renew(promise).take_over(scores, promise)
        self._follow()

    def recalibrate(self, promise: Promise, drifted: bool) -> None:
        """Solve on the scores that have been taken in. After a drift, old ones are forgotten."""
        assert self.live is not None
        before = self.value
        self.live.recalibrate(promise, forget=drifted)
        self._follow()
        self.climbs = self.climbs + 1 if self.value > CLIMB * before else 0

    def stay(self) -> None:
        """In place of a recalibration, where learning is frozen."""
        assert self.live is not None
        self.live.discard()
        self.backlog.schedule(self.backlog.interval)

    def distrust(self) -> None:
        """The audit has failed: certify again only on scores that come after this."""
        assert self.live is not None
        self.live.distrust()

    def accept(self, answer: Answer) -> bool:
        """Swap in the SDP's answer, unless it is stale."""
        taken = self.live is not None and self.live.accept(answer)
        self._follow()
        return taken

    def _renew(self, promise: Promise) -> LiveThreshold:
        self.live = LiveThreshold.blank(promise, self.live.calibrations if self.live else 0)
        return self.live

    def _follow(self) -> None:
        if (live := self.live) is not None:
            self.value, self.rate = live.threshold, live.rate
