"""The innovation, which the paper calls the residual, and its normalised square.

r = y − ŷ,    q = r' Σr⁻¹ r
"""

import math

import numpy as np

from detector.arrays import HUGE, Floats, Matrix, Vector
from detector.compiled import State, compiled, derived, state, subroutine
from detector.estimate.cholesky import whitener, write_whitener


@state
class Innovation(State):
    """Of the present sample, which was `expected` to be ŷ, and lacks `missing` outputs.

    For those, r has the likeliest values, and `unseen` is the lower half of their covariance.
    """

    Sigma_r: Matrix
    whiten: Matrix = derived()
    expected: Vector = derived()
    r: Vector = derived()
    q: float = derived(0.0)
    missing: int = derived(0)
    unseen: Matrix = derived()

    def __post_init__(self) -> None:
        p = len(self.Sigma_r)
        self.expected, self.r, self.unseen = np.zeros(p), np.zeros(p), np.zeros((p, p))
        self.whiten = whitener(self.Sigma_r)

    @subroutine
    def refit(self, sample: Floats, floor: Floats, shrinkage: float) -> None:
        """Take Σr from a sample covariance, shrunk toward its diagonal and floored."""
        spare = np.zeros((len(floor), len(floor)))
        for i in range(len(floor)):
            for j in range(len(floor)):
                entry = sample[i, j] + floor[i] if i == j else (1 - shrinkage) * sample[i, j]
                self.Sigma_r[i, j] = spare[i, j] = entry
        write_whitener(spare, self.whiten)

    @compiled
    def subtract(self, y: Floats) -> None:
        missing = 0
        for j in range(len(self.r)):
            if math.isnan(y[j]):
                self.r[j], missing = 0.0, missing + 1
            else:
                self.r[j] = min(max(y[j] - self.expected[j], -HUGE), HUGE)
        self.missing = missing

    @compiled
    def normalise(self) -> None:
        self.q = min(quadratic_form(self.whiten, self.r), HUGE)


@compiled
def quadratic_form(whiten: Floats, vector: Floats) -> float:
    """v' Σ⁻¹ v, given the `whitener` of Σ."""
    total, size = 0.0, len(vector)
    for i in range(0, size - 3, 4):  # four rows at once, whose sums need not wait for each other
        a = b = c = d = 0.0
        for j in range(i + 4):
            a += whiten[i, j] * vector[j]
            b += whiten[i + 1, j] * vector[j]
            c += whiten[i + 2, j] * vector[j]
            d += whiten[i + 3, j] * vector[j]
        total = total + a * a + b * b + c * c + d * d
    for i in range(size - size % 4, size):
        z = 0.0
        for j in range(i + 1):
            z += whiten[i, j] * vector[j]
        total += z * z
    return total
