"""Bounding polynomials, lowest coefficient first: to make one, to take its mean, to check its sign.

A polynomial with p ≥ 0 on [0, ∞) and p ≥ 1 on [α, ∞) has P(q ≥ α) ≤ E p(q) = Σ y_r M^r.
"""

import math
from collections.abc import Iterable, Sequence
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from itertools import pairwise

WIDE = Context(prec=200)
# What `rounded_up` can add to a coefficient: a share of it, or the least floats.
LAST_PLACE, LEAST = Decimal("3.4e-16"), Decimal("1e-323")


def hermite(atoms: Sequence[float], alpha: float) -> list[Decimal]:
    """The polynomial that touches the alarm's indicator at each atom, and crosses it at α.

    By Rolle's theorem it is nowhere below the indicator, wherever the atoms lie. Their errors make
    a bound less tight, and never false.
    """
    crossing = min(range(len(atoms)), key=lambda i: abs(atoms[i] - alpha))
    others = [atom for i, atom in enumerate(atoms) if i != crossing]
    nodes = sorted(map(Decimal, [alpha, *others, *filter(None, others)]))
    column = [Decimal(node >= Decimal(alpha)) for node in nodes]
    newton, p = [column[0]], list[Decimal]()
    with localcontext(WIDE):
        for span in range(1, len(nodes)):
            column = [
                (b - a) / (right - left) if right != left else Decimal(0)
                for (a, b), left, right in zip(pairwise(column), nodes, nodes[span:], strict=False)
            ]
            newton.append(column[0])
        for node, first in zip(reversed(nodes), reversed(newton), strict=True):
            p = [a - node * b for a, b in zip([first, *p], [*p, Decimal(0)], strict=True)]
    return p


def rounded_up(p: Iterable[Decimal]) -> tuple[float, ...]:
    """Since q ≥ 0, this keeps both inequalities, and makes them strict."""
    return tuple(math.nextafter(float(y), math.inf) for y in p)


def mean(
    p: Sequence[Decimal], values: Sequence[float], errors: Sequence[float]
) -> tuple[float, float]:
    """E p(q), and what the errors of the moments and `rounded_up` can add to it."""
    with localcontext(WIDE):
        total = slack = Decimal(0)
        for y, m, error in zip(p, (1.0, *values), (0.0, *errors), strict=False):
            if math.isinf(y):
                return math.inf, math.inf
            moment, size = Decimal(m), Decimal(abs(m)) + Decimal(error)
            total += y * moment
            slack += abs(y) * Decimal(error) + (abs(y) * LAST_PLACE + LEAST) * size
        return float(total), float(slack + abs(total) * LAST_PLACE)


def greatest_mean(p: Sequence[float], values: Sequence[float], errors: Sequence[float]) -> Fraction:
    """The largest E p(q) of any moments within their errors, exactly."""
    terms = zip(map(Fraction, p), (1.0, *values), (0.0, *errors), strict=False)
    return sum((y * Fraction(m) + abs(y) * Fraction(error) for y, m, error in terms), Fraction(0))


def exceeds(polynomial: Sequence[float], level: float, start: float) -> bool:
    """Whether p > level on [start, ∞): it is at the start, and Sturm counts no crossing beyond."""
    p = [Fraction(y) for y in polynomial]
    p[0] -= Fraction(level)
    scale = max(y.denominator for y in p)
    whole = [int(y * scale) for y in p]
    chain = [_reduced(whole), _reduced([r * y for r, y in enumerate(whole)][1:])]
    while chain[-1]:
        rest, divisor = chain[-2], chain[-1]
        lead, sign = abs(divisor[-1]), 1 if divisor[-1] > 0 else -1
        while len(rest) >= len(divisor):
            shifted = [0] * (len(rest) - len(divisor)) + divisor
            pairs = zip(rest, shifted, strict=True)
            rest = _trimmed([lead * a - sign * rest[-1] * b for a, b in pairs])
        chain.append(_reduced([-y for y in rest]))
    at_start = [_sign_at(f, start) for f in chain]
    at_infinity = [f[-1] for f in chain if f]
    return at_start[0] > 0 and _sign_changes(at_start) == _sign_changes(at_infinity)


def _sign_at(p: list[int], q: float) -> int:
    """p(q), times a positive number."""
    (top, bottom), total = q.as_integer_ratio(), 0
    for r, y in enumerate(reversed(p)):
        total = total * top + y * bottom**r
    return total


def _reduced(p: list[int]) -> list[int]:
    common = math.gcd(*p)
    return [y // common for y in _trimmed(p)]


def _trimmed(p: list[int]) -> list[int]:
    while p and not p[-1]:
        p = p[:-1]
    return p


def _sign_changes(values: Iterable[int]) -> int:
    return sum(a != b for a, b in pairwise(value > 0 for value in values if value))
