"""Proof that a threshold is safe and tight, which anyone can check with no solver.

Safe: a polynomial p with p ≥ 0 on [0, ∞) and p ≥ 1 on [α, ∞) has P(q ≥ α) ≤ E p(q) = Σ y_r M^r,
the paper's dual problem, and errors e_r in the moments add at most Σ |y_r| e_r. Tight: a law with
the same moments has the rest of the rate from α upward.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from calibration import polynomials, quadrature
from calibration.bounds import bounding_polynomial, proven_threshold, warn_of_fallback
from calibration.moments import InfeasibleMoments, Law, discrete_law
from calibration.request import Solver
from calibration.rounding import Moments, least_errors

TOLERANCE = 1e-6
TIGHTNESS = 0.01


@dataclass(frozen=True, slots=True)
class Certificate:
    """A threshold with its bounding polynomial y_0..y_k and its worst-case law.

    It uses the first `order` moments, and holds for all within `errors` of them. `unique` says that
    exact moments would leave one law, `law`. The threshold also covers the laws that round to it.
    """

    moments: tuple[float, ...]
    rate: float
    threshold: float
    solver: Solver
    polynomial: tuple[float, ...]
    law: Law
    unique: bool
    order: int = 0
    errors: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", self.order or len(self.moments))

    def faults(self) -> list[str]:
        """What fails, by Sturm's theorem in exact rational arithmetic; empty if all holds."""
        p, moments = self.polynomial, self.moments
        if not p or not all(map(math.isfinite, (*p, *moments, self.threshold))):
            return ["a number is missing, or is not finite"]
        errors = least_errors(moments, (*self.errors, *[0.0] * len(moments))[: len(moments)])
        if self.threshold == moments[0] == errors[0] == 0:
            return []  # a mean of 0 leaves nothing above 0
        _, slack = polynomials.mean([*map(Decimal, p)], moments, errors)
        mass = self.law.mass_from(self.threshold * (1 - TOLERANCE))
        conditions = {
            "the polynomial's degree is above k": len(p) <= len(moments) + 1,
            "the polynomial is negative somewhere on [0, ∞)": polynomials.exceeds(p, 0.0, 0.0),
            "the polynomial is below 1 somewhere above the threshold": polynomials.exceeds(
                p, 1.0, self.threshold
            ),
            "the polynomial's mean is above the rate, for moments within their errors": (
                polynomials.greatest_mean(p, moments, errors) <= self.rate
            ),
            "the law does not have the moments": self._law_fits(errors),
            "the law does not attain the rate": self.unique
            or mass + 2 * slack >= self.rate * (1 - TIGHTNESS),
        }
        return [fault for fault, holds in conditions.items() if not holds]

    def _law_fits(self, errors: tuple[float, ...]) -> bool:
        try:
            clear = Moments.of(self.moments, errors).clear
        except InfeasibleMoments:
            return False
        # The last moments may fall short: vanishing mass far out makes up any difference.
        degree = len(self.polynomial) - 1
        return min(*self.law.weights, *self.law.atoms) >= 0 and all(
            math.isclose(self.law.moment(r), m, rel_tol=TOLERANCE)
            or (r > degree and self.law.moment(r) < m)
            for r, m in enumerate((1.0, *self.moments[: min(self.order, clear)]))
        )


def certify(
    moments: Iterable[float],
    rate: float,
    *,
    solver: Solver = "quadrature",
    errors: Iterable[float] | None = None,
) -> Certificate:
    """Solve for the threshold and return it with its proof.

    >>> proof = certify([2, 8], 0.05)
    >>> [round(atom, 4) for atom in proof.law.atoms], proof.faults()
    ([1.5412, 10.7178], [])
    """
    proof = certificate(Moments.of(moments, errors), rate, solver)
    warn_of_fallback(proof.order, len(proof.moments))
    return proof


def certificate(known: Moments, rate: float, solver: Solver) -> Certificate:
    alpha, used, order = proven_threshold(known, rate, solver)
    if math.isinf(alpha):
        raise OverflowError("the threshold is too large for a float")
    unique = known.unique and order > known.clear
    if unique:
        law = discrete_law(known.zetas[: known.clear])
    else:
        law = quadrature.worst_law(known.law(order), alpha)
    p = polynomials.rounded_up(bounding_polynomial(known, order, alpha)) if alpha else (0.0, 1.0)
    return Certificate(known.values, rate, alpha, used, p, law, unique, order, known.errors)
