"""The learned model: a ridge autoregression, which is a Kalman predictor in innovations form.

    y[t] = c + D u[t] + Σ Φ_i (y, u)[t − i] + r[t],    i = 1 .. order

A row is y and then u. A fit needs only the Gram matrix of the features: see `ridge`.
"""

import numpy as np

from detector.arrays import Floats, Matrix, Vector
from detector.compiled import State, compiled, derived, state, subroutine
from detector.estimate.covariance import add_outer, scale
from detector.estimate.kalman import Kalman
from detector.estimate.ridge import centred, ridge_cost, write_weights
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

    @subroutine
    def refit(self, kalman: Kalman) -> None:
        """Give the estimator the fit's weights, and the state that the last rows lead to."""
        size, p = len(self.gram), len(self.penalties)
        weights = np.zeros((size, p))
        write_weights(self.gram, centred(self.gram, size), self.order, self.penalties, weights)
        kalman.take_weights(weights)
        for age in range(self.order, 0, -1):
            kalman.recall(self.recent[(self.step - age) % RECENT])

    @subroutine
    def forget(self, memory: float) -> None:
        if self.count > memory:
            scale(self.gram, memory / self.count)
            self.count = memory

    def refit_cost(self) -> float:
        return ridge_cost(len(self.gram), min(len(self.penalties), 5))
