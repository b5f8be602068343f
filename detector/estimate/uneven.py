"""The Kalman filter of a plant in continuous time, for samples that come at any times.

Each step has its own Φ and Q, so there is no steady state. On the observed channels

    P ← Φ P Φ' + Q,    S = C P C' + Σv,    K = P C' S⁻¹,    P ← (I − K C) P (I − K C)' + K Σv K'

The innovation is rescaled from S to the usual Σr. So its q is r' S⁻¹ r, whatever the step.
"""

import math
from typing import Self

import numpy as np

from detector.arrays import HUGE, Floats, Matrix, Vector
from detector.compiled import State, derived, state, subroutine
from detector.estimate.excess import WIDEST
from detector.plant import Continuous, Model
from detector.products import add, identity, sandwich, times, transposed, write


@state
class Uneven(State):
    """`x` and `P` are those after the sample at `time`, and the inputs `u` hold from then on.

    Inputs that are not known are `K` x̂. With no times a step is the `period`, at which P settles
    to `usual` and the innovation has the root `R`. The `prior` ones are for the present sample.
    """

    plant: Continuous
    C: Matrix
    D: Matrix
    K: Matrix
    offset: Vector
    Sigma_v: Matrix
    R: Matrix
    usual: Matrix
    period: float
    x: Vector
    u: Vector
    P: Matrix
    time: float = math.nan
    is_cold: bool = True
    prior_x: Vector = derived()
    prior_u: Vector = derived()
    prior_P: Matrix = derived()
    whiten: Matrix = derived()  # of S, with rows of 0 for the missing channels
    z: Vector = derived()

    def __post_init__(self) -> None:
        (p, n), m = self.C.shape, len(self.u)
        self.prior_x, self.prior_u, self.prior_P = np.zeros(n), np.zeros(m), np.zeros((n, n))
        self.whiten, self.z = np.zeros((p, p)), np.zeros(p)

    @classmethod
    def of(cls, model: Model, inputs_known: bool) -> Self | None:
        if (plant := model.dynamics) is None:
            return None
        n, m = plant.B.shape
        return cls(
            plant=Continuous(A=plant.A, B=plant.B, drift=plant.drift, Sigma_w=plant.Sigma_w),
            C=model.C,
            D=model.D,
            K=np.zeros((m, n)) if inputs_known or model.K is None else model.K,
            offset=model.offset,
            Sigma_v=model.Sigma_v,
            R=np.asarray(np.linalg.cholesky(model.Sigma_r), float),
            usual=model.P,
            period=model.period or 1.0,
            x=np.zeros(n),
            u=np.zeros(m),
            P=model.P.copy(),
        )

    @subroutine
    def predict(self, sample: Floats, time: float, expected: Floats) -> None:
        """Write ŷ, given a sample's outputs and then any inputs."""
        passed, p = time - self.time, len(expected)
        step = max(passed, 0.0) if abs(passed) < HUGE else self.period
        self._propagate(0.0 if self.is_cold else step)
        for j in range(len(self.u)):
            given = sample[p + j] if p + j < len(sample) else _dot(self.K[j], self.prior_x)
            self.prior_u[j] = self.u[j] if math.isnan(given) else given
        for i in range(p):
            expected[i] = (
                self.offset[i] + _dot(self.C[i], self.prior_x) + _dot(self.D[i], self.prior_u)
            )

    @subroutine
    def condition(self, y: Floats, r: Floats, unseen: Floats) -> None:
        """Rescale r, and give the holes' covariance to `unseen`."""
        p = len(r)
        self._whiten(y)
        for i in range(p):
            self.z[i] = _dot(self.whiten[i], r)
        for i in range(p):
            r[i] = _dot(self.R[i], self.z)
            for j in range(i + 1):
                unseen[i, j] = 0.0
                for k in range(j + 1):
                    unseen[i, j] += self.R[i, k] * self.R[j, k] * math.isnan(y[k])

    @subroutine
    def advance(self, time: float, is_believed: bool) -> None:
        """After `predict`, and if the sample `is_believed`, after `condition`."""
        n, self.time = len(self.x), self.time if time < self.time else time
        self.is_cold = self.is_cold and not is_believed
        for j in range(len(self.u)):
            self.u[j] = self.prior_u[j]
        for i in range(n):
            self.x[i] = self.prior_x[i]
        write(self.P, self.prior_P)
        if is_believed:
            half = times(self.prior_P, transposed(times(self.whiten, self.C)))
            for i in range(n):
                self.x[i] += _dot(half[i], self.z)
            gain, kept = times(half, self.whiten), identity(n)
            add(kept, times(gain, self.C), -1.0)
            write(self.P, sandwich(kept, self.prior_P))
            add(self.P, sandwich(gain, self.Sigma_v), 1.0)

    @subroutine
    def widen(self, factor: float) -> None:
        """The state is far less certain than the filter has it."""
        add(self.prior_P, self.usual, factor)

    def lose_track(self) -> None:
        self.time, self.is_cold = math.nan, True

    @subroutine
    def _propagate(self, step: float) -> None:
        plant, n, is_lost = self.plant, len(self.x), False
        plant.sample(step)
        push = np.zeros(n)
        for i in range(n):
            push[i] = plant.drift[i] + _dot(plant.B[i], self.u)
        write(self.prior_P, sandwich(plant.transition, self.P))
        add(self.prior_P, plant.noise, 1.0)
        for i in range(n):
            self.prior_x[i] = _dot(plant.transition[i], self.x) + _dot(plant.gain[i], push)
            is_too_wide = self.usual[i, i] > 0 and self.prior_P[i, i] > WIDEST * self.usual[i, i]
            is_lost |= is_too_wide or not abs(self.prior_x[i]) + self.prior_P[i, i] < HUGE * HUGE
        if is_lost:  # as an unstable plant is, over a long gap
            write(self.prior_P, np.zeros((n, n)))
            self.widen(WIDEST)
            for i in range(n):
                self.prior_x[i] = self.x[i]

    @subroutine
    def _whiten(self, y: Floats) -> None:
        """The inverse of Cholesky's factor of S, by Gram and Schmidt."""
        S, W, p = sandwich(self.C, self.prior_P), self.whiten, len(self.z)
        add(S, self.Sigma_v, 1.0)
        for i in range(p):
            for j in range(p):
                W[i, j] = i == j
            variance = S[i, i]
            for k in range(i):
                shared = _dot(W[k], S[i])
                variance -= shared * shared
                for j in range(k + 1):
                    W[i, j] -= shared * W[k, j]
            is_told = not math.isnan(y[i]) and variance > 1e-14 * S[i, i]
            for j in range(i + 1):
                W[i, j] = W[i, j] / math.sqrt(variance) if is_told else 0.0


@subroutine
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total
