"""Small matrices in compiled code.

These are plain loops, since a library's products would not round alike interpreted and compiled.
"""

import numpy as np

from detector.arrays import Floats, Matrix
from detector.compiled import subroutine


@subroutine
def multiply(left: Floats, right: Floats, product: Floats) -> None:
    """Write the product into the first rows."""
    for i in range(len(left)):
        for j in range(right.shape[1]):
            product[i, j] = 0.0
        for k in range(len(right)):
            factor = left[i, k]
            if factor:
                for j in range(right.shape[1]):
                    product[i, j] += factor * right[k, j]


@subroutine
def times(left: Floats, right: Floats) -> Matrix:
    product = np.zeros((len(left), right.shape[1]))
    multiply(left, right, product)
    return product


@subroutine
def transposed(matrix: Floats) -> Matrix:
    result = np.zeros((matrix.shape[1], len(matrix)))
    for i in range(len(matrix)):
        for j in range(matrix.shape[1]):
            result[j, i] = matrix[i, j]
    return result


@subroutine
def sandwich(outer: Floats, covariance: Floats) -> Matrix:
    """M Σ M', exactly symmetric."""
    result = times(times(outer, covariance), transposed(outer))
    for i in range(len(result)):
        for j in range(i):
            result[j, i] = result[i, j]
    return result


@subroutine
def identity(size: int) -> Matrix:
    result = np.zeros((size, size))
    for i in range(size):
        result[i, i] = 1.0
    return result


@subroutine
def add(total: Floats, matrix: Floats, factor: float) -> None:
    for i in range(len(total)):
        for j in range(total.shape[1]):
            total[i, j] += factor * matrix[i, j]


@subroutine
def write(target: Floats, matrix: Floats) -> None:
    for i in range(len(target)):
        for j in range(target.shape[1]):
            target[i, j] = matrix[i, j]
