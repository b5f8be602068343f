"""The Kalman filter away from its steady state: after missing channels, a gap, or a cold start.

The error covariance is then the steady one plus an excess Δ, and on the observed channels

    S = C Δ C' + Σr,    K = (A Δ C' + L Σr) S⁻¹,    Δ ← A Δ A' + L Σr L' − K S K'

That is the time-varying filter exactly, and Δ dies away by itself. It runs in square-root form,
with Δ = U'U and Σr = R'R. Reflections of the rows make the array on the left triangular:

    | R      R L' |        | S^½   S^½ K'     |
    | U C'   U A' |   →    | 0     the next U |

A missing channel's row of R is left out of the triangle, and so joins U. One hole therefore costs
one row for a few samples, where Δ itself would cost products of whole matrices.
"""

import math
from dataclasses import field

import numpy as np

from detector.arrays import Floats, Matrix, Vector
from detector.compiled import State, compiled, derived, state, subroutine
from detector.estimate.innovation import Innovation
from detector.estimate.kalman import Kalman
from detector.estimate.square_roots import (
    affine,
    columns,
    compress,
    is_zero,
    propagated,
    reflect,
    stacked,
    width,
)
from detector.plant import lyapunov
from detector.products import multiply, times

SETTLED, WIDEST = 1e-10, 1e10  # bounds on Δ, in multiples of the usual
NOTHING = np.zeros((0, 0))


