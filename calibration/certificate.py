"""Proof that a threshold is safe and tight, which anyone can check with no solver.

Safe: a polynomial p with p ≥ 0 on [0, ∞) and p ≥ 1 on [α, ∞) has P(q ≥ α) ≤ E p(q) = Σ y_r M^r,
the paper's dual problem. Tight: a law with the same moments has that much mass from α upward.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from calibration import quadrature
from calibration.moments import Law, recurrence
from calibration.request import Solver
from calibration.solve import solve

TOLERANCE = 1e-6
TIGHTNESS = 0.01


@dataclass(frozen=True, slots=True)
class Certificate:
    """A threshold with its bounding polynomial y_0..y_k and its worst-case law.

    Where the moments leave only one law, `unique` is true and the polynomial shows that instead:
    it is non-negative with mean 0, so q lies on its roots.
    """

    moments: tuple[float, ...]
    rate: float
    threshold: float
    solver: Solver
    polynomial: tuple[float, ...]
    law: Law
    unique: bool

    def faults(self) -> list[str]:
        """What fails, by Sturm's theorem in exact rational arithmetic; empty if all holds."""
        p = [Fraction(y) for y in self.polynomial]
        terms = [y * Fraction(m) for y, m in zip(p, (1.0, *self.moments), strict=False)]
        conditions = {
            "the polynomial's degree is above k": len(p) <= len(self.moments) + 1,
            "the polynomial is negative somewhere on [0, ∞)": _positive_from(p, 0.0),
            "the law does not have the moments": self._law_fits(),
        }
        if self.unique:
            above = self.law.mass_from(self.threshold * (1 + 2e-12)) if self.threshold else 0.0
            conditions |= {
                "the polynomial's mean is not 0": sum(terms) <= 1e-12 * (1 + sum(map(abs, terms))),
                "the only law has more than the rate above the threshold": above <= self.rate,
            }
        else:
            mass = self.law.mass_from(self.threshold * (1 - TOLERANCE))
            conditions |= {
                "the polynomial is below 1 somewhere above the threshold": _positive_from(
                    [p[0] - 1, *p[1:]], self.threshold
                ),
                "the polynomial's mean is above the rate": sum(terms)
                <= self.rate * (1 + TOLERANCE),
                "the law does not attain the rate": mass >= self.rate * (1 - TIGHTNESS),
            }
        return [fault for fault, holds in conditions.items() if not holds]

    def _law_fits(self) -> bool:
        # The last moments may fall short: vanishing mass far out makes up any difference.
        order = len(self.polynomial) - 1
        return min(*self.law.weights, *self.law.atoms) >= 0 and all(
            math.isclose(self.law.moment(r), m, rel_tol=TOLERANCE)
            or (r > order and self.law.moment(r) < m)
            for r, m in enumerate((1.0, *self.moments))
        )


def certify(moments: Iterable[float], rate: float, *, solver: Solver = "quadrature") -> Certificate:
    """Solve for the threshold and return it with its proof.

    >>> proof = certify([2, 8], 0.05)
    >>> [round(atom, 4) for atom in proof.law.atoms], proof.faults()
    ([1.5412, 10.7178], [])
    """
    moments = tuple(map(float, moments))
    alpha, used = solve(moments, rate, solver)
    known = recurrence(moments)
    law = quadrature.worst_law(known, alpha)
    if known.unique:
        p = [Fraction(1)]
        for atom in law.atoms:
            for _ in range(2 if atom else 1):
                p = _times_root(p, Fraction(atom))
    else:
        p = _hermite(law.atoms, alpha)
    # Since q ≥ 0, rounding every coefficient up keeps both inequalities, and makes them strict.
    rounded = tuple(math.nextafter(float(y) + 1e-300 * (r == 0), math.inf) for r, y in enumerate(p))
    return Certificate(moments, rate, alpha, used, rounded, law, known.unique)


def _hermite(atoms: Sequence[float], alpha: float) -> list[Fraction]:
    """The polynomial that touches the alarm's indicator at each atom, and crosses it at α."""
    crossing = min(atoms, key=lambda atom: abs(atom - alpha))
    nodes: list[Fraction] = []
    for atom in atoms:
        nodes += [Fraction(alpha)] if atom == crossing else [Fraction(atom)] * (2 if atom else 1)
    column = [Fraction(node >= alpha) for node in nodes]
    newton = [column[0]]
    for span in range(1, len(nodes)):
        column = [
            (b - a) / (right - left) if right != left else Fraction(0)
            for (a, b), left, right in zip(pairwise(column), nodes, nodes[span:], strict=False)
        ]
        newton.append(column[0])
    p: list[Fraction] = []
    for node, coefficient in zip(reversed(nodes), reversed(newton), strict=True):
        p = _times_root(p, node)
        p[0] += coefficient
    return p


def _times_root(p: list[Fraction], root: Fraction) -> list[Fraction]:
    """p(q) (q − root), lowest coefficient first."""
    return [a - root * b for a, b in zip([Fraction(0), *p], [*p, Fraction(0)], strict=True)]


def _positive_from(p: list[Fraction], start: float) -> bool:
    """Whether p > 0 on [start, ∞): it is positive at the start, and Sturm counts no root beyond."""
    chain = [_trimmed(p), _trimmed([r * y for r, y in enumerate(p)][1:])]
    while chain[-1]:
        rest, divisor = chain[-2], chain[-1]
        while len(rest) >= len(divisor):
            factor, shift = rest[-1] / divisor[-1], len(rest) - len(divisor)
            tail = [a - factor * b for a, b in zip(rest[shift:], divisor, strict=True)]
            rest = _trimmed(rest[:shift] + tail)
        chain.append([-y / abs(rest[-1]) for y in rest])
    at_start = [sum(y * Fraction(start) ** r for r, y in enumerate(f)) for f in chain]
    at_infinity = [f[-1] for f in chain if f]
    return at_start[0] > 0 and _sign_changes(at_start) == _sign_changes(at_infinity)


def _trimmed(p: list[Fraction]) -> list[Fraction]:
    while p and not p[-1]:
        p = p[:-1]
    return p


def _sign_changes(values: Iterable[Fraction | int]) -> int:
    return sum(a != b for a, b in pairwise(value > 0 for value in values if value))
