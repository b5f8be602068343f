"""The order and the penalties of an autoregression, chosen on a warm-up's held-out folds."""

import numpy as np

from detector.arrays import Cube, Floats, Matrix
from detector.compiled import KERNEL, Job, state, subroutine
from detector.estimate.autoregression import ORDERS, RECENT, Autoregression
from detector.estimate.ridge import centred, ridge_cost, write_weights
from detector.learning import WarmUp

PENALTIES = np.array([1e-4, 1e-3, 1e-2, 1e-1, 1.0, np.inf])
# Held-out error must fall by these shares to justify one more lag, or any use of other channels.
PER_LAG, FOR_OTHERS = 0.05, 0.1
MAX_REGRESSORS = 256


def usable_orders(count: int, width: int, known: int | None) -> list[int]:
    """Those that so many rows can carry. A `known` one among them is the only one."""
    most = min(count / 4, MAX_REGRESSORS) / width
    orders = [order for order in ORDERS if order <= min(most, count / 20)] or [1]
    return [order for order in orders if order == known] or orders


def select(warmup: WarmUp, floor: Floats, orders: list[int]) -> tuple[Autoregression, Floats]:
    """The best of these orders, and its held-out residuals. `floor` bounds the errors below."""
    rows, p, folds = warmup.standard, warmup.outputs, warmup.folds
    width, weights = rows.shape[1], warmup.usable.astype(float)
    F = _features(rows, orders[-1])
    grams = np.array([(F[fold].T * weights[fold]) @ F[fold] for fold in folds])
    rest = grams.sum(axis=0) - grams
    candidates = []
    for order in orders:
        size = 1 + (order + 1) * width
        fits = _fits(rest, size, p, order, PENALTIES)
        residuals = np.empty((len(PENALTIES), len(rows), p))
        for fold, fit in zip(folds, fits, strict=True):
            np.matmul(F[fold, :size], fit, out=residuals[:, fold])
        np.subtract(rows[:, :p], residuals, out=residuals)
        errors = weights @ residuals**2 / weights.sum() + floor
        errors[-1] *= 1 - FOR_OTHERS
        best = errors.argmin(axis=0)
        loss = np.log(errors.min(axis=0)).mean() + PER_LAG * order
        candidates.append((loss, order, size, best, residuals[best, :, np.arange(p)].T))
        is_worse = 2 < order < orders[-1] and loss > candidates[-2][0]
        if is_worse and not _far_lags_help(rest, p, order, orders[-1]):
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
        alone = _fits(gram[None], size, p, lags, PENALTIES[-1:])[0, 0]
        misses = np.eye(size, p, -1) - alone
        errors.append(
            np.abs((gram[:size, :size] @ misses * misses).sum(axis=0)) / gram[0, 0] + 1e-8
        )
    return bool(np.log(errors[0] / errors[1]).mean() > PER_LAG)


def _fits(grams: Floats, size: int, p: int, order: int, penalties: Floats) -> Floats:
    """The weights of the first `size` features, for each Gram matrix and each penalty."""
    weights = np.zeros((len(grams), len(penalties), size, p))
    job = _Fitting(
        grams=grams,
        order=order,
        penalties=np.repeat(penalties[:, None], p, axis=1),
        weights=weights.reshape(-1, size, p),
    )
    KERNEL.run(job, 0, len(grams))
    return weights


@state
class _Fitting(Job):
    grams: Cube
    order: int
    penalties: Matrix
    weights: Cube

    @subroutine
    def run(self, start: int, stop: int) -> tuple[int, bool]:
        for i in range(start, stop):
            gram, penalties = self.grams[i], self.penalties
            covariance = centred(gram, self.weights.shape[1])
            for k in range(len(penalties)):
                weights = self.weights[i * len(penalties) + k]
                write_weights(gram, covariance, self.order, penalties[k], weights)
        return stop, False

    def cost(self, start: int, stop: int) -> float:
        return (stop - start) * ridge_cost(self.weights.shape[1], len(self.penalties))


def _features(rows: Floats, order: int) -> Floats:
    """One row of features for each row; those before the first are taken to equal it."""
    padded = np.vstack([np.repeat(rows[:1], order, axis=0), rows])
    lags = [padded[order - lag : len(padded) - lag] for lag in range(order + 1)]
    return np.hstack([np.ones((len(rows), 1)), *lags])
