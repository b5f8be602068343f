"""The k-moment SDP of Theorem 4, in a form that SCS solves well.

This is the conic dual of the program as printed (see `paper.py`). Split the law into a part on
[α, ∞) and a rest on [0, ∞), and maximise the mass of the first, with the moment and localising
matrices of both positive semidefinite. The matrices are written in the polynomials orthonormal for
the whole law, which turns its own into the identity, and the variables are orthonormalised.
"""

import functools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from calibration import quadrature
from calibration.moments import Floats, Recurrence, discrete_law

AGREEMENT = 1e-3


class SolverFailure(RuntimeError):
    """SCS gave no answer, or one that quadrature does not confirm."""


@dataclass(frozen=True, slots=True)
class Matrices:
    """The matrices of a unit mass at each of k + 1 nodes, flattened to one column a node.

    Any moments up to order k are those of some signed weights on the nodes.
    """

    nodes: Floats
    moment: Floats
    from_zero: Floats
    from_alpha: Floats

    @classmethod
    def at(cls, law: Recurrence, alpha: float) -> "Matrices":
        k = len(law.zetas)
        reach = max(discrete_law(law.zetas).atoms[-1], alpha)
        nodes = reach * (1 - np.cos(np.pi * np.arange(k + 1) / k)) / 2
        even, odd = (
            np.einsum("ni,nj->ijn", v, v).reshape(-1, k + 1) for v in law.orthonormal(nodes)
        )
        return cls(nodes, even, nodes * odd, (nodes - alpha) * odd)

    def orthonormal_weights(self) -> Floats:
        """Node weights, one column a variable, whose matrices are orthonormal to each other."""
        stacked = np.vstack([self.moment, self.from_zero, self.from_alpha])
        sizes = np.linalg.norm(stacked, axis=0)
        return np.asarray(np.linalg.inv(np.linalg.qr(stacked / sizes, mode="r")) / sizes[:, None])


def tail_bound(law: Recurrence, alpha: float) -> float:
    """sup P(q ≥ α) as SCS finds it, never below the exact value."""
    exact = quadrature.tail_bound(law, alpha)
    bound, _ = _solve(law, alpha, exact)
    return min(_confirmed(bound, exact), 1.0)


def threshold(law: Recurrence, rate: float) -> float:
    """The threshold from the SDP's bounding polynomial p, never below the exact value.

    Quadrature says where to solve. Since p ≥ 0, Markov's inequality gives P(p(q) ≥ E p / rate)
    ≤ rate, so the threshold is where p rises through E p / rate, with no further bisection.
    """
    exact = quadrature.threshold(law, rate)
    bound, polynomial = _solve(law, exact * (1 + AGREEMENT / 100), rate)

    def shortfall(ratio: float) -> float:
        return bound / rate - polynomial(exact * ratio)

    low, high = 1 - 2 * AGREEMENT, 1 + 2 * AGREEMENT
    if shortfall(low) <= 0:
        raise SolverFailure("the bounding polynomial does not rise through the threshold")
    return _confirmed(exact * quadrature.upper_root(shortfall, low, high, 1e-10), exact)


def square(flat: Any) -> Any:
    """A flattened symmetric matrix as a cvxpy matrix."""
    size = math.isqrt(flat.shape[0])
    return cp.reshape(flat, (size, size), order="C")


def run_scs(problem: Any, eps: float = 1e-8) -> None:
    try:
        with warnings.catch_warnings(action="ignore"):  # accuracy is checked by the caller
            problem.solve(solver=cp.SCS, eps=eps, max_iters=50_000, warm_start=False)
    except cp.SolverError as error:
        raise SolverFailure(str(error)) from error


def _solve(law: Recurrence, alpha: float, scale: float) -> tuple[float, Callable[[float], float]]:
    """The bound at α and the polynomial from the duals. `scale` is the bound's expected size."""
    matrices = Matrices.at(law, alpha)
    weights = matrices.orthonormal_weights()
    problem = _program(len(law.zetas))
    for name in ("moment", "from_zero", "from_alpha"):
        problem.param_dict[name].value = getattr(matrices, name) @ weights
    problem.param_dict["mass"].value = matrices.moment[0] @ weights / scale
    run_scs(problem)
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverFailure(f"SCS ended as {problem.status}")
    X, Z = (scale * np.atleast_2d(rest.dual_value) for rest in problem.constraints[:2])

    def polynomial(q: float) -> float:
        (even,), (odd,) = law.orthonormal(np.array([q]))
        return float(even @ X @ even + q * (odd @ Z @ odd))

    return float(np.trace(X) + np.trace(Z)), polynomial


@functools.cache
def _program(k: int) -> Any:
    """The program for k moments, compiled once: only its parameters change between solves."""
    even, odd = k // 2 + 1, (k + 1) // 2
    upper = cp.Variable(k + 1)
    moment, from_zero, from_alpha = (
        square(cp.Parameter((size * size, k + 1), name=name) @ upper)
        for name, size in (("moment", even), ("from_zero", odd), ("from_alpha", odd))
    )
    constraints = [moment << np.eye(even), from_zero << np.eye(odd), moment >> 0, from_alpha >> 0]
    return cp.Problem(cp.Maximize(cp.Parameter(k + 1, name="mass") @ upper), constraints)


def _confirmed(value: float, exact: float) -> float:
    if not abs(value - exact) <= AGREEMENT * exact:
        raise SolverFailure(f"SCS gave {value:.9g} where quadrature gives {exact:.9g}")
    return max(value, exact)
