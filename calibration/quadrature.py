"""The worst law directly, by the Chebyshev–Markov–Stieltjes inequalities.

Of all laws with the given moments, the one with most mass from α upward is discrete with an atom
at α: a Gauss–Radau rule. It is the law's own recurrence, closed by one more ζ that puts α among
the roots. Where that ζ would be negative the last moment gives no help, and the rule for one moment
fewer holds: the rest of Mk escapes to infinity on vanishing mass.
"""

import math
from collections.abc import Callable

from calibration.moments import Law, Recurrence, discrete_law, symmetric_law

FAR = 1e10
FAINT = 1e-14  # an eigenvector gives few digits of a weight this small
PRECISION = 1e-10


def worst_law(law: Recurrence, alpha: float) -> Law:
    """The law that attains the bound at α."""
    zetas = law.zetas if law.unique else _closed(law.zetas, _closers(law.zetas, alpha))
    worst = discrete_law(zetas)
    pairs = zip(worst.atoms, worst.weights, strict=True)
    weights = (_far_weight(zetas, a) if w < FAINT and a > alpha else w for a, w in pairs)
    return Law(worst.atoms, tuple(weights))


def tail_bound(law: Recurrence, alpha: float) -> float:
    """sup P(q ≥ α) over the laws with these moments."""
    if alpha <= 0:
        return 1.0
    if law.unique:
        return discrete_law(law.zetas).mass_from(alpha)
    closers = _closers(law.zetas, alpha)
    if min(closers) > 0:  # α is the highest atom, so the bound is its weight alone
        return _top_weight(law.zetas, closers)
    roots, weights = symmetric_law(_closed(law.zetas, closers))
    at_alpha = abs(roots - math.sqrt(alpha)).argmin()
    return min(2 * float(weights[at_alpha:].sum()), 1.0)


def threshold(law: Recurrence, rate: float) -> float:
    """The least α for which no law with these moments has P(q > α) above the rate."""
    if law.unique:
        only = discrete_law(law.zetas)
        above = (math.fsum(only.weights[i + 1 :]) for i in range(len(only.atoms)))
        atom = next(a for a, mass in zip(only.atoms, above, strict=True) if mass <= rate)
        return atom * (1 + 1e-12)
    mean = law.zetas[0]
    high = mean / rate
    if len(law.zetas) == 1:
        return high
    high = min(high, mean + math.sqrt(mean * law.zetas[1] * (1 - rate) / rate))

    known: dict[float, float] = {}

    def excess(log_alpha: float) -> float:
        if log_alpha not in known:
            bound = tail_bound(law, math.exp(log_alpha))
            known[log_alpha] = math.log(max(bound, 1e-300) / rate)
        return known[log_alpha]

    low = up = math.log(high)
    step = 0.5
    while excess(low) <= 0:
        low, up, step = low - step, low, 4 * step
    return min(math.exp(upper_root(excess, low, up, PRECISION)), high)


def upper_root(falling: Callable[[float], float], low: float, high: float, width: float) -> float:
    """Shrink a bracket on a falling function's root and return its upper end, the safe one.

    Regula falsi with Anderson and Björck's damping. Unlike SciPy's solvers it says on which side
    of the root it ends, and it costs no import.
    """
    f_low, f_high = falling(low), falling(high)
    if f_high >= 0:
        return high
    moved = 0
    for step in range(200):
        if high - low <= width:
            break
        x = high - f_high * (high - low) / (f_high - f_low) if step < 30 else (low + high) / 2
        x = min(max(x, low + width / 2), high - width / 2)
        if (f := falling(x)) > 0:
            if moved < 0:
                f_high *= 1 - f / f_low if f < f_low else 0.5
            low, f_low, moved = x, f, -1
        else:
            if moved > 0:
                f_low *= 1 - f / f_high if f > f_high else 0.5
            high, f_high, moved = x, f, 1
    return high


def _closers(zetas: tuple[float, ...], alpha: float) -> list[float]:
    """s P[j+1](s) / P[j](s) at s = √α, up to the last that can close the ζ with a root at α."""
    closer, closers = alpha, [alpha]
    for zeta in zetas:
        closers.append(closer := alpha * (1 - zeta / closer) if closer else -math.inf)
    # A closer that is far out stands for an atom far out, whose absence changes nothing.
    while len(closers) > 1 and not 0 <= closers[-1] <= FAR * max(alpha, *zetas[: len(closers)]):
        closers.pop()
    return closers


def _closed(zetas: tuple[float, ...], closers: list[float]) -> tuple[float, ...]:
    return (*zetas[: len(closers) - 1], closers[-1])


def _top_weight(zetas: tuple[float, ...], closers: list[float]) -> float:
    """Christoffel's number of the highest atom. Each closer gives the ratio of two squares."""
    alpha, square, total = closers[0], 1.0, 1.0
    for closer, zeta in zip(closers, _closed(zetas, closers), strict=True):
        square *= closer / alpha * (closer / zeta)
        total += square
    return min(2 / total, 1.0)


def _far_weight(zetas: tuple[float, ...], atom: float) -> float:
    """Christoffel's number: the reciprocal of the sum of the orthonormal polynomials' squares."""
    before, current, total, last = 0.0, 1.0, 1.0, 0.0
    for root in map(math.sqrt, filter(None, zetas)):
        before, current, last = current, (math.sqrt(atom) * current - last * before) / root, root
        total += current * current
    return 2 / total if total < math.inf else 0.0
