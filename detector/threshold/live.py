"""A threshold that follows a stream of scores: clip them, pay for the sample, and solve."""

import contextlib
import math
from typing import NamedTuple, Self

import numpy as np

from calibration.finite_sample import allowed_exceedances, samples_to_certify
from calibration.request import Answer, Request, Solver
from calibration.solve import solve
from detector.arrays import Floats, Vector
from detector.compiled import KERNEL, Job, State, derived, state, subroutine
from detector.threshold.accumulator import Accumulator
from detector.threshold.bound import least_threshold, recurrence

CLIP = 2.0  # new scores are cut at this many thresholds, so one calibration can raise it no further
# Of the clips held, the one just above the threshold gives the tightest bound.
USED_CLIP, RUNG = 1.1, 2**0.25
# Until about this many exceedances have been seen, the threshold may still come far down.
SETTLED, EARLY_RUNGS, LATE_RUNGS = 100, 20, 5


class Promise(NamedTuple):
    """What a threshold must keep, and how it is solved for. It is never below `floor`."""

    rate: float
    confidence: float
    order: int
    memory: int
    floor: float
    solver: Solver = "quadrature"

    @property
    def scores_held(self) -> int:
        """A small rate needs a long memory: enough for some twenty exceedances."""
        certifying = samples_to_certify(self.rate, self.confidence)
        return max(self.memory, math.ceil(20 / self.rate), 4 * certifying)