@state
class Excess(State):
    """U is the first `rank` rows of `root`; in steady state there are none.

    `usual` has the variance by which ordinary innovations move each state.
    """

    root: Matrix = field(default_factory=lambda: NOTHING)
    rank: int = 0
    attached: bool = derived(False)
    usual: Vector = derived()
    usual_q: float = derived(0.0)
    noise: Matrix = derived()  # (R, R L')
    dynamics: Matrix = derived()  # (C', A')
    array: Matrix = derived(NOTHING)
    remainder: Vector = derived()
    spare: Vector = derived()
    row: Vector = derived()

    def attach(self, kalman: Kalman, innovation: Innovation) -> None:
        """Get ready to serve this estimator. This is done on demand: most streams have none."""
        (p, n), L = kalman.C.shape, kalman.L
        lower = np.linalg.cholesky(innovation.Sigma_r)
        seen = innovation.whiten @ kalman.C
        with np.errstate(over="ignore", invalid="ignore"):  # a feedback K can make it diverge
            moved = lyapunov(kalman.A - L @ kalman.C, L @ innovation.Sigma_r @ L.T)
            self.usual, self.usual_q = moved.diagonal().copy(), (seen @ moved * seen).sum()
        self.noise = np.concatenate([lower, L @ lower]).T
        self.dynamics = np.concatenate([kalman.C, kalman.A]).T
        if len(self.array) != p + n:
            self.array, self.row = np.zeros((p + n, p + n)), np.zeros(p)
            self.remainder, self.spare = np.zeros(p + n), np.zeros(p + n)
        if len(self.root) != n:
            self.root = np.zeros((n, n))
        self.attached = True

    @compiled
    def detach(self) -> None:
        self.attached = False

    @subroutine
    def condition(self, y: Floats, r: Floats, unseen: Floats) -> None:
        """Rescale r, and fill in its holes, so that its q under Σr is r' S⁻¹ r on what was seen.

        The holes' covariance goes to `unseen`.
        """
        array, remainder, p = self.array, self.remainder, len(r)
        observed, pivot = self._load(y), 0
        for j in range(len(remainder)):
            remainder[j] = r[j] if j < p else 0.0
        for j in range(p):
            r[j] = 0.0
        for channel in range(p):
            if math.isnan(y[channel]):
                continue
            reflect(array, pivot, observed, p, channel, self.spare)
            for j in range(p):
                self.row[j] = array[pivot, j]  # of the root of Σr, with the holes last
            reflect(array, pivot, p, p + self.rank, channel, self.spare)
            z = remainder[channel] / array[pivot, channel]
            for j in range(len(remainder)):
                remainder[j] -= z * array[pivot, j]
            for j in range(p):
                r[j] += z * self.row[j]
            pivot += 1
        for i in range(p if observed < p else 0):
            for j in range(i + 1):
                unseen[i, j] = 0.0
                for k in range(observed, p):
                    unseen[i, j] += array[k, i] * array[k, j]

    @compiled
    def correct(self, x: Floats, missing: int) -> None:
        """After `condition`: add K r to the estimate, and move Δ on."""
        p = len(self.noise)
        for i in range(len(x)):
            x[i] -= self.remainder[p + i]
        self._become(self.array[p - missing : p + self.rank])

    @compiled
    def ignore(self, y: Floats) -> None:
        """Move Δ on as if nothing had been read."""
        self._load(y)
        self._become(self.array[: len(self.noise) + self.rank])

    @subroutine
    def skip(self, steps: float, kalman: Kalman, x: Floats) -> None:
        """Move x and Δ over steps with no reading, in as many doublings as the count has bits."""
        n, p, usual, left = len(x), len(self.noise), self.usual, int(steps)
        A, noise = columns(self.dynamics, p), columns(self.noise, p)
        push, estimate, root = np.zeros((1, n)), np.zeros((1, n)), self.root[: self.rank]
        for i in range(n):
            push[0, i], estimate[0, i] = kalman.drift[i], x[i]
            for j in range(len(kalman.u)):
                push[0, i] += kalman.B[i, j] * kalman.u[j]
        while left and width(noise, usual) < WIDEST:
            if left % 2:
                estimate, root = affine(estimate, A, push), propagated(root, A, noise, usual)
            left //= 2
            if left:
                push, noise, A = (
                    affine(push, A, push),
                    propagated(noise, A, noise, usual),
                    times(A, A),
                )
        for i in range(n):
            x[i] = estimate[0, i]
        self._become(stacked(root, noise[: len(noise) if left else 0]))

    @subroutine
    def widen(self, factors: Floats, kalman: Kalman) -> None:
        """Add what past readings would, had they been off by these multiples of their variances."""
        n, p = len(self.usual), len(factors)
        added, F = np.zeros((p, n)), columns(self.dynamics, p)
        for j in range(p):
            scale = math.sqrt(factors[j])
            for i in range(n):
                gain = kalman.L[i, j]
                for k in range(j + 1):
                    added[k, i] += self.noise[k, j] * scale * gain
                for k in range(n):
                    F[k, i] -= self.dynamics[k, j] * gain
        for _ in range(48):  # the Lyapunov equation of F = A − LC, by doubling
            if is_zero(F):
                break
            added, F = propagated(added, F, added, self.usual), times(F, F)
        self._become(stacked(self.root[: self.rank], added))

    @compiled
    def clear(self) -> None:
        self.rank = 0

    @subroutine
    def _load(self, y: Floats) -> int:
        """Fill the array, observed channels first, and return how many those are."""
        p, observed = len(self.noise), 0
        for j in range(p):
            observed += not math.isnan(y[j])
        before = 0
        for j in range(p):
            missing = math.isnan(y[j])
            place = observed + j - before if missing else before
            for i in range(self.noise.shape[1]):
                self.array[place, i] = self.noise[j, i]
            before += not missing
        multiply(self.root[: self.rank], self.dynamics, self.array[p:])
        return observed

    @subroutine
    def _become(self, rows: Floats) -> None:
        """Take U from the last columns of these rows. One that is not finite is the widest."""
        n, size = len(self.usual), width(rows, self.usual)
        if size == math.inf:
            self.rank = n
            for k in range(n):
                for i in range(n):
                    self.root[k, i] = math.sqrt(WIDEST * self.usual[i]) * (i == k)
        elif size < SETTLED:
            self.rank = 0
        else:
            self.rank, scale = (
                compress(rows, self.usual, self.spare),
                math.sqrt(min(WIDEST / size, 1)),
            )
            for k in range(self.rank):
                for i in range(n):
                    self.root[k, i] = scale * rows[k, rows.shape[1] - n + i]
