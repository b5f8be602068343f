"""A threshold that follows a stream of scores: clip them, pay for the sample, and solve."""

import math
from dataclasses import dataclass

import numpy as np

from calibration import quadrature
from calibration.accumulator import Accumulator, Block
from calibration.finite_sample import allowed_exceedances, samples_to_certify
from calibration.moments import Floats, well_determined
from calibration.request import Answer, Request, Solver
from calibration.solve import solve

CLIP = 2.0  # new scores are cut at this many thresholds, so one calibration can raise it no further
# Of the clips held, the one just above the threshold gives the tightest bound.
USED_CLIP, RUNG = 1.1, 2**0.25
# Until about this many exceedances have been seen, the threshold may still come far down.
SETTLED, EARLY_RUNGS, LATE_RUNGS = 100, 20, 4


@dataclass
class LiveThreshold:
    """`threshold` is never below `floor`, and is infinite until the first scores are learned.

    `request` is the problem that gave it, in multiples of `unit`, for another solver to answer.
    """

    rate: float
    confidence: float
    order: int
    floor: float
    scores: Accumulator
    threshold: float = math.inf
    solver: Solver | None = None
    certified: bool = False
    calibrations: int = 0
    request: Request | None = None
    unit: float = 1.0
    distrusted: bool = False
    on_probation: int = 0
    hidden: int = 0

    @property
    def certified_in(self) -> int:
        """About how many more scores it takes to certify."""
        if self.certified:
            return 0
        needed = samples_to_certify(self.rate, self.confidence)
        count = self.scores.count
        needed += self.hidden * math.ceil(1.5 / self.rate)
        return max(math.ceil(needed * self.scores.clustering) - count, self.on_probation, 1)

    def learn(
        self, scores: Floats, high_level: float, solver: Solver, forget: bool = False
    ) -> None:
        """Add scores, in their order in time, and calibrate. Infinity is a score above any clip.

        With `forget`, they replace all but as many older ones as certifying takes.
        """
        clip = CLIP * self.threshold if self.scores.blocks else self._first_clip(scores)
        rungs = EARLY_RUNGS if self.scores.count * self.rate < SETTLED else LATE_RUNGS
        # All blocks share one grid of clips, or the highest of them would loosen the bound.
        clips = RUNG ** (math.ceil(math.log(clip, RUNG)) - np.arange(rungs))
        self.scores.add(Block.of(scores, self.order, clips, high_level))
        if self.distrusted:
            # Scores that were cut while the threshold caught up must not bar certifying for long.
            needed = samples_to_certify(self.rate, self.confidence)
            self.scores.keep(needed * (1 if forget else 5))
        if not forget:
            self.on_probation = max(self.on_probation - len(scores), 0)
        self.calibrate(solver)

    def calibrate(self, solver: Solver) -> None:
        """Solve on the scores held. A failure keeps the last good threshold."""
        count = self.scores.count
        effective = int(count / self.scores.clustering)
        j = allowed_exceedances(effective, self.rate, self.confidence)
        budget = min(self.rate, 1 / count) if j is None else min((j + 1) / effective, self.rate)
        try:
            request, unit, alpha, covered = self._solve(budget)
            used: Solver = "quadrature"
            if solver == "sdp":
                alpha, used = solve(request.moments, request.rate, solver)
        except (ArithmeticError, ValueError):
            if self.solver is None:
                raise
            self.certified = False
            return
        self.request, self.unit = request, unit
        self.accept(Answer(request.serial, alpha, used))
        self.calibrations += 1
        self.certified = j is not None and covered and not self.on_probation
        self.distrusted &= not self.certified

    def accept(self, answer: Answer) -> bool:
        """Swap in a solver's answer, unless a later request has made it stale."""
        if self.request is None or answer.serial != self.request.serial:
            return False
        self.threshold, self.solver = max(answer.threshold * self.unit, self.floor), answer.solver
        return True

    def distrust(self) -> None:
        """The scores' law has changed: certify again only on scores that come after this."""
        self.certified, self.distrusted = False, True
        self.on_probation = samples_to_certify(self.rate, self.confidence)

    def _solve(self, budget: float) -> tuple[Request, float, float, bool]:
        """The request, its unit and answer, and whether the budget covered the hidden scores."""
        budget, count, guess = budget * (1 - 1e-6), self.scores.count, self.threshold
        held = self.scores.clipped(USED_CLIP * guess)
        while True:
            law = well_determined(held.moments)
            alpha = quadrature.threshold(law, budget, near=guess / held.unit)
            guess, self.hidden = alpha * held.unit, held.hidden(alpha * held.unit)
            wider = self.scores.clipped(USED_CLIP * guess) if self.hidden else held
            if wider.hidden(guess) >= self.hidden:
                break
            held = wider
        # What no higher clip brings to light uses up the budget as if it lay above the threshold.
        moments, counted = tuple(held.moments[: len(law.zetas) or 1]), 0
        rate, least = budget, min(0.5 / count, budget / 2)
        while counted < self.hidden and rate > least:
            counted = self.hidden
            rate = max(budget - counted / count, least)
            alpha = quadrature.threshold(law, rate, near=alpha)
            self.hidden = held.hidden(alpha * held.unit)
        return Request(self.calibrations, moments, rate), held.unit, alpha, rate > least

    def _first_clip(self, scores: Floats) -> float:
        """Twice the order statistic that the threshold must pass, and never set by one score."""
        finite = np.sort(scores[np.isfinite(scores)])
        j = allowed_exceedances(len(scores), self.rate, self.confidence) or 1
        level = float(finite[max(len(finite) - 1 - j, 0)]) if len(finite) else 1.0
        return CLIP * max(level, self.floor)


def live_threshold(
    rate: float, confidence: float, order: int, memory: int, floor: float
) -> LiveThreshold:
    scores = Accumulator(memory_for(rate, confidence, memory))
    return LiveThreshold(rate, confidence, order, floor, scores)


def memory_for(rate: float, confidence: float, least: int) -> int:
    """A small rate needs a long memory: enough for some twenty exceedances."""
    return max(least, math.ceil(20 / rate), 4 * samples_to_certify(rate, confidence))
