"""The learned model: a ridge autoregression, which is a Kalman predictor in innovations form.

    y[t] = c + D u[t] + Σ Φ_i (y, u)[t − i] + r[t],    i = 1 .. order

Each output is fitted on its own past first. What the other channels add is shrunk toward that, by a
penalty of the output's own, so many channels do no harm where the warm-up is short. A fit needs
only the Gram matrix of the features (1, row[t], row[t − 1], ...), where a row is y and then u.
"""

import math

import numpy as np

from detector.arrays import Floats, Matrix, Vector
from detector.compiled import State, compiled, derived, state
from detector.estimate.covariance import add_outer, symmetric
from detector.estimate.kalman import Kalman
from detector.learning import GUARD, Admission

ORDERS = (1, 2, 3, 6)
RECENT = 1 + GUARD + max(ORDERS)  # rows: the newest, and back to the admitted one's last lag


@state
class Autoregression(State):
    """`gram` is the lower half of the Gram matrix of `count` samples.

    `recent` is a ring of the last rows, of which `step` have come since the warm-up.
    """

    order: int
    penalties: Vector
    gram: Matrix
    count: float
    recent: Matrix
    step: int = 0
    features: Vector = derived()

    def __post_init__(self) -> None:
        self.features = np.ones(len(self.gram))

    @compiled
    def learn(self, row: Floats, admission: Admission) -> None:
        recent, width, newest = self.recent, len(row), self.step % RECENT
        for j in range(width):
            recent[newest, j] = row[j]
        if admission.weight:
            for lag in range(self.order + 1):
                past = (self.step - GUARD - lag) % RECENT
                for j in range(width):
                    self.features[1 + lag * width + j] = recent[past, j]
            add_outer(self.gram, self.features, admission.weight)
            self.count += admission.stride
        self.step += 1

    @compiled
    def variance(self, output: int) -> float:
        gram, j = self.gram, 1 + output
        mean = gram[j, 0] / gram[0, 0]
        return gram[j, j] / gram[0, 0] - mean * mean  # type: ignore[no-any-return]

    def kalman(self, u: Floats) -> Kalman:
        """The fit's estimator, in observer form, in the state that the last rows give it."""
        p, width = len(self.penalties), self.recent.shape[1]
        weights = Ridge(symmetric(self.gram), p, self.order).weights(self.penalties)
        n = p * self.order
        lags = (
            weights[1 + width :].reshape(self.order, width, p).transpose(0, 2, 1).reshape(n, width)
        )
        L, D, offset = lags[:, :p], weights[1 + p : 1 + width].T, weights[0]
        A = np.eye(n, k=p)
        A[:, :p] = L
        x = np.zeros(n)
        for age in range(self.order):
            x[: n - age * p] += lags[age * p :] @ self.recent[(self.step - 1 - age) % RECENT]
        B, C = lags[:, p:] + L @ D, np.eye(p, n)
        return Kalman(A=A, B=B, C=C, D=D, L=L, offset=offset, drift=L @ offset, x=x, u=u)

    def forget(self, memory: float) -> None:
        if self.count > memory:
            self.gram *= memory / self.count
            self.count = memory


class Ridge:
    """The fits of one order to a Gram matrix, or to a stack of them."""

    def __init__(self, gram: Floats, p: int, order: int) -> None:
        width, count = (gram.shape[-1] - 1) // (order + 1), np.maximum(gram[..., :1, :1], 1e-9)
        self._mean = mean = gram[..., :1, 1:] / count
        covariance = gram[..., 1:, 1:] / count - mean.mT * mean
        XX, XY = covariance[..., p:, p:], covariance[..., p:, :p]
        # A penalty must outweigh the rounding of the sums, or twin channels would be singular.
        self._least = 1e-12 * gram.diagonal(axis1=-2, axis2=-1)[..., None, 1 + p :] / count

        outputs = np.arange(p)[:, None]
        own = outputs + width * np.arange(1, order + 1) - p
        own_XX = XX[..., own[:, :, None], own[:, None, :]]
        own_XX += 1e-7 * np.eye(order) * (1 + own_XX[..., :1, :1])
        self._alone = alone = np.zeros_like(XY)
        alone[..., own, outputs] = np.linalg.solve(own_XX, XY[..., own, outputs, None])[..., 0]
        self._XX, self._left = XX, XY - XX @ alone

    def weights(self, penalties: Floats) -> Floats:
        """The features' weights: a column and a penalty for each output. Those of y[t] are 0."""
        p, slopes, identity = len(penalties), self._alone.copy(), np.eye(self._XX.shape[-1])
        for penalty in set(penalties.tolist()) - {math.inf}:
            penalised = self._XX + identity * (penalty + self._least)
            outputs = penalties == penalty
            slopes[..., outputs] += np.linalg.solve(penalised, self._left[..., outputs])
        offsets = self._mean[..., :p] - self._mean[..., p:] @ slopes
        return np.concatenate([offsets, np.zeros((*slopes.shape[:-2], p, p)), slopes], axis=-2)
