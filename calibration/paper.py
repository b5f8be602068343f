"""Theorem 4 as printed: the SDP in the monomial basis, and Algorithm 1 around it.

This is the reference that tests and benchmarks compare with, not a solver to rely on: with SCS it
can report an optimum that is too low, the unsafe side, and from k = 6 it is mostly noise.
"""

from collections.abc import Sequence
from math import comb
from typing import Any

import cvxpy as cp

from calibration.bounds import closed_form_threshold


def tail_bound(moments: Sequence[float], alpha: float, **options: Any) -> float:
    """min Σ y_r M^r over polynomials p(q) = Σ y_r q^r with p ≥ 1 above α and p ≥ 0 below."""
    k = len(moments)
    y = cp.Variable(k + 1)
    X = cp.Variable((k + 1, k + 1), PSD=True)
    Z = cp.Variable((k + 1, k + 1), PSD=True)

    def antidiagonal(matrix: Any, total: int) -> Any:
        return sum(matrix[i, total - i] for i in range(k + 1) if 0 <= total - i <= k)

    constraints = [y[0] - 1 + sum(y[r] * alpha**r for r in range(1, k + 1)) == X[0, 0]]
    for l in range(1, k + 1):  # noqa: E741
        shifted = sum(y[r] * comb(r, l) * alpha ** (r - l) for r in range(l, k + 1))
        constraints += [
            antidiagonal(X, 2 * l - 1) == 0,
            antidiagonal(X, 2 * l) == shifted,
            antidiagonal(Z, 2 * l - 1) == 0,
        ]
    for l in range(k + 1):  # noqa: E741
        folded = sum(y[r] * comb(k - r, l - r) * alpha ** (r - l) for r in range(l + 1))
        constraints.append(antidiagonal(Z, 2 * l) == folded)
    problem = cp.Problem(cp.Minimize(y @ [1.0, *moments]), constraints)
    return float(problem.solve(**{"solver": cp.SCS, **options}))


def threshold(
    moments: Sequence[float], rate: float, epsilon: float = 1e-4, **options: Any
) -> float:
    """Bisect from the closed form for k = 2. Returns the upper end, the safe one.

    `options` go to cvxpy's `solve`.
    """
    low, high = 0.0, closed_form_threshold(moments[:2], rate)
    while high - low > epsilon:
        alpha = (high + low) / 2
        if tail_bound(moments, alpha, **options) > rate:
            low = alpha
        else:
            high = alpha
    return high
