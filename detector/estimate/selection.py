"""The order and the penalties of an autoregression, chosen on a warm-up's held-out folds."""

import numpy as np

from detector.arrays import Floats
from detector.estimate.autoregression import ORDERS, RECENT, Autoregression, Ridge
from detector.learning import WarmUp

PENALTIES = np.array([1e-4, 1e-3, 1e-2, 1e-1, 1.0, np.inf])
# Held-out error must fall by these shares to justify one more lag, or any use of other channels.
PER_LAG, FOR_OTHERS = 0.05, 0.1
MAX_REGRESSORS = 256


def usable_orders(count: int, width: int) -> list[int]:
    most = min(count / 4, MAX_REGRESSORS) / width
    return [order for order in ORDERS if order <= min(most, count / 20)] or [1]


def select(warmup: WarmUp, floor: Floats) -> tuple[Autoregression, Floats]:
    """The best autoregression, and its held-out residuals. `floor` is each output's least error."""
    rows, p, folds = warmup.standard, warmup.outputs, warmup.folds
    width, weights = rows.shape[1], warmup.usable.astype(float)
    orders = usable_orders(len(rows), width)
    F = _features(rows, orders[-1])
    grams = np.array([(F[fold].T * weights[fold]) @ F[fold] for fold in folds])
    rest = grams.sum(axis=0) - grams
    candidates = []
    for order in orders:
        size = 1 + (order + 1) * width
        ridge = Ridge(rest[:, :size, :size], p, order)
        fits = np.stack([ridge.weights(np.full(p, penalty)) for penalty in PENALTIES], axis=1)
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
    gram = np.tril(grams.sum(axis=0)[:size, :size])
    return Autoregression(
        order=order,
        penalties=PENALTIES[best],
        gram=gram,
        count=float(weights.sum()),
        recent=rows[-RECENT:].copy(),
    ), residuals


def _far_lags_help(grams: Floats, p: int, order: int, longest: int) -> bool:
    """Whether the outputs' own pasts, which are cheap to fit, speak for the longest order."""
    gram, errors = grams.sum(axis=0), []
    for lags in (order, longest):
        size = 1 + (lags + 1) * (len(gram) - 1) // (longest + 1)
        alone = Ridge(gram[:size, :size], p, lags).weights(np.full(p, np.inf))
        misses = np.eye(size, p, -1) - alone
        errors.append(
            np.abs((gram[:size, :size] @ misses * misses).sum(axis=0)) / gram[0, 0] + 1e-8
        )
    return bool(np.log(errors[0] / errors[1]).mean() > PER_LAG)


def _features(rows: Floats, order: int) -> Floats:
    """One row of features for each row; those before the first are taken to equal it."""
    padded = np.vstack([np.repeat(rows[:1], order, axis=0), rows])
    lags = [padded[order - lag : len(padded) - lag] for lag in range(order + 1)]
    return np.hstack([np.ones((len(rows), 1)), *lags])
