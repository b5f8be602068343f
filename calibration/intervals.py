"""Moments known only within intervals, as further constraints of the SDP.

The whole law becomes a variable too, with each of its moments boxed. SCS only suggests: the duals
of the box are a polynomial, and the threshold is what that polynomial proves in exact arithmetic.
"""

import contextlib
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.polynomial import polynomial as series

from calibration import polynomials, quadrature
from calibration.bounds import Solution, proven_threshold, warn_of_fallback
from calibration.closed_forms import require_rate
from calibration.moments import Floats, InfeasibleMoments, Recurrence, discrete_law, well_determined
from calibration.rounding import ROUNDING, Moments

WIDTH = 1e-5  # of the search for α
CONFIRMED = 1e-3  # a proof this close to the best possible ends the search
RELIABLE = 8  # the order to go on from where SCS fails at a higher one


def interval_threshold(lower: Sequence[float], upper: Sequence[float], rate: float) -> float:
    """The threshold that holds for every law with lower[r] ≤ M(r+1) ≤ upper[r].

    >>> round(interval_threshold([1.9, 7.5], [2.1, 8.5], 0.05), 2)
    11.54
    """
    found = proven_interval_threshold(lower, upper, rate)
    warn_of_fallback(found.order, len(upper))
    return found.value


def proven_interval_threshold(
    lower: Sequence[float], upper: Sequence[float], rate: float
) -> Solution:
    require_rate(rate)
    box, k = _box(lower, upper), len(upper)
    best = proven_threshold(box, rate)
    if list(lower) == list(upper) or not best.value:
        return best
    best = min(best, _markov(box, rate))
    if box.clear == k and best.value <= quadrature.threshold(box.law(k), rate) * (1 + WIDTH):
        return best
    for order in (k, *range(min(k - 1, RELIABLE), 1, -1)):
        with contextlib.suppress(_Unsolved), np.errstate(all="ignore"):
            suggested, alpha = _by_sdp(box.values[:order], box.errors[:order], rate)
            if alpha < best.value * (1 + WIDTH):
                best = Solution(alpha, "sdp", order)
            if best.value <= suggested * (1 + CONFIRMED):
                return best._replace(order=max(order, best.order))
    return best


class _Unsolved(Exception):
    """SCS failed, or called the box empty and has no proof of that."""


def _markov(box: Moments, rate: float) -> Solution:
    """The least threshold from one moment alone."""
    tops = enumerate(np.add(box.values, box.errors).tolist(), start=1)
    alpha, order = min((top ** (1 / r) / rate ** (1 / r), r) for r, top in tops)
    return Solution(alpha * (1 + 1e-12), "quadrature", order)


def _box(lower: Sequence[float], upper: Sequence[float]) -> Moments:
    if len(lower) != len(upper) or not len(lower):
        raise ValueError("give one lower and one upper end for each moment")
    for r, (low, high) in enumerate(zip(lower, upper, strict=True), start=1):
        if not -math.inf < low <= high < math.inf or high < 0:
            raise InfeasibleMoments(f"infeasible moments: M{r} can't lie in [{low}, {high}]")
    if list(lower) == list(upper):
        return Moments.of(upper)
    least = 0.0  # the r-th root of Mr never falls with r
    for r, (low, high) in enumerate(zip(lower, upper, strict=True), start=1):
        if high > 1e-300 and high ** (1 / r) < least * (1 - 1e-12):
            raise InfeasibleMoments(f"infeasible moments: M{r} is too small for those before it")
        least = max(least, max(low, 0.0) ** (1 / r))
    if not upper[0] and max(lower) <= 0:
        return Moments.of([0.0] * len(upper))
    bottom, top = np.maximum(np.array(lower, float), 0), np.array(upper, float)
    return Moments.of(bottom / 2 + top / 2, (top - bottom) / 2 + 2 * ROUNDING * top)


