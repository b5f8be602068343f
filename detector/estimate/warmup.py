"""From a warm-up's rows to an estimator, and to innovations that no fit has seen."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from detector.arrays import Bools, Floats, Matrix, Vector
from detector.compiled import KERNEL, Job, compiled, state
from detector.estimate.cholesky import whitener
from detector.estimate.covariance import (
    SampleCovariance,
    by_fold,
    most_likely,
    toward_diagonal,
)
from detector.estimate.estimator import Estimator
from detector.estimate.innovation import Innovation
from detector.estimate.kalman import Kalman
from detector.estimate.selection import select, usable_orders
from detector.learning import WarmUp, outlier_weights
from detector.prepare import hold, runs, variance_floor

SHRINKAGES = np.array([1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0])  # of Σr, toward its diagonal
SLOW = 0.25  # a sensor that this share of the rows lack
TINY = 1e-90  # anything less is zero: a unit taken from it could not be squared or divided by


@dataclass(frozen=True)
class HeldOut:
    """A warm-up with each row's innovation r and its q, and each fold's Σr, from the other folds.

    Rows that are not usable have an r of 0. No level of q is below `least_q`. `waits` are those of
    a given model's slow sensors, as `Sample` has them.
    """

    warmup: WarmUp
    r: Floats
    q: Floats
    Sigma_r: Floats
    least_q: float
    waits: Floats = dataclasses.field(default_factory=lambda: np.zeros(0))


def least_q(given: bool) -> float:
    """Under a learned Σr, q is near 1 a channel. A lower level or threshold could only come from
    constant readings, and would alarm on rounding."""
    return 1e-9 if given else 1.0


def warm_up(
    values: Floats,
    times: Floats,
    breaks: Bools,
    outputs: int,
    rate: float,
    given: Estimator | None,
    residuals: bool,
    order: int | None,
) -> tuple[Estimator, HeldOut]:
    """`values` has the outputs and then the inputs, and `breaks` marks each row after a gap.

    An autoregression's order is chosen, unless one is given.
    """
    orders = [] if residuals else usable_orders(len(values), values.shape[1], order)
    warmup = WarmUp.of(
        np.where(np.abs(values) < TINY, 0.0, values),
        breaks,
        outputs=outputs,
        lags=max(orders, default=0),
        rate=rate,
        centred=not residuals,
        scaled=given is None,
    )
    estimator, held_out = _filtered(warmup, times, given) if given else _learned(warmup, orders)
    estimator.kalman.hold_inputs(((hold(values)[-1] - warmup.centre) / warmup.scale)[outputs:])
    return estimator, held_out


def _learned(warmup: WarmUp, orders: list[int]) -> tuple[Estimator, HeldOut]:
    p, used, folds = warmup.outputs, warmup.usable.astype(float), warmup.folds
    floor = variance_floor(warmup.standard[:, :p])
    autoregression, r = select(warmup, floor, orders) if orders else (None, warmup.standard)
    r = r * warmup.usable[:, None]
    rough = whitener(toward_diagonal(r.T @ r / len(r), floor, 0.01))
    weights = used * outlier_weights(((r @ rough.T) ** 2).sum(axis=1))
    candidates = toward_diagonal(by_fold(r, weights, folds), floor, SHRINKAGES[:, None, None, None])
    best, q = most_likely(candidates, r, folds)

    weighted = r * np.sqrt(weights)[:, None]
    covariance = SampleCovariance.of(weighted, used)
    order = autoregression.order if autoregression else 0
    # For residuals Σr stays as it is now, so that scores are as identically distributed as they.
    Sigma_r = toward_diagonal(weighted.T @ weighted / covariance.count, floor, SHRINKAGES[best])
    estimator = Estimator(
        kalman=Kalman.of_lags(p, warmup.standard.shape[1] - p, order),
        innovation=Innovation(Sigma_r=Sigma_r),
        covariance=covariance,
        autoregression=autoregression,
        floor=floor,
        shrinkage=SHRINKAGES[best],
    )
    return estimator, HeldOut(warmup, r, q, candidates[best], least_q(given=False))


def _filtered(warmup: WarmUp, times: Floats, given: Estimator) -> tuple[Estimator, HeldOut]:
    p, folds, samples = warmup.outputs, warmup.folds, warmup.standard.copy()
    samples[:, :p][np.isnan(warmup.values[:, :p])] = math.nan
    filtering = _Filtering(
        estimator=given, samples=samples, times=times.copy(), r=np.zeros((len(samples), p))
    )
    given.attach_excess()
    KERNEL.run(filtering, 0, len(samples))
    r = filtering.r * warmup.usable[:, None]
    Sigma_r = np.broadcast_to(given.innovation.Sigma_r, (len(folds), p, p))
    _, q = most_likely(Sigma_r[None], r, folds)
    covariance = SampleCovariance.of(r, warmup.usable.astype(float))
    return dataclasses.replace(given, covariance=covariance), HeldOut(
        warmup, r, q, Sigma_r, least_q(given=True), _waits(np.isnan(samples[:, :p]))
    )


def _waits(holes: Bools) -> Floats:
    is_slow = (holes.mean(axis=0) >= SLOW) & ~holes.all(axis=0)
    longest = [max((b - a for a, b in runs(column)), default=0) for column in holes.T]
    return np.where(is_slow, longest, 0.0) if is_slow.any() else np.zeros(0)


@state
class _Filtering(Job):
    """Runs an estimator over samples, for their innovations `r`."""

    estimator: Estimator
    samples: Matrix
    times: Vector
    r: Matrix

    @compiled
    def run(self, start: int, stop: int) -> tuple[int, bool]:
        for t in range(start, stop):
            self.estimator.innovate(self.samples[t], self.times[t])
            self.estimator.advance(self.samples[t], self.times[t], math.inf)
            for j in range(self.r.shape[1]):
                self.r[t, j] = self.estimator.innovation.r[j]
        return stop, False

    def cost(self, start: int, stop: int) -> float:
        holes = np.isnan(self.samples[start:stop]).any(axis=1)
        return self.estimator.cost(stop - start, int(holes.sum()))
