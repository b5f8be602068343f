"""Continuous laws with known tails, and their moments, exact until they are rounded to floats."""

import math
from decimal import Decimal, localcontext
from fractions import Fraction

from scipy import stats


def gamma(shape, scale=2):
    def moment(r):
        return math.prod((Fraction(shape) + i) * Fraction(scale) for i in range(r))

    return moment, stats.gamma(shape, scale=scale).sf


def normal(mean, deviation):
    """For a mean of 20 deviations or more, so that no float can show the part below 0."""

    def moment(r):
        m, s = Fraction(mean), Fraction(deviation)
        even = range(0, r + 1, 2)
        return sum(math.comb(r, i) * m ** (r - i) * s**i * math.prod(range(1, i, 2)) for i in even)

    return moment, stats.norm(mean, deviation).sf


def lognormal(s):
    def moment(r):
        with localcontext(prec=50):
            return ((r * Decimal(s)) ** 2 / 2).exp()

    return moment, stats.lognorm(s).sf


def uniform(low, high):
    def moment(r):
        a, b = Fraction(low), Fraction(high)
        return (b ** (r + 1) - a ** (r + 1)) / (r + 1) / (b - a)

    return moment, stats.uniform(low, high - low).sf


def beta(a, b):
    def moment(r):
        return math.prod((Fraction(a) + i) / (Fraction(a) + Fraction(b) + i) for i in range(r))

    return moment, stats.beta(a, b).sf


def rounded(moment, order, rng=None):
    """With a generator, each is off by up to three more units in the last place."""
    moments = [float(moment(r)) for r in range(1, order + 1)]
    return [m + int(rng.integers(-3, 4)) * math.ulp(m) for m in moments] if rng else moments
