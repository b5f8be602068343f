"""An autoregression's weights, from the Gram matrix of its features (1, row[t], row[t − 1], ...).

Each output is fitted on its own past first. What the other channels add is shrunk toward that, by a
penalty of the output's own, so many channels do no harm where the warm-up is short.
"""

import math

import numpy as np

from detector.arrays import Floats, Matrix
from detector.compiled import add_multiple, subroutine
from detector.estimate.cholesky import CALL, factorise, solve

OWN_PENALTY = 1e-7
ROUNDING = 1e-12  # of the sums: a penalty must outweigh it, or twin channels would be singular


@subroutine
def centred(gram: Floats, size: int) -> Matrix:
    """The covariance of the features after the first, up to `size`, from the Gram's lower half."""
    count, covariance = max(gram[0, 0], 1e-9), np.zeros((size - 1, size - 1))
    means = np.zeros(size - 1)
    for i in range(size - 1):
        means[i] = gram[1 + i, 0] / count
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = gram[1 + i, 1 + j] / count - means[i] * means[j]
    return covariance


@subroutine
def write_weights(
    gram: Floats, covariance: Floats, order: int, penalties: Floats, weights: Floats
) -> None:
    """Into zeros: a row for each feature, and a column for each output. Those of y[t] stay 0."""
    p, count = len(penalties), max(gram[0, 0], 1e-9)
    left = np.zeros((p, len(covariance)))
    for j in range(p):
        _fit_alone(covariance, order, j, weights, left[j])
    for j in range(p):
        is_first = penalties[j] < math.inf
        for k in range(j):
            is_first &= penalties[k] != penalties[j]
        if is_first:
            _add_others(gram, covariance, penalties, penalties[j], left, weights)
    for j in range(p):
        weights[0, j] = gram[1 + j, 0] / count
    for i in range(1 + p, len(weights)):
        add_multiple(weights[0], -gram[i, 0] / count, weights[i], 0, p)


def ridge_cost(size: int, penalties: int) -> float:
    """To the interpreter."""
    return (4.0 + 2 * CALL * penalties) * size * size


@subroutine
def _fit_alone(covariance: Floats, order: int, j: int, weights: Floats, left: Floats) -> None:
    """An output on its own lags. `left` gets each feature's covariance with what remains of it."""
    width = len(covariance) // (order + 1)
    own, slopes = np.zeros((order, order)), np.zeros((order, 1))
    for a in range(order):
        slopes[a, 0] = covariance[j + (a + 1) * width, j]
        for b in range(order):
            own[a, b] = covariance[j + (a + 1) * width, j + (b + 1) * width]
        own[a, a] += OWN_PENALTY * (1 + covariance[j + width, j + width])
    factorise(own)
    solve(own, slopes)
    add_multiple(left, 1.0, covariance[j], 0, len(left))
    for a in range(order):
        weights[1 + j + (a + 1) * width, j] = slopes[a, 0]
        add_multiple(left, -slopes[a, 0], covariance[j + (a + 1) * width], 0, len(left))


@subroutine
def _add_others(
    gram: Floats,
    covariance: Floats,
    penalties: Floats,
    penalty: float,
    left: Floats,
    weights: Floats,
) -> None:
    """To all the outputs that have this penalty."""
    p, outputs, count = len(penalties), np.zeros(len(penalties), np.int64), 0
    for j in range(p):
        outputs[count] = j
        count += penalties[j] == penalty
    size = len(covariance) - p
    penalised, slopes = np.zeros((size, size)), np.zeros((size, count))
    for i in range(size):
        add_multiple(penalised[i], 1.0, covariance[p + i, p:], i, size)
        penalised[i, i] += penalty + ROUNDING * gram[1 + p + i, 1 + p + i] / max(gram[0, 0], 1e-9)
        for k in range(count):
            slopes[i, k] = left[outputs[k], p + i]
    factorise(penalised)
    solve(penalised, slopes)
    for i in range(size):
        for k in range(count):
            weights[1 + p + i, outputs[k]] += slopes[i, k]
