"""Moments known only within intervals, as further constraints of the SDP.

The whole law becomes a variable too, with each of its moments boxed. No direct form checks this
program, so the bound is read from the larger of its primal and dual values.
"""

import math
from collections.abc import Sequence

import numpy as np

from calibration.closed_forms import require_rate
from calibration.moments import InfeasibleMoments, Recurrence, discrete_law, feasible, recurrence
from calibration.quadrature import upper_root
from calibration.solve import threshold

MARGIN = 1e-4


def interval_threshold(lower: Sequence[float], upper: Sequence[float], rate: float) -> float:
    """The threshold that holds for every law with lower[r] ≤ M(r+1) ≤ upper[r].

    >>> round(interval_threshold([1.9, 7.5], [2.1, 8.5], 0.05), 2)
    11.54
    """
    require_rate(rate)
    if len(lower) != len(upper) or not len(lower):
        raise ValueError("give one lower and one upper end for each moment")
    for r, (low, high) in enumerate(zip(lower, upper, strict=True), start=1):
        if not -math.inf < low <= high < math.inf or high < 0:
            raise InfeasibleMoments(f"infeasible moments: M{r} can't lie in [{low}, {high}]")
    if list(lower) == list(upper):
        return threshold(upper, rate)
    markov = min(float((m / rate) ** (1 / r)) for r, m in enumerate(upper, start=1))
    if not markov:
        return threshold([max(low, 0.0) for low in lower], rate)
    powers = markov ** np.arange(1, len(upper) + 1)
    box = np.maximum(lower, 0) / powers, np.array(upper) / powers
    basis = _basis(*(end.tolist() for end in box))

    def excess(log_alpha: float) -> float:
        bound = _bound(basis, box[0].tolist(), box[1].tolist(), math.exp(log_alpha), rate)
        return math.log(max(bound, 1e-12 * rate) / rate)

    low = -0.5
    while low > -30 and excess(low) <= 0:
        low *= 2
    return markov * min(math.exp(upper_root(excess, low, 0.0, MARGIN / 10) + MARGIN), 1.0)


def _basis(lower: list[float], upper: list[float]) -> Recurrence:
    """Any law near the box conditions the program: its middle, its top, or an exponential."""
    middle = [(low + high) / 2 for low, high in zip(lower, upper, strict=True)]
    for moments in (middle, upper):
        if feasible(moments) and not (law := recurrence(moments)).unique:
            return law
    return recurrence([math.factorial(r) * middle[0] ** r for r in range(1, len(upper) + 1)])


def _bound(
    basis: Recurrence, lower: list[float], upper: list[float], alpha: float, scale: float
) -> float:
    import cvxpy as cp

    from calibration.sdp import Matrices, SolverFailure, run_scs, square

    k = len(upper)
    matrices = Matrices.at(basis, alpha)
    weights = matrices.orthonormal_weights()
    part, whole = weights @ cp.Variable(k + 1), weights @ cp.Variable(k + 1)
    sizes = np.array([1.0, *(discrete_law((*basis.zetas, 1.0)).moment(r + 1) for r in range(k))])
    moments = (np.vander(matrices.nodes, increasing=True) / sizes).T @ whole
    low, high = np.array([1.0, *lower]) / sizes, np.array([1.0, *upper]) / sizes
    constraints = [
        moments >= low,
        moments <= high,
        square(matrices.moment @ part) >> 0,
        square(matrices.from_alpha @ part) >> 0,
        square(matrices.moment @ (whole - part)) >> 0,
        square(matrices.from_zero @ (whole - part)) >> 0,
    ]
    problem = cp.Problem(cp.Maximize(cp.sum(part) / scale), constraints)
    run_scs(problem, eps=1e-7)
    if problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        raise InfeasibleMoments("infeasible moments: no law on [0, ∞) lies within the intervals")
    if problem.status != cp.OPTIMAL:
        raise SolverFailure(f"SCS ended as {problem.status}: try fewer moments")
    dual = high @ constraints[1].dual_value - low @ constraints[0].dual_value
    return scale * max(float(problem.value), float(dual))
