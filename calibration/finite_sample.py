"""Paying for a finite sample.

A sample is itself a law with the sample's moments. Solved at a rate just under (j + 1) / n, the
threshold therefore has at most j of the n scores above it. If the scores are independent and
identically distributed, and BinomialCDF(j; n, rate) ≤ 1 − confidence, then the true rate is within
the promise with that confidence, whatever their law.
"""

import functools
import math


@functools.lru_cache(maxsize=1024)  # streams of one age all ask the same
def allowed_exceedances(n: int, rate: float, confidence: float) -> int | None:
    """The largest such j, or None while n is too small for any.

    >>> [allowed_exceedances(n, 0.01, 0.95) for n in (298, 299, 10_000)]
    [None, 0, 83]
    """
    mean = n * rate
    j = max(int(mean - 12 * math.sqrt(mean)), 0)  # the terms below this are lost in rounding
    ways = math.lgamma(n + 1) - math.lgamma(j + 1) - math.lgamma(n - j + 1)
    total = term = math.exp(ways + j * math.log(rate) + (n - j) * math.log1p(-rate))
    while total <= 1 - confidence and j < n:
        term *= (n - j) / (j + 1) * rate / (1 - rate)
        total += term
        j += 1
    return j - 1 if j else None


def samples_to_certify(rate: float, confidence: float) -> int:
    """The fewest independent scores for which some j exists."""
    return math.ceil(math.log1p(-confidence) / math.log1p(-rate))
