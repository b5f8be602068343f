"""Which moments a law on [0, ∞) can have: the paper's Proposition 1, as a recurrence.

Write q = s² with s symmetric. The monic polynomials orthogonal for s obey

    P[j+1](s) = s P[j](s) − ζ[j] P[j−1](s),

and M1..Mk fix ζ[1]..ζ[k]. The product ζ[1]···ζ[j] = E P[j]² is the last pivot of the paper's
matrix R_j, so the moments are feasible when every ζ is positive. The first ζ that is 0 marks the
boundary, where one discrete law is left. Both solvers work from the ζ, which lose no digits.
"""

import itertools
import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

EXACT = Context(prec=80)
ESTIMATE_ROUNDING = 1e-11


class InfeasibleMoments(ValueError):
    """No law on [0, ∞) has these moments. The message names the condition that fails."""


@dataclass(frozen=True, slots=True)
class Law:
    """A discrete law: its atoms in rising order, and their weights."""

    atoms: tuple[float, ...]
    weights: tuple[float, ...]

    def moment(self, r: int) -> float:
        pairs = zip(map(Decimal, self.atoms), map(Decimal, self.weights), strict=True)
        terms = (EXACT.multiply(w, EXACT.power(atom, r)) if r else w for atom, w in pairs)
        return sum(map(float, terms))  # a far atom's power alone may not fit a float

    def mass_from(self, alpha: float) -> float:
        """P(q ≥ α), where an atom within rounding of α counts as at α."""
        pairs = zip(self.atoms, self.weights, strict=True)
        return min(math.fsum(w for atom, w in pairs if atom >= alpha * (1 - 1e-12)), 1.0)


@dataclass(frozen=True, slots=True)
class Recurrence:
    """The positive ζ of some moments, in the unit of q. `unique` is true on the boundary."""

    zetas: tuple[float, ...]
    unique: bool

    def orthonormal(self, q: Floats) -> tuple[Floats, Floats]:
        """At each q, a row of the polynomials orthonormal for the law, and one for q times it."""
        rows = [np.zeros_like(q), np.ones_like(q)]
        roots = [0.0, *map(math.sqrt, self.zetas)]
        for j in range(1, len(roots)):
            factor = 1.0 if j % 2 else q  # odd polynomials are kept divided by s
            rows.append((factor * rows[-1] - roots[j - 1] * rows[-2]) / roots[j])
        return np.array(rows[1::2]).T, np.array(rows[2::2]).T


def well_determined(moments: Sequence[float]) -> Recurrence:
    """The recurrence of the leading moments that rounding has not blurred. Fewer are safe."""
    clear = itertools.takewhile(lambda pivot: pivot[1] > ESTIMATE_ROUNDING, _pivots(moments))
    zetas = tuple(zeta for zeta, _ in clear)
    return Recurrence(zetas, unique=not zetas)


def discrete_law(zetas: Sequence[float]) -> Law:
    """The law whose recurrence ends after these ζ, by Golub and Welsch's eigenproblem."""
    roots, weights = symmetric_law(zetas)
    half = len(roots) // 2
    atoms, masses = roots[half:] ** 2, 2 * weights[half:]
    if len(roots) % 2:
        atoms[0], masses[0] = 0.0, weights[half]
    return Law(tuple(atoms.tolist()), tuple(masses.tolist()))


def symmetric_law(zetas: Sequence[float]) -> tuple[Floats, Floats]:
    """The atoms and weights of s = ±√q."""
    size = len(zetas) + 1
    jacobi = np.zeros(size * size)
    jacobi[size :: size + 1] = np.sqrt(zetas)
    roots, vectors = np.linalg.eigh(jacobi.reshape(size, size))
    return roots, vectors[0] ** 2


def _pivots(moments: Sequence[float]) -> Iterator[tuple[float, float]]:
    """Yield each ζ[j], with E P[j]² as a share of the terms that cancel in it."""
    exact = [Decimal(1), *map(Decimal, moments)]
    sizes = [1.0, *map(abs, moments)]
    # The coefficients of P[j] at s^j, s^(j−2), ...
    before, current, norm_before = [Decimal(1)], [Decimal(1)], Decimal(1)
    for j in range(1, len(exact)):
        norm, gross = Decimal(0), 0.0
        terms, falling = [abs(float(coefficient)) for coefficient in current], sizes[j::-1]
        for i, coefficient in enumerate(current):
            norm = EXACT.fma(coefficient, exact[j - i], norm)
            gross += terms[i] * sum(map(operator.mul, terms, falling[i:]))
        zeta = EXACT.divide(norm, norm_before)
        yield float(zeta), float(norm) / gross if gross else 0.0
        following = [*current, Decimal(0)][: len(before) + 1]
        for i, coefficient in enumerate(before, start=1):
            following[i] = EXACT.fma(zeta.copy_negate(), coefficient, following[i])
        before, current, norm_before = current, following, norm
