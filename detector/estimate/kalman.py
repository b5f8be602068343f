"""The steady-state Kalman estimator, in predictor form: section II-A of the paper.

ŷ[t]   = C x̂[t] + D u[t] + offset
x̂[t+1] = A x̂[t] + B u[t] + drift + L (y[t] − ŷ[t])
"""

import math
from typing import Self

import numpy as np

from detector.arrays import Floats, Matrix, Vector
from detector.compiled import State, add_multiple, compiled, derived, state, subroutine
from detector.estimate.sparse import SparseMatrix
from detector.plant import Model

RAN_OFF = 1e150


@state
class Kalman(State):
    """`x` is the estimate x̂. `u` has the last inputs, which stand in for missing ones.

    The rows of `equations` are those of C and of A − LC, and those of `gains` the columns of L and
    of B. `inputs` are those of the present sample, and `direct` is their D u + offset.
    """

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    L: Matrix
    offset: Vector
    drift: Vector
    x: Vector
    u: Vector
    equations: SparseMatrix = derived()
    gains: Matrix = derived()
    inputs: Vector = derived()
    direct: Vector = derived()
    following: Vector = derived()

    def __post_init__(self) -> None:
        p, n = self.C.shape
        self.equations = SparseMatrix.of(np.concatenate([self.C, self.A - self.L @ self.C]))
        self.gains = np.concatenate([self.L.T, self.B.T])
        self.inputs, self.direct, self.following = self.u.copy(), np.zeros(p), np.zeros(n)

    @classmethod
    def of(cls, model: Model, inputs_known: bool) -> Self:
        """Inputs that are not known are K x̂ if the model has a K, and else 0."""
        A, B, C, D = model.A, model.B, model.C, model.D
        if not inputs_known:
            if model.K is not None:
                A, C = A + B @ model.K, C + D @ model.K
            B, D = B[:, :0], D[:, :0]
        x, u = np.zeros(len(A)), np.zeros(B.shape[1])
        return cls(A=A, B=B, C=C, D=D, L=model.L, offset=model.offset, drift=model.drift, x=x, u=u)

    @classmethod
    def of_lags(cls, p: int, inputs: int, order: int) -> Self:
        """The observer form of an autoregression, with no weights yet. A − LC shifts the lags.

        With no lags, the reading is the innovation.
        """
        n, m = p * order, inputs
        B, D, L = np.zeros((n, m)), np.zeros((p, m)), np.zeros((n, p))
        offset, drift, x, u = map(np.zeros, (p, n, n, m))
        A, C = np.eye(n, k=p), np.eye(p, n)
        return cls(A=A, B=B, C=C, D=D, L=L, offset=offset, drift=drift, x=x, u=u)

    @compiled
    def predict(self, sample: Floats, expected: Floats) -> None:
        """Write ŷ, given a sample's outputs and then its inputs."""
        for j in range(len(self.u)):
            value = sample[len(expected) + j]
            self.inputs[j] = self.u[j] if math.isnan(value) else value
        self._write_direct()
        self.equations.multiply(0, self.x, expected)
        for i in range(len(expected)):
            expected[i] += self.direct[i]

    @compiled
    def advance(self, y: Floats) -> None:
        """Move x̂ on, with the inputs that `predict` was given."""
        for j in range(len(self.u)):
            self.u[j] = self.inputs[j]
        self._move(y)

    @subroutine
    def take_weights(self, weights: Floats) -> None:
        """Those of the autoregression whose observer form this is: see `ridge`."""
        p, m = self.D.shape
        for i in range(p):
            self.offset[i] = weights[0, i]
            for j in range(m):
                self.D[i, j] = weights[1 + p + j, i]
        for i in range(len(self.x)):
            first, self.drift[i] = 1 + (1 + i // p) * (p + m), 0.0
            for j in range(p):
                self.A[i, j] = self.L[i, j] = self.gains[j, i] = weights[first + j, i % p]
                self.drift[i] += self.L[i, j] * self.offset[j]
            for j in range(m):
                gain = weights[first + p + j, i % p]
                for k in range(p):
                    gain += self.L[i, k] * self.D[k, j]
                self.B[i, j] = self.gains[p + j, i] = gain

    @subroutine
    def recall(self, row: Floats) -> None:
        """Move x̂ on by an earlier row of outputs and inputs."""
        for j in range(len(self.u)):
            self.inputs[j] = row[len(self.offset) + j]
        self._write_direct()
        self._move(row)

    @compiled
    def _write_direct(self) -> None:
        for i in range(len(self.direct)):
            self.direct[i] = self.offset[i]
            for j in range(len(self.inputs)):
                self.direct[i] += self.D[i, j] * self.inputs[j]

    @compiled
    def _move(self, y: Floats) -> None:
        following, n, p = self.following, len(self.x), len(self.offset)
        self.equations.multiply(p, self.x, following)
        for j in range(len(self.gains)):
            factor = y[j] - self.direct[j] if j < p else self.inputs[j - p]
            add_multiple(following, factor, self.gains[j], 0, n)
        for i in range(n):
            self.x[i] = following[i] + self.drift[i]

    @compiled
    def reset_if_ran_off(self) -> bool:
        """An unstable plant's estimate does so while nothing is read."""
        x, ran_off = self.x, False
        for i in range(len(x)):
            ran_off |= not abs(x[i]) < RAN_OFF
        for i in range(len(x) * ran_off):
            x[i] = 0.0
        return ran_off

    def hold_inputs(self, u: Floats) -> None:
        self.u = u
