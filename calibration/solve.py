"""One door to both solvers."""

import contextlib
import math
from collections.abc import Iterable

from calibration import quadrature
from calibration.closed_forms import require_rate
from calibration.moments import recurrence
from calibration.request import Solver


def threshold(moments: Iterable[float], rate: float, *, solver: Solver = "quadrature") -> float:
    """The least α such that P(q > α) ≤ rate for every law on [0, ∞) with raw moments M1..Mk.

    >>> round(threshold([2, 8, 48, 384], 0.05), 6)
    9.181836
    """
    return solve(moments, rate, solver)[0]


def solve(moments: Iterable[float], rate: float, solver: Solver) -> tuple[float, Solver]:
    """The threshold and the solver that gave it: quadrature, where SCS fails its check."""
    require_rate(rate)
    law = recurrence(moments)
    if _wants_sdp(solver) and not law.unique:
        from calibration import sdp

        with contextlib.suppress(sdp.SolverFailure):
            return sdp.threshold(law, rate), "sdp"
    return quadrature.threshold(law, rate), "quadrature"


def tail_bound(moments: Iterable[float], alpha: float, *, solver: Solver = "quadrature") -> float:
    """The largest P(q ≥ α) of any law on [0, ∞) with raw moments M1..Mk.

    >>> round(tail_bound([2, 8], 10), 6)
    0.058824
    """
    if not math.isfinite(alpha):
        raise ValueError(f"alpha must be finite, not {alpha}")
    law = recurrence(moments)
    if _wants_sdp(solver) and not law.unique and alpha > 0:
        from calibration import sdp

        with contextlib.suppress(sdp.SolverFailure):
            return sdp.tail_bound(law, alpha)
    return quadrature.tail_bound(law, alpha)


def _wants_sdp(solver: str) -> bool:
    if solver not in ("sdp", "quadrature"):
        raise ValueError(f"the solver must be sdp or quadrature, not {solver!r}")
    return solver == "sdp"
