"""One door to both solvers, for a stream's own moments. `bounds` is for those that are given."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from calibration import quadrature
from calibration.closed_forms import require_rate
from calibration.moments import Recurrence, well_determined
from calibration.request import Solver


def solve(moments: Sequence[float], rate: float, solver: Solver) -> tuple[float, Solver]:
    """The threshold and the solver that gave it: quadrature, where SCS fails its check."""
    require_rate(rate)
    law = well_determined(moments)
    if wants_sdp(solver) and not law.unique and (alpha := by_sdp("threshold", law, rate)):
        return alpha, "sdp"
    return quadrature.threshold(law, rate), "quadrature"


def by_sdp(what: Literal["threshold", "tail_bound"], law: Recurrence, at: float) -> float | None:
    """None where SCS fails, or the law is too narrow for its matrices."""
    from calibration import sdp

    try:
        with np.errstate(all="ignore"):
            return (sdp.threshold if what == "threshold" else sdp.tail_bound)(law, at)
    except (sdp.SolverFailure, ValueError):
        return None


def wants_sdp(solver: str) -> bool:
    if solver not in ("sdp", "quadrature"):
        raise ValueError(f"the solver must be sdp or quadrature, not {solver!r}")
    return solver == "sdp"
