"""Thresholds with a formula: section III of the paper, and its Table I."""

import math
from collections.abc import Sequence

import numpy as np


def require_rate(rate: float) -> None:
    if not 0 < rate < 1:
        raise ValueError(f"the rate must be between 0 and 1, not {rate}")


def chi2_threshold(p: int, rate: float) -> float:
    """The threshold that keeps the rate only if the p residuals are Gaussian.

    >>> round(chi2_threshold(2, 0.05), 6)
    5.991465
    """
    from scipy.special import gammainccinv

    require_rate(rate)
    return 2 * float(gammainccinv(p / 2, rate))


def covariance_threshold(p: int, rate: float) -> float:
    """p / rate, from the mean and covariance of p residuals alone: Proposition 2."""
    require_rate(rate)
    return p / rate


def formula(zetas: Sequence[float], rate: float) -> float:
    """The threshold for the ζ of up to three exact moments.

    Each formula holds only where it is below that of the order before, so the least is taken.
    """
    mean = zetas[0] if zetas else 0.0
    candidates = [mean / rate]
    if len(zetas) >= 2:
        candidates.append(mean + math.sqrt(mean * zetas[1] * (1 - rate) / rate))
    if len(zetas) == 3:
        candidates.append(mean * _third_order(zetas[1] / mean, zetas[2] / mean, rate))
    return min(candidates)


def _third_order(b: float, c: float, rate: float) -> float:
    """In units of M1, with ζ = (1, b, c): the worst law has atoms at 0, α and one more point.

    With m = M2 / M1 = 1 + b and v = M3 / M1 − m² = b c, its mass at α is v / (α (v + (α − m)²)).
    Where α is the lower of the two positive atoms, the mass that counts is all but that at 0.
    """
    m, v = 1 + b, b * c
    if rate * m <= 1:
        roots = np.roots([1, -2 * m, m * m + v, -v / rate])
        return max(m, float(roots[np.abs(roots.imag) < 1e-6 * m].real.max(initial=m)))
    # The upper atom is d = m + v / (m − α), and the mass off 0 is (α + d − m) / (α d).
    return float(np.roots([rate * m - 1, m - rate * (m * m + v), v]).real.min())
