"""The estimator at work: it predicts a sample, takes it in, and learns from it."""

import math
from dataclasses import field
from typing import Self

import numpy as np

from detector.arrays import Floats, Vector
from detector.compiled import State, compiled, derived, state, subroutine
from detector.estimate.autoregression import Autoregression
from detector.estimate.cholesky import CALL, inverse, mean_form
from detector.estimate.covariance import SampleCovariance
from detector.estimate.excess import WIDEST, Excess
from detector.estimate.innovation import Innovation
from detector.estimate.kalman import Kalman
from detector.estimate.uneven import Uneven
from detector.learning import Admission
from detector.plant import Model

WILD = 1000.0  # one sample whose q is this many thresholds does not move the estimate
FAR = 100.0  # a first reading with this q for each output is not the paper's start from x = 0
DOUBT_PER_STEP, MOST_DOUBT = 4.0, 1e6  # what a gap adds, in multiples of the variances


@state
class Estimator(State):
    """Where there is an `autoregression`, refits take `kalman` from it and Σr from `covariance`.

    Σr is then shrunk by `shrinkage`, and `floor` is added to its diagonal. A `cold` estimator has
    had no reading yet, and a `lost` one none for an unknown time. For a model in continuous time,
    `uneven` takes the place of `kalman` and `excess`.
    """

    kalman: Kalman
    innovation: Innovation
    excess: Excess = field(default_factory=Excess)
    covariance: SampleCovariance
    autoregression: Autoregression | None = None
    uneven: Uneven | None = None
    floor: Vector
    shrinkage: float = 0.0
    cold: bool = False
    lost: bool = False
    was_wild: bool = False
    accepted: Vector = derived()  # the last outputs and inputs, with ŷ for the missing and the wild

    def __post_init__(self) -> None:
        self.accepted = np.zeros(len(self.floor) + len(self.kalman.u))

    def attach_excess(self) -> None:
        """This must come before a sample with holes, a gap, and any sample while not steady."""
        self.excess.attach(self.kalman, self.innovation)

    @classmethod
    def given(cls, model: Model, inputs_known: bool) -> Self:
        p = len(model.C)
        return cls(
            kalman=Kalman.of(model, inputs_known),
            innovation=Innovation(Sigma_r=model.Sigma_r),
            covariance=SampleCovariance.blank(p),
            uneven=Uneven.of(model, inputs_known),
            floor=np.zeros(p),
            cold=True,
        )

    @compiled
    def is_steady(self) -> bool:
        return not (self.excess.rank or self.cold or self.lost)

    @compiled
    def innovate(self, sample: Floats, time: float) -> None:
        """Find the innovation of a sample: its outputs and then its inputs, NaN where missing."""
        innovation = self.innovation
        if self.uneven is not None:
            self._innovate_unevenly(self.uneven, sample, time)
            return
        self.kalman.predict(sample, innovation.expected)
        innovation.subtract(sample)
        if self.cold:
            self._start()
        if innovation.missing or self.excess.rank:
            self.excess.condition(sample, innovation.r, innovation.unseen)
        innovation.normalise()

    @compiled
    def advance(self, sample: Floats, time: float, threshold: float) -> None:
        """Move the estimate on. A second wild sample is believed: it is a step, and no glitch."""
        kalman, innovation, accepted = self.kalman, self.innovation, self.accepted
        wild, p = innovation.q > WILD * threshold, len(innovation.r)
        rejected, self.was_wild = wild and not self.was_wild, wild
        if self.uneven is not None:
            self.uneven.advance(time, not rejected)
            return
        for j in range(p):
            accepted[j] = innovation.expected[j] if rejected or math.isnan(sample[j]) else sample[j]
        if not (innovation.missing or self.excess.rank):
            kalman.advance(accepted)
        else:
            kalman.advance(innovation.expected)
            if rejected:
                self.excess.ignore(sample)
            else:
                self.excess.correct(kalman.x, innovation.missing)
            self._check()
        for j in range(len(kalman.u)):
            accepted[p + j] = kalman.u[j]

    @subroutine
    def bridge(self, steps: float) -> None:
        """Allow for readings that never came: this many, or infinity if nobody knows."""
        self.lost = False
        if self.uneven is not None:  # which goes by the times
            return
        if steps < math.inf:
            self.excess.skip(steps, self.kalman, self.kalman.x)
            self._check()
        if self.autoregression is None:
            if steps == math.inf:
                self._widen_all(MOST_DOUBT)
            return
        # A fit for one step ahead can't be trusted for hundreds, and least so on a channel that
        # wanders far beyond its innovation.
        doubts = np.zeros(len(self.floor))
        for j in range(len(doubts)):
            wandering = max(self.autoregression.variance(j) / self.innovation.Sigma_r[j, j], 2.0)
            doubts[j] = min(wandering * wandering, min(DOUBT_PER_STEP * steps, MOST_DOUBT))
        self.excess.widen(doubts, self.kalman)

    @subroutine
    def take_inputs(self, sample: Floats, time: float) -> None:
        """Of a sample with no output. In continuous time they act from this moment on."""
        if self.uneven is not None:
            self.uneven.predict(sample, time, self.innovation.expected)
            self.uneven.advance(time, False)

    @compiled
    def learn(self, admission: Admission) -> None:
        self.covariance.learn(self.innovation.r, admission, admission.weight)
        if self.autoregression is not None:
            self.autoregression.learn(self.accepted, admission)

    @compiled
    def learn_missing(self) -> None:
        """The innovation has only the likeliest value of a missing channel: add its variance."""
        self.covariance.add(self.innovation.unseen, 1.0)

    @subroutine
    def refit(self) -> float:
        """Returns the mean q of what has been learned, under the new fit."""
        sample = self.covariance.estimate()
        if self.autoregression is not None:
            self.innovation.refit(sample, self.floor, self.shrinkage)
            self.autoregression.refit(self.kalman)
            self.excess.detach()
        return mean_form(inverse(self.innovation.whiten), sample)

    def refit_cost(self) -> float:
        """To the interpreter, with that of the measures."""
        fitting = self.autoregression.refit_cost() if self.autoregression else 0.0
        return fitting + 8.0 * CALL * self.innovation.whiten.size

    @subroutine
    def forget(self, memory: float) -> None:
        self.covariance.forget(memory)
        if self.autoregression is not None:
            self.autoregression.forget(memory)

    def cost(self, samples: int, irregular: int) -> float:
        """About how many multiplications these take, of which some have a hole or follow a gap."""
        p, n = self.kalman.C.shape
        gram = self.autoregression.gram.size if self.autoregression else (p + n) ** 2
        irregular += 10 * samples if self.uneven else not self.is_steady()
        return float(samples * (gram + p * p) + irregular * 4 * (p + n) ** 3)

    def lose_track(self) -> None:
        self.lost = True
        if self.uneven:
            self.uneven.lose_track()

    @subroutine
    def _innovate_unevenly(self, uneven: Uneven, sample: Floats, time: float) -> None:
        innovation, self.cold = self.innovation, False
        uneven.predict(sample, time, innovation.expected)
        for attempt in range(2):
            innovation.subtract(sample)
            uneven.condition(sample, innovation.r, innovation.unseen)
            innovation.normalise()
            if attempt or not (uneven.is_cold and innovation.q > FAR * len(self.floor)):
                return
            uneven.widen(min(FAR * innovation.q, WIDEST))

    @subroutine
    def _start(self) -> None:
        """Start from x̂ = 0 as the paper does, unless the first reading lies far from that."""
        self.cold = False
        self.innovation.normalise()
        if self.innovation.q > FAR * len(self.floor) and self.excess.usual_q > 0:
            self.excess.clear()
            self._widen_all(min(FAR * self.innovation.q, WIDEST) / self.excess.usual_q)

    @subroutine
    def _check(self) -> None:
        if self.kalman.reset_if_ran_off():
            self.excess.clear()
            self._widen_all(WIDEST)

    @subroutine
    def _widen_all(self, factor: float) -> None:
        factors = np.zeros(len(self.floor))
        for j in range(len(factors)):
            factors[j] = factor
        self.excess.widen(factors, self.kalman)
