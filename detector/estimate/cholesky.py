"""Cholesky's factor of a small covariance, and what follows from it, in compiled code."""

import math

import numpy as np

from detector.arrays import Cube, Floats, Matrix
from detector.compiled import KERNEL, Job, add_multiple, compiled, state, subroutine

LEAST_PIVOT = 1e-15  # of the diagonal's entry: less is left only by rounding
CALL = 8  # what `add_multiple` costs the interpreter, in multiplications


@subroutine
def factorise(matrix: Floats) -> None:
    """Replace the upper half of Σ with the triangular U for which U'U = Σ."""
    _factorise(matrix)


@subroutine
def solve(factor: Floats, columns: Floats) -> None:
    """Replace B with Σ⁻¹ B."""
    _solve(factor, columns)


@subroutine
def write_whitener(covariance: Floats, whiten: Floats) -> None:
    """The lower triangular W with v' Σ⁻¹ v = |W v|². Σ is used up."""
    factorise(covariance)
    _invert(covariance, whiten)


@subroutine
def inverse(whiten: Floats) -> Matrix:
    """Σ⁻¹, from its whitener."""
    precision = np.zeros((len(whiten), len(whiten)))
    _square(whiten, precision)
    return precision


@subroutine
def mean_form(precision: Floats, covariance: Floats) -> float:
    """The mean of v' Σ⁻¹ v over vectors of this covariance."""
    total = 0.0
    for i in range(len(precision)):
        for j in range(len(precision)):
            total += precision[i, j] * covariance[i, j]
    return total


def whitener(covariances: Floats) -> Floats:
    """That of one covariance, or of each in a stack."""
    size = covariances.shape[-1]
    stack = np.array(covariances, float).reshape(-1, size, size)
    job = _Whitening(covariances=stack, whiteners=np.zeros_like(stack))
    KERNEL.run(job, 0, len(stack))
    return job.whiteners.reshape(covariances.shape)


@state
class _Whitening(Job):
    covariances: Cube
    whiteners: Cube

    @subroutine
    def run(self, start: int, stop: int) -> tuple[int, bool]:
        for i in range(start, stop):
            write_whitener(self.covariances[i], self.whiteners[i])
        return stop, False

    def cost(self, start: int, stop: int) -> float:
        return float((stop - start) * CALL * self.covariances[0].size)


# The loops are apart from their subroutines, which would count references to each row.
@compiled
def _factorise(matrix: Floats) -> None:
    size = len(matrix)
    for i in range(size):
        least = LEAST_PIVOT * abs(matrix[i, i]) + 1e-300
        for k in range(i):
            add_multiple(matrix[i], -matrix[k, i], matrix[k], i, size)
        matrix[i, i] = max(matrix[i, i], least)
        _scale(matrix[i], 1 / math.sqrt(matrix[i, i]), i, size)


@compiled
def _solve(factor: Floats, columns: Floats) -> None:
    size, count = columns.shape
    for i in range(size):
        for k in range(i):
            add_multiple(columns[i], -factor[k, i], columns[k], 0, count)
        _scale(columns[i], 1 / factor[i, i], 0, count)
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            add_multiple(columns[i], -factor[i, k], columns[k], 0, count)
        _scale(columns[i], 1 / factor[i, i], 0, count)


@compiled
def _invert(factor: Floats, whiten: Floats) -> None:
    for i in range(len(factor)):
        for j in range(i + 1):
            whiten[i, j] = j == i
        for k in range(i):
            add_multiple(whiten[i], -factor[k, i], whiten[k], 0, k + 1)
        _scale(whiten[i], 1 / factor[i, i], 0, i + 1)


@compiled
def _square(whiten: Floats, precision: Floats) -> None:
    for k in range(len(whiten)):
        for i in range(k + 1):
            add_multiple(precision[i], whiten[k, i], whiten[k], 0, k + 1)


@compiled
def _scale(row: Floats, factor: float, start: int, stop: int) -> None:
    for j in range(start, stop):
        row[j] *= factor
