"""The eigenvalues of a symmetric tridiagonal matrix, by the implicit QR algorithm."""

import math

from detector.arrays import Floats
from detector.compiled import subroutine

EPSILON = 2e-16
SWEEPS = 30  # for each row, where two are usual


@subroutine
def diagonalise(diagonal: Floats, beside: Floats, vector: Floats) -> bool:
    """Leave the eigenvalues in `diagonal`, and `vector` in their basis. Says whether it could."""
    last = len(beside)
    for _ in range(SWEEPS * len(diagonal)):
        while last and _splits(diagonal, beside, last - 1):
            last -= 1
        if not last:
            return True
        first = last - 1
        while first and not _splits(diagonal, beside, first - 1):
            first -= 1
        _sweep(diagonal, beside, vector, first, last)
    return False


@subroutine
def _splits(diagonal: Floats, beside: Floats, i: int) -> bool:
    return bool(abs(beside[i]) <= EPSILON * (abs(diagonal[i]) + abs(diagonal[i + 1])))


@subroutine
def _sweep(diagonal: Floats, beside: Floats, vector: Floats, first: int, last: int) -> None:
    """One step with Wilkinson's shift: each rotation pushes the `bulge` one row down."""
    half, corner = (diagonal[last - 1] - diagonal[last]) / 2, beside[last - 1] * beside[last - 1]
    shift = diagonal[last] - corner / (half + math.copysign(math.sqrt(half * half + corner), half))
    head, bulge = diagonal[first] - shift, beside[first]
    for i in range(first, last):
        norm = math.sqrt(head * head + bulge * bulge)
        c, s = head / norm, bulge / norm
        if i > first:
            beside[i - 1] = norm
        turned = s * (diagonal[i + 1] - diagonal[i]) + 2 * c * beside[i]
        diagonal[i], diagonal[i + 1] = diagonal[i] + s * turned, diagonal[i + 1] - s * turned
        head = beside[i] = c * turned - beside[i]
        vector[i], vector[i + 1] = (
            c * vector[i] + s * vector[i + 1],
            c * vector[i + 1] - s * vector[i],
        )
        if i + 1 < last:
            bulge, beside[i + 1] = s * beside[i + 1], c * beside[i + 1]
