"""Thresholds and tail bounds that hold for all moments within their errors.

The solvers take the moments as exact, so they only suggest. An answer stands once the mean of its
bounding polynomial, with all that the errors can add, is within the rate. That addition grows with
the order, so of the orders up to k the one with the least answer is taken.
"""

import functools
import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

from calibration import polynomials, quadrature
from calibration.closed_forms import formula, require_rate
from calibration.request import Solver
from calibration.rounding import Moments, PrecisionWarning
from calibration.solve import by_sdp, wants_sdp

TIE = 1e-9  # an order that is no worse than this is no reason to fall back
WIDTH = 1e-13  # of the search for α
FAITHFUL = 0.995  # the share of the bound that must be left at the SDP's threshold


class Solution(NamedTuple):
    """A threshold or a bound, the solver that gave it, and the number of moments that it used."""

    value: float
    solver: Solver
    order: int


def threshold(
    moments: Iterable[float],
    rate: float,
    *,
    solver: Solver = "quadrature",
    errors: Iterable[float] | None = None,
) -> float:
    """The least α such that P(q > α) ≤ rate for every law on [0, ∞) with raw moments M1..Mk.

    Each moment may be off by a float's rounding, or by its entry in `errors`.

    >>> round(threshold([2, 8, 48, 384], 0.05), 6)
    9.181836
    """
    known = Moments.of(moments, errors)
    found = proven_threshold(known, rate, solver)
    warn_of_fallback(found.order, len(known.values))
    return found.value


def tail_bound(
    moments: Iterable[float],
    alpha: float,
    *,
    solver: Solver = "quadrature",
    errors: Iterable[float] | None = None,
) -> float:
    """The largest P(q ≥ α) of any law on [0, ∞) with raw moments M1..Mk.

    >>> round(tail_bound([2, 8], 10), 6)
    0.058824
    """
    known = Moments.of(moments, errors)
    found = proven_tail_bound(known, alpha, solver)
    warn_of_fallback(found.order, len(known.values))
    return found.value


def closed_form_threshold(moments: Sequence[float], rate: float) -> float:
    """The threshold for one, two or three moments, by formula, and raised by what rounding costs.

    >>> [round(closed_form_threshold([2, 8, 48][:k], 0.05), 6) for k in (1, 2, 3)]
    [40.0, 10.717798, 9.181836]
    """
    if len(moments) > 3:
        raise ValueError("closed forms exist for at most three moments")
    known = Moments.of(moments)
    found = proven_threshold(known, rate)
    warn_of_fallback(found.order, len(moments))
    return max(formula(known.zetas[: found.order], rate), found.value)


def warn_of_fallback(order: int, given: int) -> None:
    """For a public function to call, so that the warning points at its caller."""
    if text := fallback(order, given):
        warnings.warn(text, PrecisionWarning, stacklevel=3)


def fallback(order: int, given: int) -> str | None:
    text = f"only {order} of the {given} moments are used: the rest are too imprecise to help"
    return text if order < given else None


def proven_threshold(known: Moments, rate: float, solver: Solver = "quadrature") -> Solution:
    require_rate(rate := float(rate))
    sdp = wants_sdp(solver)
    if not known.zetas:
        return Solution(0.0, "quadrature", len(known.values))
    suggested = functools.cache(lambda order: quadrature.threshold(known.law(order), rate))
    alpha, order = _best_order(
        known, suggested, lambda order, best: _raised(known, order, rate, suggested(order), best)
    )
    law = known.law(order)
    if sdp and order <= known.clear and (answer := by_sdp("threshold", law, rate)):
        # In a narrow law's tail, the SDP's small error in α can be a large one in the rate.
        if answer < alpha:
            agrees = quadrature.tail_bound(law, alpha) >= FAITHFUL * rate
        else:
            agrees = FAITHFUL * rate <= _bound(known, order, answer) <= rate
        if agrees:
            return Solution(max(answer, alpha), "sdp", order)
    return Solution(alpha, "quadrature", order)


def proven_tail_bound(known: Moments, alpha: float, solver: Solver = "quadrature") -> Solution:
    if not math.isfinite(alpha := float(alpha)):
        raise ValueError(f"alpha must be finite, not {alpha}")
    sdp = wants_sdp(solver)
    if alpha <= 0 or not known.zetas:
        return Solution(float(alpha <= 0), "quadrature", len(known.values))
    bound, order = _best_order(
        known,
        lambda order: quadrature.tail_bound(known.law(order), alpha),
        lambda order, _: _bound(known, order, alpha),
    )
    if sdp and order <= known.clear and (answer := by_sdp("tail_bound", known.law(order), alpha)):
        return Solution(max(answer, bound), "sdp", order)
    return Solution(bound, "quadrature", order)


def bounding_polynomial(known: Moments, order: int, alpha: float) -> list[Decimal]:
    return polynomials.hermite(quadrature.worst_law(known.law(order), alpha).atoms, alpha)


def _bound(known: Moments, order: int, alpha: float) -> float:
    p = bounding_polynomial(known, order, alpha)
    return min(sum(polynomials.mean(p, known.values, known.errors)), 1.0)


def _best_order(
    known: Moments, if_exact: Callable[[int], float], proven: Callable[[int, float], float]
) -> tuple[float, int]:
    """Go down the orders until even exact moments would give no less. A blurred one wins no tie."""
    best, chosen = math.inf, len(known.zetas)
    for order in range(chosen, 0, -1):
        to_beat = best * (1 + TIE if chosen > known.clear else 1 - TIE)
        if best < math.inf and if_exact(order) >= to_beat:
            break
        if (value := proven(order, to_beat)) < to_beat:
            best, chosen = value, order
    return best, chosen


def _raised(known: Moments, order: int, rate: float, start: float, limit: float) -> float:
    """The first α from `start` whose bound is within the rate; infinity if none below `limit`."""

    @functools.cache
    def excess(rise: float) -> float:
        bound = _bound(known, order, start * math.exp(rise))
        return max(math.log(bound / rate), 1e-16) if bound > rate else bound / rate - 1

    limit = min(limit, 2 * (known.values[0] + known.errors[0]) / rate)
    if not 0 < start < limit:
        return math.inf
    top = math.log(limit) - math.log(start) if limit < math.inf else 0.0
    low, high, top = 0.0, 0.0, min(top, 700.0)
    while excess(high) > 0:
        if high >= top:
            return math.inf
        low, high = high, min(max(4 * high, min(excess(high), 1e-9), 4e-15), top)
    return start * math.exp(quadrature.upper_root(excess, low, high, WIDTH))
