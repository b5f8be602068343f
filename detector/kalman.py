"""The Kalman estimator, also away from its steady state: missing channels, gaps, a cold start.

In steady state a plant is its innovations form, x̂ ← A x̂ + B u + L r with r of covariance Σr, and
the kernel runs that. Otherwise the error covariance is the steady one plus an excess Δ, and

    S = C Δ C' + Σr,    K = (A Δ C' + L Σr) S⁻¹,    Δ ← (A − KC) Δ (A − KC)' + (L − K) Σr (L − K)'

on the observed channels. That is the time-varying filter exactly, and Δ dies away by itself.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from detector.arrays import Floats, Ints
from detector.model import Model, lyapunov

SETTLED = 1e-10
WIDEST = 1e10


@dataclass
class Kalman:
    """`x` is the estimate x̂, and `excess` is Δ, or None in steady state."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    L: Floats
    Sigma_r: Floats
    offset: Floats
    drift: Floats
    x: Floats
    excess: Floats | None = None

    def __post_init__(self) -> None:
        # Products round by memory layout, and a restored estimator must give the same bits.
        for name in ("A", "B", "C", "D", "L", "Sigma_r"):
            setattr(self, name, np.ascontiguousarray(getattr(self, name)))
        self._reach: Floats | None = None

    @classmethod
    def of(cls, model: Model, inputs_known: bool = True) -> Self:
        """Inputs that are not known are K x̂ if the model has a K, and else 0."""
        A, B, C, D = model.A, model.B, model.C, model.D
        if not inputs_known:
            if model.K is not None:
                A, C = A + B @ model.K, C + D @ model.K
            B, D = B[:, :0], D[:, :0]
        return cls(A, B, C, D, model.L, model.Sigma_r, model.offset, model.drift, np.zeros(len(A)))

    @classmethod
    def of_residuals(cls, p: int) -> Self:
        """No state at all: the reading is the residual."""
        A, B, C, D, L = (np.zeros(shape) for shape in ((0, 0), (0, 0), (p, 0), (p, 0), (0, p)))
        return cls(A, B, C, D, L, np.eye(p), np.zeros(p), np.zeros(0), np.zeros(0))

    def transition(self) -> tuple[Floats, Ints]:
        """The matrix that takes (x̂, y, u, 1) to (ŷ, the next x̂), and its rows' non-zero entries."""
        p = len(self.C)
        output = np.hstack([self.C, np.zeros((p, p)), self.D, self.offset[:, None]])
        state = np.hstack([self.A, self.L, self.B, self.drift[:, None]]) - self.L @ output
        matrix = np.vstack([output, state])
        counts = np.count_nonzero(matrix, axis=1)
        columns = np.argsort(matrix == 0, axis=1, kind="stable")[:, : counts.max()]
        return matrix, np.ascontiguousarray(np.column_stack([counts, columns]), np.int64)

    def predict(self, u: Floats) -> Floats:
        return self.C @ self.x + self.D @ u + self.offset

    def step(self, y: Floats, u: Floats, wild: float = math.inf) -> tuple[Floats, Floats]:
        """Take a reading, NaN where it is missing. Returns what was expected, and a residual.

        The residual is rescaled and filled in so that its q under Σr is r' S⁻¹ r on the observed
        channels. A reading whose q is above `wild` is scored, and then taken as missing.
        """
        expected, seen = self.predict(u), ~np.isnan(y)
        excess = np.zeros_like(self.A) if self.excess is None else self.excess
        C, r = self.C[seen], (y - expected)[seen]
        Sigma = self.Sigma_r[:, seen]
        S = C @ excess @ C.T + Sigma[seen]
        z = np.linalg.solve(_cholesky(S), r)
        residual = Sigma @ np.linalg.solve(_cholesky(Sigma[seen]).T, z)
        K = np.linalg.solve(S, (self.A @ excess @ C.T + self.L @ Sigma).T).T
        if z @ z > wild:
            K, r = np.zeros_like(K), np.zeros_like(r)
        self.x[:] = self.A @ self.x + self.B @ u + self.drift + K @ r
        F, G = self.A - K @ C, self.L.copy()
        G[:, seen] -= K
        self._set_excess(F @ excess @ F.T + G @ self.Sigma_r @ G.T)
        return expected, residual

    def skip(self, steps: int, u: Floats) -> None:
        """Let steps pass with no reading, in as many doublings as the count has bits."""
        A, push, noise = self.A, self.B @ u + self.drift, self.L @ self.Sigma_r @ self.L.T
        excess = np.zeros_like(A) if self.excess is None else self.excess
        while steps and self._width(noise) < WIDEST:
            if steps % 2:
                self.x[:], excess = A @ self.x + push, A @ excess @ A.T + noise
            A, push, noise, steps = A @ A, A @ push + push, A @ noise @ A.T + noise, steps // 2
        self._set_excess(excess + noise if steps else excess)

    def doubt(self, factors: Floats) -> None:
        """Widen as if past readings had been off by these multiples of each channel's variance."""
        roots = np.sqrt(factors)
        added = self._moved_by(self.Sigma_r * np.outer(roots, roots))
        self._set_excess(added if self.excess is None else added + self.excess)

    def start(self, y: Floats, u: Floats) -> None:
        """Start from x̂ = 0 as the paper does, unless the first reading lies far from that."""
        r = np.nan_to_num(y - self.predict(u))
        q = r @ np.linalg.solve(self.Sigma_r, r)
        seen = np.trace(np.linalg.solve(self.Sigma_r, self.C @ self.reach @ self.C.T))
        if q > 100 * len(y) and seen > 0:
            self.excess = min(100 * q, WIDEST) / seen * self.reach

    @property
    def reach(self) -> Floats:
        """How far ordinary residuals move the estimate: the measure of what is wide or settled."""
        if self._reach is None:
            self._reach = self._moved_by(self.Sigma_r)
        return self._reach

    def _moved_by(self, covariance: Floats) -> Floats:
        return lyapunov(self.A - self.L @ self.C, self.L @ covariance @ self.L.T)

    def _width(self, covariance: Floats) -> float:
        sizes = self.reach.diagonal()
        return float((covariance.diagonal()[sizes > 0] / sizes[sizes > 0]).max(initial=0))

    def _set_excess(self, excess: Floats) -> None:
        width = self._width(excess)
        if not (width < math.inf and np.abs(self.x).max(initial=0) < 1e150):
            self.x[:], self.excess = 0, WIDEST * self.reach  # an unstable plant ran off unseen
        else:
            self.excess = None if width < SETTLED else excess * min(WIDEST / width, 1)


def _cholesky(covariance: Floats) -> Floats:
    """The factor, with the least ridge that rounding makes necessary."""
    ridge = 0.0
    while True:
        try:
            ridged = covariance + ridge * np.diag(covariance.diagonal())
            return np.asarray(np.linalg.cholesky(ridged), np.float64)
        except np.linalg.LinAlgError:
            if ridge > 1:
                raise
            ridge = 100 * ridge or 1e-14