@state
class LiveThreshold(State):
    """`threshold` is never below `floor`, and is infinite until the first scores are learned.

    It was solved at the rate `budget` for `moments` in multiples of `unit`, of which so many were
    `used` beside M0.
    """

    rate: float
    confidence: float
    order: int
    floor: float
    scores: Accumulator
    moments: Vector
    used: int = 0
    budget: float = 0.0
    unit: float = 1.0
    threshold: float = math.inf
    is_by_sdp: bool = False
    certified: bool = False
    calibrations: int = 0
    distrusted: bool = False
    on_probation: int = 0
    hidden: int = 0

    @classmethod
    def blank(cls, promise: Promise, calibrations: int = 0) -> Self:
        return cls(
            rate=promise.rate,
            confidence=promise.confidence,
            order=promise.order,
            floor=promise.floor,
            scores=Accumulator.blank(promise.order, promise.scores_held),
            moments=np.zeros(1 + promise.order),
            calibrations=calibrations,
        )

    @property
    def solver(self) -> Solver:
        return "sdp" if self.is_by_sdp else "quadrature"

    @property
    def request(self) -> Request | None:
        """The problem that gave the threshold, for another solver to answer."""
        moments = tuple(self.moments[1 : 1 + self.used].tolist())
        return Request(self.calibrations - 1, moments, self.budget) if moments else None

    @property
    def certified_in(self) -> int:
        """About how many more scores it takes to certify."""
        if self.certified:
            return 0
        needed = samples_to_certify(self.rate, self.confidence)
        count = self.scores.count
        needed += self.hidden * math.ceil(1.5 / self.rate)
        return max(math.ceil(needed * self.scores.clustering) - count, self.on_probation, 1)

    def learn(self, scores: Floats, high_level: float, solver: Solver = "quadrature") -> None:
        """Add scores, in their order in time, and calibrate. Infinity is a score above any clip."""
        if not self.scores.blocks:
            self._open(self._first_clip(scores))
        self._close(scores, high_level, solver, False)

    def recalibrate(self, promise: Promise, forget: bool) -> None:
        """On the scores that have been added since the last time.

        With `forget`, they replace all but as many older ones as certifying takes.
        """
        self.rate = promise.rate
        self.scores.hold(promise.scores_held)
        self._close(np.zeros(0), math.inf, promise.solver, forget)

    def take_over(self, scores: Accumulator, promise: Promise) -> None:
        """Solve on the scores that were held for another promise."""
        self.scores = scores
        scores.truncate(promise.order)
        scores.hold(promise.scores_held)
        self._calibrate(promise.solver)

    def discard(self) -> None:
        """The scores that have been added since the last calibration."""
        self._open(CLIP * self.threshold)

    def take(self, threshold: float, solver: Solver) -> None:
        self.threshold, self.is_by_sdp = threshold, solver == "sdp"

    def accept(self, answer: Answer) -> bool:
        """Swap in a solver's answer, unless a later request has made it stale."""
        if not self.used or answer.serial != self.calibrations - 1:
            return False
        self.take(max(answer.threshold * self.unit, self.floor), answer.solver)
        return True

    def distrust(self) -> None:
        """The scores' law has changed: certify again only on scores that come after this."""
        self.certified, self.distrusted = False, True
        self.on_probation = samples_to_certify(self.rate, self.confidence)

    @subroutine
    def solve(self, budget: float) -> tuple[float, bool]:
        """The threshold in its unit, and whether the budget covered the hidden scores."""
        scores, guess = self.scores, self.threshold
        wider = USED_CLIP * guess
        while True:
            clip, self.unit = wider, scores.write_moments(wider, self.moments)
            zetas = recurrence(self.moments)
            alpha = least_threshold(zetas, budget, guess / self.unit)
            guess = alpha * self.unit
            wider, self.hidden = USED_CLIP * guess, scores.hidden(clip, guess)
            if scores.hidden(wider, guess) >= self.hidden:
                break
        # What no higher clip brings to light uses up the budget as if it lay above the threshold.
        self.used, self.budget = max(len(zetas), 1), budget
        least, counted = min(0.5 / scores.count, budget / 2), 0
        while counted < self.hidden and self.budget > least:
            counted = self.hidden
            self.budget = max(budget - counted / scores.count, least)
            alpha = least_threshold(zetas, self.budget, alpha)
            self.hidden = scores.hidden(clip, alpha * self.unit)
        return alpha, self.budget > least

    def _close(self, more: Floats, high_level: float, solver: Solver, forget: bool) -> None:
        scores, kept = self.scores, self.scores.memory
        if self.distrusted:
            # Scores that were cut while the threshold caught up must not bar certifying for long.
            kept = min(kept, samples_to_certify(self.rate, self.confidence) * (1 if forget else 5))
        if self.on_probation and not forget:
            self.on_probation = max(self.on_probation - scores.waiting - len(more), 0)
        KERNEL.run(_Closing(scores=scores, more=more, high_level=high_level, kept=kept), 0, 1)
        self._calibrate(solver)
        self.discard()

    def _calibrate(self, solver: Solver) -> None:
        count = self.scores.count
        effective = int(count / self.scores.clustering)
        j = allowed_exceedances(effective, self.rate, self.confidence)
        budget = min(self.rate, 1 / count) if j is None else min((j + 1) / effective, self.rate)
        solving = _Solving(live=self, budget=budget * (1 - 1e-6))
        _, covered = KERNEL.run(solving, 0, 1)
        alpha: float = solving.alpha
        used: Solver = "quadrature"
        if solver == "sdp" and (request := self.request):
            with contextlib.suppress(ArithmeticError, ValueError):  # then the bound's answer stays
                alpha, used = solve(request.moments, request.rate, solver)
        serial, self.calibrations = self.calibrations, self.calibrations + 1
        self.accept(Answer(serial, alpha, used))
        self.certified = j is not None and covered and not self.on_probation
        self.distrusted &= not self.certified

    def _open(self, clip: float) -> None:
        rungs = EARLY_RUNGS if self.scores.count * self.rate < SETTLED else LATE_RUNGS
        # All blocks share one grid of clips, or the highest of them would loosen the bound.
        top = math.ceil(math.log(clip, RUNG))
        self.scores.open(np.array([RUNG**i for i in range(top + 1 - rungs, top + 1)]))

    def _first_clip(self, scores: Floats) -> float:
        """Twice the order statistic that the threshold must pass, and never set by one score."""
        finite = np.sort(scores[np.isfinite(scores)])
        j = allowed_exceedances(len(scores), self.rate, self.confidence) or 1
        level = float(finite[max(len(finite) - 1 - j, 0)]) if len(finite) else 1.0
        return CLIP * max(level, self.floor)


@state
class _Closing(Job):
    scores: Accumulator
    more: Vector
    high_level: float
    kept: int

    @subroutine
    def run(self, start: int, stop: int) -> tuple[int, bool]:
        for score in self.more:
            self.scores.add(score, self.high_level)
        self.scores.close(self.kept)
        return stop, False

    def cost(self, start: int, stop: int) -> float:
        return 40.0 * len(self.more) + self.scores.ladders.size


@state
class _Solving(Job):
    live: LiveThreshold
    budget: float
    alpha: float = derived(0.0)

    @subroutine
    def run(self, start: int, stop: int) -> tuple[int, bool]:
        self.alpha, covered = self.live.solve(self.budget)
        return stop, covered

    def cost(self, start: int, stop: int) -> float:
        return 100.0 * self.live.order**2