def _by_sdp(values: Sequence[float], errors: Sequence[float], rate: float) -> tuple[float, float]:
    """The threshold as SCS finds it, and the one that its polynomial proves."""
    from calibration.sdp import SolverFailure

    orders = np.arange(1, len(values) + 1)
    markov = float(np.min((np.add(values, errors) / rate) ** (1 / orders)))
    # In units of a power of 2, which rounds nothing.
    shift = math.frexp(markov)[1]
    middle, half = (np.ldexp(np.array(ends), -shift * orders) for ends in (values, errors))
    if not np.finfo(float).tiny < half.min() <= half.max() < math.inf:
        raise _Unsolved
    basis, duals = _basis(middle, middle + half), {}

    def excess(log_alpha: float) -> float:
        bound, duals[log_alpha] = _bound(basis, middle, half, math.exp(log_alpha), rate)
        return math.log(max(bound, 1e-12 * rate) / rate)

    try:
        low, top = -0.5, math.log(math.ldexp(markov, -shift))
        while low > -30 and excess(top + low) <= 0:
            low *= 2
        found = quadrature.upper_root(excess, top + low, top, WIDTH)
    except InfeasibleMoments:
        raise
    except (SolverFailure, ValueError, OverflowError):
        raise _Unsolved from None
    # Where a moment does not help, its dual is noise, and is better left out.
    candidates = [duals[found][: degree + 1] for degree in orders]
    alpha = min(_proven(p, middle, half, rate) for p in candidates)
    return math.ldexp(math.exp(found), shift), math.ldexp(alpha, shift)


def _proven(dual: Floats, middle: Floats, half: Floats, rate: float) -> float:
    """Markov's inequality for p(q): the α beyond which p stays above E p / rate."""
    if (p := _lifted(dual)) is None:
        return math.inf
    mean = polynomials.greatest_mean(p, middle.tolist(), half.tolist())
    if mean < 0:
        raise InfeasibleMoments("infeasible moments: no law on [0, ∞) lies within the intervals")
    level = math.nextafter(float(mean / Fraction(rate)), math.inf)
    roots = series.polyroots([p[0] - level, *p[1:]])
    last = float(roots.real[roots.imag == 0].max(initial=0.0))
    raised = (last * (1 + margin) for margin in (1e-12, 1e-9, 1e-6))
    return next((alpha for alpha in raised if polynomials.exceeds(p, level, alpha)), math.inf)


def _lifted(dual: Floats) -> list[float] | None:
    """The polynomial with the constant that just keeps it above 0 on [0, ∞), if one does."""
    if not (np.isfinite(dual).all() and dual[-1] > 1e-100 * np.abs(dual).max()):
        return None
    turns = np.append(np.maximum(series.polyroots(series.polyder(dual)).real, 0), 0.0)
    heights = series.polyval(turns, dual) - 1e-15 * len(dual) * series.polyval(turns, abs(dual))
    p = [math.nextafter(dual[0] - float(heights.min()), math.inf), *dual[1:].tolist()]
    return p if math.isfinite(p[0]) and polynomials.exceeds(p, 0.0, 0.0) else None


def _basis(middle: Floats, upper: Floats) -> Recurrence:
    """Any law near the box conditions the program: its middle, its top, or an exponential."""
    for moments in (middle, upper):
        if len((law := well_determined(moments.tolist())).zetas) == len(upper):
            return law
    return Recurrence(tuple((j // 2 + 1) * middle[0] for j in range(len(upper))), unique=False)


def _bound(
    basis: Recurrence, middle: Floats, half: Floats, alpha: float, scale: float
) -> tuple[float, Floats]:
    """The bound at α, and its polynomial."""
    import cvxpy as cp

    from calibration.sdp import Matrices, SolverFailure, run_scs, square

    k = len(middle)
    matrices = Matrices.at(basis, alpha)
    weights = matrices.orthonormal_weights()
    part, whole = weights @ cp.Variable(k + 1), weights @ cp.Variable(k + 1)
    sizes = np.array([1.0, *(discrete_law((*basis.zetas, 1.0)).moment(r + 1) for r in range(k))])
    moments = (np.vander(matrices.nodes, increasing=True) / sizes).T @ whole
    constraints = [
        moments >= np.append(1.0, middle - half) / sizes,
        moments <= np.append(1.0, middle + half) / sizes,
        square(matrices.moment @ part) >> 0,
        square(matrices.from_alpha @ part) >> 0,
        square(matrices.moment @ (whole - part)) >> 0,
        square(matrices.from_zero @ (whole - part)) >> 0,
    ]
    problem = cp.Problem(cp.Maximize(cp.sum(part) / scale), constraints)
    run_scs(problem, eps=1e-7)
    if problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        ray = problem.solver_stats.extra_stats["y"]  # its first entries are those of the box
        for degree in range(1, k + 1):  # raises, if the ray is a proof
            _proven(
                ((ray[k + 1 : 2 * k + 2] - ray[: k + 1]) / sizes)[: degree + 1], middle, half, 1
            )
    if problem.status != cp.OPTIMAL:
        raise SolverFailure(f"SCS ended as {problem.status}")
    dual = (constraints[1].dual_value - constraints[0].dual_value) / sizes
    return scale * float(problem.value), scale * dual
