"""Small, lasting faults: q's quadratic form in a running mean of the innovation (MEWMA).

    m ← m + weight (r − m),    value = m' Σm⁻¹ m

Σm rests on fewer independent samples than Σr, and is shrunk toward Σr, scaled to its size. A slow
sensor's part of m holds between its readings, as if the rows between were not there.
"""

import math
from dataclasses import field
from typing import Self

import numpy as np

from detector.arrays import HUGE, Floats, Matrix, Vector
from detector.compiled import compiled, derived, state, subroutine
from detector.estimate import (
    HeldOut,
    Innovation,
    SampleCovariance,
    by_fold,
    inverse,
    mean_form,
    most_likely,
    quadratic_form,
    write_whitener,
)
from detector.learning import Admission, outlier_weights
from detector.measures.level import Level
from detector.measures.measure import WINDUP, Measure
from detector.measures.q import contributions
from detector.prepare import Sample
from detector.verdicts import Blame
from detector.wording import Caption, Finding

SHRINKAGES = np.array([0.03, 0.1, 0.3, 0.6, 1.0])
SHARE = 0.62  # shifts alarm in long runs, so they get less of the rate than q does
LEAST_SIZE = 0.1  # of Σm, beside what white innovations would give
DOUBT = 14.0  # a level rests on about count × weight independent values: doubted while few


@state
class Shift(Measure):
    """An innovation whose q is above `pull` counts as one at it, so that spikes don't move m."""

    name = setting = "shift"

    mean: Vector
    whiten: Matrix
    covariance: SampleCovariance
    level: Level = field(default_factory=Level)
    shrinkage: float = 1.0
    pull: float = HUGE
    weight: float = derived(0.2)
    smoothed: bool = derived(True)
    moved: Vector = derived()  # the mean with the present sample in it
    value: float = derived(0.0)

    def __post_init__(self) -> None:
        self.moved = np.zeros(len(self.mean))

    @classmethod
    def blank(cls, outputs: int) -> Self:
        covariance = SampleCovariance.blank(outputs)
        return cls(
            mean=np.zeros(outputs), whiten=np.zeros((outputs, outputs)), covariance=covariance
        )

    def warm_up(self, held_out: HeldOut) -> Floats:
        warmup, q = held_out.warmup, held_out.q
        used, pull = warmup.usable.astype(float), self._pull(float(np.mean(q * outlier_weights(q))))
        pulled = held_out.r * np.sqrt(pull / np.maximum(q, pull))[:, None]
        means = _running_mean(pulled, self.weight)
        for j in np.flatnonzero(held_out.waits):
            is_read = ~np.isnan(warmup.values[:, j])
            own = _running_mean(pulled[is_read, j], self.weight)
            means[:, j] = np.r_[0.0, own][np.cumsum(is_read)]
        samples = by_fold(means, used, warmup.folds)
        candidates = self._candidates(samples, held_out.Sigma_r)
        best, values = most_likely(candidates, means, warmup.folds)
        self.mean, self.shrinkage = means[-1].copy(), SHRINKAGES[best]
        self.covariance = SampleCovariance.of(means, used)
        self.level.warm_up(values, warmup)
        return values

    @compiled
    def score(self, sample: Sample, innovation: Innovation, threshold: float) -> float:
        shrink = math.sqrt(self.pull / innovation.q) if innovation.q > self.pull else 1.0
        weight, mean = self.weight, self.mean
        for j in range(len(mean)):
            self.moved[j] = mean[j] + weight * (shrink * innovation.r[j] - mean[j])
        for j in range(len(sample.waits)):
            self.moved[j] = mean[j] if sample.is_between_readings(j) else self.moved[j]
        self.value = quadratic_form(self.whiten, self.moved)
        return self.value

    @compiled
    def advance(self, sample: Sample, threshold: float, admission: Admission) -> None:
        statistic, most = self.value * self.gain, WINDUP * threshold
        shrink = math.sqrt(most / statistic) if statistic > most else 1.0
        for j in range(len(self.mean)):
            self.mean[j] = shrink * self.moved[j]
        self.covariance.learn(self.mean, admission, float(admission.stride))
        self.level.learn(self.value, admission)

    @compiled
    def learn_missing(self, sample: Sample, innovation: Innovation) -> None:
        if not len(sample.waits):
            self.covariance.add(innovation.unseen, self._white_share())

    @subroutine
    def refit(self, innovation: Innovation, level: float, mean_q: float) -> None:
        count, p = self.covariance.count, len(self.mean)
        if not count:
            return
        sample, Sigma_r = self.covariance.estimate(), innovation.Sigma_r
        size = mean_form(inverse(innovation.whiten), sample) / p
        size = max(size, LEAST_SIZE * self._white_share())
        for i in range(p):
            for j in range(i, p):
                sample[i, j] += self.shrinkage * (size * Sigma_r[i, j] - sample[i, j])
        write_whitener(sample, self.whiten)
        trust = SHARE / (1 + DOUBT / (count * self.weight))
        self.gain, self.pull = trust * level / self.level.refit(), self._pull(mean_q)

    @subroutine
    def forget(self, memory: float) -> None:
        self.covariance.forget(memory)
        self.level.forget(memory)

    def describe(self, blamed: Blame, said: Caption) -> Finding:
        return Finding(
            f"is {said.amount(blamed.value)}", "it keeps differing from what is expected"
        )

    def blame(self, innovation: Innovation) -> Floats:
        return contributions(self.whiten, self.mean)

    @compiled
    def _white_share(self) -> float:
        """Σm over Σr, were the innovations white."""
        return self.weight / (2 - self.weight)

    @compiled
    def _pull(self, mean_q: float) -> float:
        return max(mean_q, 1e-9) * (3 + 8 / len(self.mean))

    def _candidates(self, samples: Floats, Sigma_r: Floats) -> Floats:
        """For each shrinkage and each fold, the Σm that `refit` would find."""
        size = np.trace(np.linalg.solve(Sigma_r, samples), axis1=1, axis2=2) / len(self.mean)
        target = Sigma_r * np.maximum(size[:, None, None], LEAST_SIZE * self._white_share())
        return np.asarray(samples + SHRINKAGES[:, None, None, None] * (target - samples))


@state
class SlowShift(Shift):
    name = "slow shift"

    weight: float = derived(0.04)


def _running_mean(vectors: Floats, weight: float) -> Floats:
    """Each row's m, as a scan that doubles its reach each pass."""
    mean, reach = weight * vectors, 1
    while reach < len(mean) and (decay := (1 - weight) ** reach) > 1e-12:
        mean[reach:] += decay * mean[:-reach]
        reach *= 2
    return mean
