"""Our two solvers against the paper's bisection in cvxpy, on the moments of χ² with 2 degrees."""

import math
import time
import timeit
import warnings

import calibration
from calibration import paper
from calibration.solve import solve

RATE = 0.05
# Left to SCS's own limit, the paper's program takes minutes at k = 8. The cap only favours it.
ITERATIONS = 5000


def against_the_paper(folder):
    for k in (4, 8):
        moments = [math.factorial(r) * 2.0**r for r in range(1, k + 1)]
        exact, (by_sdp, solver) = calibration.threshold(moments, RATE), solve(moments, RATE, "sdp")
        assert solver == "sdp"
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            printed = paper.threshold(moments, RATE, max_iters=ITERATIONS)
        base = time.perf_counter() - start
        for name, alpha, seconds in (
            ("the paper's bisection", printed, base),
            ("our SDP", by_sdp, _median(moments, "sdp")),
            ("quadrature", exact, _median(moments, "quadrature")),
        ):
            figures = {
                "Threshold": f"{alpha:.6f}",
                "ms": 1000 * seconds,
                "Times as fast": base / seconds,
            }
            yield {"k": k, "Solver": name} | figures


def _median(moments, solver):
    return sorted(timeit.repeat(lambda: solve(moments, RATE, solver), number=1, repeat=21))[10]
