"""Covariances as square roots: a matrix R, with few rows, stands for R'R.

Sums of covariances are stacks of rows, and a reflection of the rows changes nothing.
"""

import math

import numpy as np

from detector.arrays import Floats, Matrix
from detector.compiled import subroutine
from detector.products import multiply, times

NEGLIGIBLE = 1e-18  # a variance, as a share of the usual one


@subroutine
def reflect(rows: Floats, pivot: int, first: int, last: int, column: int, spare: Floats) -> None:
    """Householder's reflection: gather a column of the rows `first` to `last` into the pivot row.

    The pivot's entry keeps its sign.
    """
    head, others = rows[pivot, column], 0.0
    for k in range(first, last):
        others += rows[k, column] * rows[k, column]
    if not others:
        return
    norm, size = math.copysign(math.sqrt(head * head + others), head), rows.shape[1]
    share = head / norm
    for j in range(size):
        spare[j] = share * rows[pivot, j]
    for k in range(first, last):
        share = rows[k, column] / norm
        for j in range(size):
            spare[j] += share * rows[k, j]
    for k in range(first, last):
        share = rows[k, column] / (head + norm)
        for j in range(size):
            rows[k, j] -= share * (rows[pivot, j] + spare[j])
    for j in range(size):
        rows[pivot, j] = spare[j]


@subroutine
def compress(rows: Floats, usual: Floats, spare: Floats) -> int:
    """Gather the covariance of the last columns into the first rows, and return its rank.

    `usual` has a variance for each of those columns, beside which others may be negligible.
    """
    rank, offset = 0, rows.shape[1] - len(usual)
    for i in range(len(usual)):
        left = 0.0
        for k in range(rank, len(rows)):
            left += rows[k, offset + i] * rows[k, offset + i]
        if left > NEGLIGIBLE * usual[i]:
            reflect(rows, rank, rank + 1, len(rows), offset + i, spare)
            rank += 1
    return rank


@subroutine
def width(rows: Floats, usual: Floats) -> float:
    """The largest variance of the last columns, as a multiple of the usual one."""
    largest, offset = 0.0, rows.shape[1] - len(usual)
    for i in range(len(usual)):
        variance = 0.0
        for k in range(len(rows)):
            variance += rows[k, offset + i] * rows[k, offset + i]
        if math.isnan(variance):
            return math.inf
        if usual[i] > 0:
            largest = max(largest, variance / usual[i])
    return largest


@subroutine
def propagated(rows: Floats, step: Floats, added: Floats, usual: Floats) -> Matrix:
    """The root of step' (rows' rows) step + added' added, with no more rows than columns."""
    count, n = len(rows) + len(added), len(usual)
    stack = np.zeros((count + 1, n))  # and a spare row
    multiply(rows, step, stack)
    for k in range(len(added)):
        for j in range(n):
            stack[len(rows) + k, j] = added[k, j]
    return stack[: compress(stack[:count], usual, stack[count]) if count > n else count]


@subroutine
def columns(matrix: Floats, first: int) -> Matrix:
    part = np.zeros((len(matrix), matrix.shape[1] - first))
    for i in range(len(part)):
        for j in range(part.shape[1]):
            part[i, j] = matrix[i, first + j]
    return part


@subroutine
def stacked(top: Floats, bottom: Floats) -> Matrix:
    stack = np.zeros((len(top) + len(bottom), top.shape[1]))
    for k in range(len(stack)):
        for j in range(stack.shape[1]):
            stack[k, j] = top[k, j] if k < len(top) else bottom[k - len(top), j]
    return stack


@subroutine
def affine(vector: Floats, step: Floats, push: Floats) -> Matrix:
    moved = times(vector, step)
    for i in range(moved.shape[1]):
        moved[0, i] += push[0, i]
    return moved


@subroutine
def is_zero(matrix: Floats) -> bool:
    for i in range(len(matrix)):
        for j in range(matrix.shape[1]):
            if matrix[i, j]:
                return False
    return True
