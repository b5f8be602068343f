"""Moments as they really come, each within an error, and how many of them say anything.

The pivot E P[j]² of `moments` is a sum whose terms cancel, the more so the narrower the law. Once
the errors could make it 0 it is blurred, and the moments after it add nothing.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext

from calibration.moments import InfeasibleMoments, Recurrence, discrete_law
from calibration.polynomials import WIDE

MAX_MOMENTS = 32
ROUNDING = 1e-15  # of each moment: four to nine units in a float's last place
UNDERFLOW = 4 * math.ulp(0.0)
ABRUPT = 10**9  # a continuous law's pivots fade; a discrete law's are this clear, and then 0


class PrecisionWarning(UserWarning):
    """Fewer moments were used than were given, as the rest are imprecise. The answer is safe."""


@dataclass(frozen=True, slots=True)
class Moments:
    """M1..Mk, each within its error. Their first `clear` ζ are positive whatever the errors.

    One more ζ may follow, a blurred one, as large as the errors allow. `unique` says that the clear
    ones end abruptly, as those of a discrete law do.
    """

    values: tuple[float, ...]
    errors: tuple[float, ...]
    zetas: tuple[float, ...]
    clear: int
    unique: bool

    @classmethod
    def of(cls, moments: Iterable[float], errors: Iterable[float] | None = None) -> "Moments":
        """Raises `InfeasibleMoments` where no rounding explains them."""
        values = _checked(moments)
        stated = (0.0,) * len(values) if errors is None else tuple(map(float, errors))
        if len(stated) != len(values) or not all(0 <= error < math.inf for error in stated):
            raise ValueError("give one error for each moment, finite and not negative")
        errors = least_errors(values, stated)
        zetas: list[float] = []
        clear, unique, margin = 0, False, Decimal(ABRUPT)
        for j, (norm, slack, before) in enumerate(_pivots(values, errors), start=1):
            if norm + slack < 0:
                plainly = {1: ": M1 is negative", 2: ": M2 is below M1², a negative variance"}
                raise InfeasibleMoments(
                    f"infeasible moments: R_{j} is not positive semidefinite"
                    + plainly.get(j, f": M{j} is too small for the moments before it")
                )
            if clear < j - 1:
                continue
            zeta = float((norm if norm > slack else norm + slack) / before)
            if norm > slack and 0 < zeta < math.inf:
                clear, margin = j, norm / slack
            elif margin >= ABRUPT:
                mismatch = _first_mismatch(zetas, values)
                if mismatch and not norm and not any(stated):
                    raise InfeasibleMoments(f"infeasible moments: R_{j} is singular, {mismatch}")
                unique = not mismatch
            zetas += [zeta] if 0 < zeta < math.inf else []
        return cls(values, errors, tuple(zetas), clear, unique)

    def law(self, order: int) -> Recurrence:
        return Recurrence(self.zetas[:order], unique=not order)


def feasible(moments: Iterable[float]) -> bool:
    """Whether some law on [0, ∞) has the raw moments M1..Mk, for all that rounding lets one tell.

    >>> feasible([2, 8, 48]), feasible([2, 3])
    (True, False)
    """
    try:
        Moments.of(moments)
    except InfeasibleMoments:
        return False
    return True


def least_errors(values: Sequence[float], stated: Sequence[float]) -> tuple[float, ...]:
    """No moment is known better than a float can hold it, but for those of q = 0."""
    floor = UNDERFLOW if values[0] else 0.0
    return tuple(max(e, ROUNDING * abs(m), floor) for m, e in zip(values, stated, strict=True))


def _checked(moments: Iterable[float]) -> tuple[float, ...]:
    values = tuple(float(moment) for moment in moments)
    if not 1 <= len(values) <= MAX_MOMENTS:
        raise ValueError(f"give from 1 to {MAX_MOMENTS} moments, not {len(values)}")
    for r, value in enumerate(values, start=1):
        if not math.isfinite(value):
            raise InfeasibleMoments(f"infeasible moments: M{r} is {value}")
    return values


def _pivots(
    values: Sequence[float], errors: Sequence[float]
) -> list[tuple[Decimal, Decimal, Decimal]]:
    """Each E P[j]², how far the errors can move it, and the one before.

    P[j]² is nowhere negative, so a mean that stays negative proves that there is no law.
    """
    M, E = [Decimal(1), *map(Decimal, values)], [Decimal(0), *map(Decimal, errors)]
    before, current, norm_before = [Decimal(1)], [Decimal(1)], Decimal(1)
    pivots = []
    with localcontext(WIDE):
        for j in range(1, len(M)):
            square = list(_squared(current))
            norm = sum((y * M[j - i] for i, y in enumerate(square)), Decimal(0))
            slack = sum((abs(y) * E[j - i] for i, y in enumerate(square)), Decimal(0))
            norm = norm if abs(norm) > slack.scaleb(-100) else Decimal(0)
            pivots.append((norm, slack, norm_before))
            if not (norm := norm or slack):
                break
            following = [*current, Decimal(0)][: len(before) + 1]
            for i, coefficient in enumerate(before, start=1):
                following[i] -= norm / norm_before * coefficient
            before, current, norm_before = current, following, norm
    return pivots


def _squared(p: list[Decimal]) -> Iterator[Decimal]:
    for n in range(2 * len(p) - 1):
        places = range(max(n - len(p) + 1, 0), min(n + 1, len(p)))
        yield sum((p[i] * p[n - i] for i in places), Decimal(0))


def _first_mismatch(zetas: Sequence[float], values: Sequence[float]) -> str | None:
    law = discrete_law(zetas)
    for r in range(len(zetas) + 2, len(values) + 1):
        if not math.isclose(law.moment(r), values[r - 1], rel_tol=1e-7, abs_tol=UNDERFLOW):
            return f"which leaves one law, and its M{r} is {law.moment(r):.9g}"
    return None
