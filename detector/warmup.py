"""From the warm-up's rows to a judge, and to scores that no fit has seen.

The rows are cut into consecutive folds, and each is scored by a model and covariances fitted on the
others. In-sample scores would be too small, and so would the threshold that came from them.
"""

import copy
import itertools
import math

import numpy as np

from detector import autoregression, cleaning, covariance
from detector.arrays import Bools, Floats, Ints
from detector.judge import Judge, Lore
from detector.kalman import Kalman
from detector.kernel import OUTLYING, TAIL, WEIGHTS

FOLDS = 6
LEAST_TAIL = 0.01  # a warm-up is too short to place a rarer level


def learn(
    rows: Floats,
    breaks: Bools,
    columns: Ints,
    p: int,
    given: Kalman | None,
    residuals: bool,
    rate: float,
) -> tuple[Judge, Floats]:
    """`rows` has the p outputs and then the inputs, and `breaks` marks each row after a gap.

    Returns the judge, and the three measures of each row, infinite where the row was a glitch.
    """
    cleaned, tail = cleaning.clean(rows), max(rate, LEAST_TAIL)
    count, width = rows.shape
    folds = [
        slice(*ends) for ends in itertools.pairwise(np.linspace(0, count, FOLDS + 1, dtype=int))
    ]
    centre, scale = np.zeros(width), np.ones(width)
    if given is None:
        centre, scale = cleaning.units(cleaned.rows, centred=not residuals)
    standard = (cleaned.rows - centre) / scale
    floor = cleaning.variance_floor(standard[:, :p]) if given is None else np.zeros(p)

    breaks = np.concatenate([[True], breaks[1:]])
    lags = 0 if residuals else autoregression.usable_orders(count, width)[-1]
    linked = np.convolve(breaks, np.ones(lags + 1))[:count] == 0 if lags else np.ones(count, bool)
    if linked.mean() < 0.5:
        linked[lags:] = True
    weights = (linked & ~cleaned.wild).astype(float)
    if weights.mean() < 0.25:
        weights = linked.astype(float)
    model, gram = None, np.zeros((0, 0))
    if given is not None:
        kalman, r = _filter(given, np.where(np.isnan(rows), math.nan, standard), standard, p)
    elif residuals:
        kalman, r = Kalman.of_residuals(p), standard[:, :p]
    else:
        model, gram, r = autoregression.select(standard, p, weights, folds, floor)
    r = r * (weights > 0)[:, None]

    shrinkages = np.zeros(3)
    if given is None:
        rough = covariance.whitener(covariance.shrink_residual(r.T @ r / count, floor, 0.01))
        weights *= _damping(((r @ rough.T) ** 2).sum(axis=1))
        amounts = covariance.RESIDUAL_SHRINKAGES
        samples = covariance.held_out(r, weights, folds)
        candidates = covariance.shrink_residual(samples, floor, amounts[:, None, None, None])
    else:
        amounts, candidates = np.zeros(1), np.broadcast_to(given.Sigma_r, (1, FOLDS, p, p))
    best, q = covariance.most_likely(candidates, r, folds)
    shrinkages[0], Sigma = amounts[best], candidates[best]

    pull = covariance.greatest_pull(float(np.mean(q * _damping(q))), p)
    damped = r * np.sqrt(pull / np.maximum(q, pull))[:, None]
    vectors, measures, used = [r * np.sqrt(weights)[:, None]], [q], (weights > 0).astype(float)
    for i in (1, 2):
        vectors.append(_running_mean(damped, WEIGHTS[i]))
        amounts, share = covariance.SHIFT_SHRINKAGES, covariance.WHITE_SHARES[i]
        samples = covariance.held_out(vectors[i], used, folds)
        candidates = covariance.shrink_shift(samples, Sigma, share, amounts[:, None, None, None])
        best, values = covariance.most_likely(candidates, vectors[i], folds)
        shrinkages[i] = amounts[best]
        measures.append(values)

    spreads = np.array([(v.T * used) @ v for v in vectors])
    table = np.column_stack(measures)
    levels = np.quantile(table[weights > 0], 1 - tail, axis=0)
    lore = Lore(model, floor, shrinkages, 1.0 if given is None else 1e-9)
    if model is not None:
        kalman = model.kalman(gram, np.eye(p), standard[::-1])
    elif given is None:
        # Fixed from here on, so that scores are as identically distributed as the residuals are.
        kalman.Sigma_r = covariance.shrink_residual(spreads[0] / used.sum(), floor, shrinkages[0])
    judge = Judge.start(kalman, lore, columns, centre, scale)
    judge.prime(standard, rows, gram, spreads, used.sum(), levels, [v[-1] for v in vectors[1:]])
    judge.knobs[TAIL] = tail
    table[cleaned.wild] = math.inf
    table = table[linked | cleaned.wild]
    return judge, table if np.isfinite(table).any() else np.column_stack(measures)


def _filter(given: Kalman, rows: Floats, filled: Floats, p: int) -> tuple[Kalman, Floats]:
    kalman = copy.deepcopy(given)
    kalman.start(rows[0, :p], filled[0, p:])
    steps = (kalman.step(y, u)[1] for y, u in zip(rows[:, :p], filled[:, p:], strict=True))
    return kalman, np.array(list(steps))


def _damping(q: Floats) -> Floats:
    cap = OUTLYING * max(float(np.quantile(q, 1 - LEAST_TAIL)), 1.0)
    return np.asarray(cap / np.maximum(q, cap))


def _running_mean(vectors: Floats, weight: float) -> Floats:
    """m[t] = m[t−1] + weight (v[t] − m[t−1]), as a scan that doubles its reach each pass."""
    mean, reach = weight * vectors, 1
    while reach < len(mean) and (decay := (1 - weight) ** reach) > 1e-12:
        mean[reach:] += decay * mean[:-reach]
        reach *= 2
    return mean
