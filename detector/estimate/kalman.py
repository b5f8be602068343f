"""The steady-state Kalman estimator, in predictor form: section II-A of the paper.

ŷ[t]   = C x̂[t] + D u[t] + offset
x̂[t+1] = A x̂[t] + B u[t] + drift + L (y[t] − ŷ[t])
"""

import math
from typing import Self

import numpy as np

from detector.arrays import Floats, Matrix, Vector
from detector.compiled import State, compiled, derived, state
from detector.estimate.sparse import SparseMatrix
from detector.plant import Model

RAN_OFF = 1e150


@state
class Kalman(State):
    """`x` is the estimate x̂. `u` has the last inputs, which stand in for missing ones.

    `equations` has the rows that take `stacked` = (x̂, y, u, 1) to ŷ, and then to the next x̂.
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
    stacked: Vector = derived()
    following: Vector = derived()

    def __post_init__(self) -> None:
        p, n = self.C.shape
        output = np.concatenate([self.C, np.zeros((p, p)), self.D, self.offset[:, None]], axis=1)
        moving = np.concatenate([self.A, self.L, self.B, self.drift[:, None]], axis=1)
        self.equations = SparseMatrix.of(np.concatenate([output, moving - self.L @ output]))
        self.stacked = np.concatenate([self.x, np.zeros(p), self.u, [1]])
        self.following = np.zeros(n)
        self.x = self.stacked[:n]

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
    def of_residuals(cls, p: int) -> Self:
        """No state at all: the reading is the innovation."""
        A, B, C, D, L = (np.zeros(shape) for shape in ((0, 0), (0, 0), (p, 0), (p, 0), (0, p)))
        none = np.zeros(0)
        return cls(A=A, B=B, C=C, D=D, L=L, offset=np.zeros(p), drift=none, x=none, u=none)

    @compiled
    def predict(self, sample: Floats, expected: Floats) -> None:
        """Write ŷ, given a sample's outputs and then its inputs."""
        n, p = len(self.x), len(expected)
        for j in range(len(self.u)):
            self.stacked[n + p + j] = self.u[j] if math.isnan(sample[p + j]) else sample[p + j]
        self.equations.multiply(0, self.stacked, expected)

    @compiled
    def advance(self, y: Floats) -> None:
        """Move x̂ on, with the inputs that `predict` was given."""
        n, p = len(self.x), len(self.offset)
        for j in range(p):
            self.stacked[n + j] = y[j]
        for j in range(len(self.u)):
            self.u[j] = self.stacked[n + p + j]
        self.equations.multiply(p, self.stacked, self.following)
        for i in range(n):
            self.x[i] = self.following[i]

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
