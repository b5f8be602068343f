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

CLIP = 2.0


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
    on_probation: int = 0

    @property
    def certified_in(self) -> int:
        """About how many more scores it takes to certify."""
        if self.certified:
            return 0
        needed = samples_to_certify(self.rate, self.confidence)
        count = self.scores.count
        needed += self.scores.hidden_at(self.threshold) * math.ceil(1.5 / self.rate)
        return max(math.ceil(needed * self.scores.clustering) - count, self.on_probation, 1)

    def learn(
        self, scores: Floats, high_level: float, solver: Solver, forget: bool = False
    ) -> None:
        """Add scores, in their order in time, and calibrate. Infinity is a score above any clip.

        With `forget`, they replace all but as many older ones as certifying takes.
        """
        clip = CLIP * self.threshold if self.scores.blocks else self._first_clip(scores)
        self.scores.add(Block.of(scores, self.order, clip, high_level))
        if forget:
            self.scores.keep(self.on_probation)
        else:
            self.on_probation = max(self.on_probation - len(scores), 0)
        self.calibrate(solver)

    def calibrate(self, solver: Solver) -> None:
        """Solve on the scores held. A failure keeps the last good threshold."""
        unit, moments = self.scores.moments()
        count = self.scores.count
        effective = int(count / self.scores.clustering)
        j = allowed_exceedances(effective, self.rate, self.confidence)
        budget = min(self.rate, 1 / count) if j is None else min((j + 1) / effective, self.rate)
        try:
            request, alpha, covered = self._solve(moments, unit, budget)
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

    def accept(self, answer: Answer) -> bool:
        """Swap in a solver's answer, unless a later request has made it stale."""
        if self.request is None or answer.serial != self.request.serial:
            return False
        self.threshold, self.solver = max(answer.threshold * self.unit, self.floor), answer.solver
        return True

    def distrust(self) -> None:
        """The scores' law has changed: certify again only on scores that come after this."""
        self.certified = False
        self.on_probation = samples_to_certify(self.rate, self.confidence)

    def _solve(
        self, moments: list[float], unit: float, budget: float
    ) -> tuple[Request, float, bool]:
        """Scores that clipping hid below the threshold use up the budget as if they lay above."""
        law = well_determined(moments)
        count, hidden, first = self.scores.count, 0, None
        while (rate := budget * (1 - 1e-6) - hidden / count) > min(0.5 / count, budget / 2):
            request = Request(self.calibrations, tuple(moments[: len(law.zetas) or 1]), rate)
            alpha = quadrature.threshold(law, rate, near=self.threshold / unit)
            first = first or (request, alpha)
            if (now_hidden := self.scores.hidden_at(alpha * unit)) <= hidden:
                return request, alpha, True
            hidden = now_hidden
        assert first is not None
        return *first, False

    def _first_clip(self, scores: Floats) -> float:
        """Twice the order statistic that the threshold must pass, and never set by one score."""
        finite = np.sort(scores[np.isfinite(scores)])
        j = allowed_exceedances(len(scores), self.rate, self.confidence) or 1
        return CLIP * max(float(finite[max(len(finite) - 1 - j, 0)]), self.floor)


def live_threshold(
    rate: float, confidence: float, order: int, memory: int, floor: float
) -> LiveThreshold:
    """A small rate needs a long memory: enough for some twenty exceedances."""
    memory = max(memory, math.ceil(20 / rate), 4 * samples_to_certify(rate, confidence))
    return LiveThreshold(rate, confidence, order, floor, Accumulator(memory))
