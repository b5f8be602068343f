"""The learned model: a ridge autoregression, which is a Kalman predictor in innovations form.

    y[t] = c + D u[t] + Σ Φ_i (y, u)[t − i] + r[t],    i = 1 .. order

Each output is fitted on its own past first. What the other channels add is shrunk toward that, by a
penalty of the output's own, so many channels do no harm where the warm-up is short. A fit needs
only the Gram matrix of the features (1, row[t], row[t − 1], ...), where a row is y and then u.
"""

from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats
from detector.kalman import Kalman

ORDERS = (1, 2, 3, 6)
PENALTIES = np.array([1e-4, 1e-3, 1e-2, 1e-1, 1.0, np.inf])
# Held-out error must fall by these shares to justify one more lag, or any use of other channels.
PER_LAG, FOR_OTHERS = 0.05, 0.1
MAX_REGRESSORS = 256


@dataclass
class Autoregression:
    order: int
    penalties: Floats

    def fit(self, gram: Floats) -> Floats:
        """The weights of the features, a column an output; those of y[t] itself are 0."""
        return _weights(gram, len(self.penalties), self.order, self.penalties[None])[0, :]

    def kalman(self, gram: Floats, Sigma_r: Floats, past: Floats) -> Kalman:
        """The fit's estimator, in observer form, given the last rows with the newest first."""
        weights, p, width = self.fit(gram), len(self.penalties), past.shape[1]
        n = p * self.order
        lags = (
            weights[1 + width :].reshape(self.order, width, p).transpose(0, 2, 1).reshape(n, width)
        )
        L, D, offset = lags[:, :p], weights[1 + p : 1 + width].T, weights[0]
        A = np.eye(n, k=p)
        A[:, :p] = L
        x = np.zeros(n)
        for age in range(self.order):
            x[: n - age * p] += lags[age * p :] @ past[age]
        return Kalman(A, lags[:, p:] + L @ D, np.eye(p, n), D, L, Sigma_r, offset, L @ offset, x)


def features(rows: Floats, order: int) -> Floats:
    """One row of features for each row; those before the first are taken to equal it."""
    padded = np.vstack([np.repeat(rows[:1], order, axis=0), rows])
    lags = [padded[order - lag : len(padded) - lag] for lag in range(order + 1)]
    return np.hstack([np.ones((len(rows), 1)), *lags])


def usable_orders(count: int, width: int) -> list[int]:
    most = min(count / 2, MAX_REGRESSORS) / width
    return [order for order in ORDERS if order <= min(most, count / 20)] or [1]


def select(
    rows: Floats, p: int, weights: Floats, folds: list[slice], floor: Floats
) -> tuple[Autoregression, Floats, Floats]:
    """Choose order and penalties on held-out folds; also the Gram matrix and those residuals."""
    width = rows.shape[1]
    orders = usable_orders(len(rows), width)
    F = features(rows, orders[-1])
    grams = np.array([(F[fold].T * weights[fold]) @ F[fold] for fold in folds])
    rest = grams.sum(axis=0) - grams
    candidates = []
    for order in orders:
        size = 1 + (order + 1) * width
        fits = _weights(rest[:, :size, :size], p, order, PENALTIES[:, None])
        held_out = [rows[f, :p] - F[f, :size] @ fit for f, fit in zip(folds, fits, strict=True)]
        residuals = np.concatenate(held_out, axis=1)
        errors = weights @ residuals**2 / weights.sum() + floor
        errors[-1] *= 1 - FOR_OTHERS
        best = errors.argmin(axis=0)
        loss = np.log(errors.min(axis=0)).mean() + PER_LAG * order
        candidates.append((loss, order, size, best, residuals[best, :, np.arange(p)].T))
        if (
            order > 2
            and loss > candidates[-2][0]
            and not _far_lags_help(rest, p, order, orders[-1])
        ):
            break
    _, order, size, best, residuals = min(candidates, key=lambda candidate: candidate[0])
    return Autoregression(order, PENALTIES[best]), grams.sum(axis=0)[:size, :size], residuals


def _far_lags_help(grams: Floats, p: int, order: int, longest: int) -> bool:
    """Whether the outputs' own pasts, which are cheap to fit, speak for the longest order."""
    gram, errors = grams.sum(axis=0), []
    for lags in (order, longest):
        size = 1 + (lags + 1) * (len(gram) - 1) // (longest + 1)
        misses = (
            np.eye(size, p, -1) - _weights(gram[:size, :size], p, lags, np.full((1, 1), np.inf))[0]
        )
        errors.append(
            np.abs((gram[:size, :size] @ misses * misses).sum(axis=0)) / gram[0, 0] + 1e-8
        )
    return bool(np.log(errors[0] / errors[1]).mean() > PER_LAG)


def _weights(gram: Floats, p: int, order: int, penalties: Floats) -> Floats:
    """For each Gram matrix, if they come stacked, the weights under each row of penalties."""
    size = gram.shape[-1]
    width, count = (size - 1) // (order + 1), np.maximum(gram[..., :1, :1], 1e-9)
    mean = gram[..., :1, 1:] / count
    covariance = gram[..., 1:, 1:] / count - mean.mT * mean
    XX, XY = covariance[..., p:, p:], covariance[..., p:, :p]

    outputs = np.arange(p)[:, None]
    own = outputs + width * np.arange(1, order + 1) - p
    alone = np.zeros_like(XY)
    own_XX = XX[..., own[:, :, None], own[:, None, :]]
    own_XX += 1e-7 * np.eye(order) * (1 + own_XX[..., :1, :1])
    alone[..., own, outputs] = np.linalg.solve(own_XX, XY[..., own, outputs, None])[..., 0]

    weights = np.zeros((*gram.shape[:-2], len(penalties), size, p))
    slopes = weights[..., 1 + p :, :]
    slopes += alone[..., None, :, :]
    if np.isfinite(penalties).any():
        values, vectors = np.linalg.eigh(XX)
        left = (vectors.mT @ (XY - XX @ alone))[..., None, :, :]
        shrunk = left / (np.abs(values)[..., None, :, None] + penalties[:, None, :])
        slopes += vectors[..., None, :, :] @ shrunk
    weights[..., :1, :] = mean[..., None, :, :p] - mean[..., None, :, p:] @ slopes
    return weights
