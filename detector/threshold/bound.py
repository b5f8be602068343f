"""The k-moment bound in compiled code, for a stream's own moments.

`calibration.moments` and `calibration.quadrature` have the theory, and the tests hold these loops
to their answers. The moments are those of a sample on [0, 1], so floats are exact enough.
"""

import math

import numpy as np

from calibration.moments import ESTIMATE_ROUNDING
from calibration.quadrature import FAR, PRECISION
from detector.arrays import Floats, Vector
from detector.compiled import subroutine
from detector.threshold.tridiagonal import diagonalise

TINY = 1e-300
STEPS, SECANT_STEPS = 200, 30


@subroutine
def recurrence(moments: Floats) -> Vector:
    """The ζ of M0..Mk, up to the first that rounding has blurred. Fewer are safe."""
    k, norm_before = len(moments) - 1, 1.0
    # The coefficients of P[j] at s^j, s^(j−2), ..., and those of P[j−1].
    zetas, current, before = np.zeros(k), np.zeros(k + 1), np.zeros(k + 1)
    current[0] = before[0] = 1.0
    for j in range(1, k + 1):
        norm = gross = 0.0
        for a in range(j // 2 + 1):
            for b in range(j // 2 + 1):
                term = current[a] * current[b] * moments[j - a - b]
                norm, gross = norm + term, gross + abs(term)
        if not norm > ESTIMATE_ROUNDING * gross + TINY:
            return zetas[: j - 1]
        zetas[j - 1], norm_before = norm / norm_before, norm
        for a in range(j // 2 + 1, 0, -1):
            current[a], before[a] = current[a] - zetas[j - 1] * before[a - 1], current[a]
    return zetas


@subroutine
def least_threshold(zetas: Floats, rate: float, near: float) -> float:
    """The least α whose bound is within the rate. The search begins `near` the last answer."""
    if len(zetas) < 2:
        return float(zetas[0]) / rate if len(zetas) else 0.0
    mean = zetas[0]
    most = min(mean / rate, mean + math.sqrt(mean * zetas[1] * (1 - rate) / rate))
    top = math.log(most)
    high, step = (math.log(near), 0.01) if 0 < near < most else (top, 0.5)
    low, at_high = high, _excess(zetas, rate, high)
    at_low = at_high
    while at_low <= 0:
        low, high, at_high, step = low - step, low, at_low, 4 * step
        at_low = _excess(zetas, rate, low)
    while at_high > 0 and high < top:
        low, high, at_low, step = high, min(high + step, top), at_high, 4 * step
        at_high = _excess(zetas, rate, high)
    if at_high < 0:
        high = _narrow(zetas, rate, low, high, at_low, at_high)
    return float(min(math.exp(high), most))


@subroutine
def tail_bound(zetas: Floats, alpha: float) -> float:
    """The mass from α upward of the Gauss–Radau rule that has an atom there."""
    # In the unit of α, each closer is the ζ with which the recurrence would have a root at 1.
    closers, scaled, largest = np.zeros(len(zetas) + 1), np.zeros(len(zetas) + 1), 1.0
    closers[0], last = 1.0, 0
    for j in range(len(zetas)):
        scaled[j] = zetas[j] / alpha
        closers[j + 1] = 1 - scaled[j] / closers[j] if closers[j] else -math.inf
        largest = max(largest, scaled[j])
        last = j + 1 if 0 <= closers[j + 1] <= FAR * largest else last
    scaled[last], square, total = closers[last], 1.0, 1.0
    for j in range(last + 1):
        if closers[j] <= 0:  # there are atoms above α
            return _mass_from_one(scaled[: last + 1])
        square *= closers[j] * (closers[j] / scaled[j])
        total += square
    return min(2 / total, 1.0)


@subroutine
def _mass_from_one(zetas: Floats) -> float:
    """By Golub and Welsch's eigenproblem for s = ±√q."""
    roots, beside, first = np.zeros(len(zetas) + 1), np.zeros(len(zetas)), np.zeros(len(zetas) + 1)
    for j in range(len(zetas)):
        beside[j] = math.sqrt(zetas[j])
    first[0], at_one, mass = 1.0, math.inf, 0.0
    if not diagonalise(roots, beside, first):
        return 1.0
    for root in roots:
        at_one = root if abs(root - 1) < abs(at_one - 1) else at_one
    for j in range(len(roots)):
        mass += 2 * first[j] * first[j] * (roots[j] >= at_one)
    return min(mass, 1.0)


@subroutine
def _excess(zetas: Floats, rate: float, log_alpha: float) -> float:
    return math.log(max(tail_bound(zetas, math.exp(log_alpha)), TINY) / rate)


@subroutine
def _narrow(
    zetas: Floats, rate: float, low: float, high: float, at_low: float, at_high: float
) -> float:
    """Regula falsi in its Illinois form. Returns the bracket's upper end, the safe one."""
    was_below = False
    for step in range(STEPS):
        if high - low <= PRECISION:
            break
        share = at_low / (at_low - at_high) if step < SECANT_STEPS else 0.5
        x = min(max(low + share * (high - low), low + PRECISION / 2), high - PRECISION / 2)
        excess = _excess(zetas, rate, x)
        damping = 0.5 if step and (excess > 0) == was_below else 1.0
        was_below = excess > 0
        if was_below:
            low, at_low, at_high = x, excess, damping * at_high
        else:
            high, at_high, at_low = x, excess, damping * at_low
    return high
