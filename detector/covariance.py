"""The covariances of the three measures' vectors, floored and shrunk so that each can be inverted.

The residual's is shrunk toward its diagonal. A shift's rests on fewer independent samples, and is
shrunk toward the residual's, scaled to its size. Held-out likelihood says by how much.
"""

import numpy as np

from detector.arrays import Floats
from detector.kernel import WEIGHTS

RESIDUAL_SHRINKAGES = np.array([1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0])
SHIFT_SHRINKAGES = np.array([0.03, 0.1, 0.3, 0.6, 1.0])
# Were residuals white, each shift's covariance would be this share of theirs.
WHITE_SHARES = np.array([weight / (2 - weight) for weight in WEIGHTS])
DEGREES = 8


def shrink_residual(sample: Floats, floor: Floats, amount: Floats | float) -> Floats:
    identity = np.eye(len(floor))
    return sample * (1 - amount + amount * identity) + floor * identity


def shrink_shift(
    sample: Floats, residual: Floats, share: Floats | float, amount: Floats | float
) -> Floats:
    size = np.trace(np.linalg.solve(residual, sample), axis1=-2, axis2=-1) / sample.shape[-1]
    target = residual * np.maximum(size[..., None, None], 0.1 * share)
    return np.asarray((1 - amount) * sample + amount * target)


def greatest_pull(mean_q: float, p: int) -> float:
    """The q beyond which a residual pulls no harder on the shifts, so spikes don't move them."""
    return max(mean_q, 1e-9) * (3 + 8 / p)


def whitener(covariance: Floats) -> Floats:
    return np.tril(np.linalg.inv(np.linalg.cholesky(covariance)))


def held_out(vectors: Floats, weights: Floats, folds: list[slice]) -> Floats:
    """For each fold, the sample covariance of all the others."""
    sums = np.array([(vectors[f].T * weights[f]) @ vectors[f] for f in folds])
    counts = np.array([np.count_nonzero(weights[fold]) for fold in folds])
    others = 1 - np.eye(len(folds))
    return np.asarray(np.tensordot(others, sums, 1) / np.maximum(others @ counts, 1)[:, None, None])


def most_likely(candidates: Floats, vectors: Floats, folds: list[slice]) -> tuple[int, Floats]:
    """Of covariances by candidate and fold, the candidate under which held-out vectors are most
    likely, by a Student t law so that no outlier decides. Returns it with their quadratic forms."""
    whiten = whitener(candidates)
    forms = np.hstack([((vectors[f] @ whiten[:, i].mT) ** 2).sum(-1) for i, f in enumerate(folds)])
    sizes = [fold.stop - fold.start for fold in folds]
    volume = np.log(np.diagonal(whiten, axis1=-2, axis2=-1)).sum(-1) @ sizes
    best = int(
        ((DEGREES + vectors.shape[1]) * np.log1p(forms / DEGREES).sum(1) - 2 * volume).argmin()
    )
    return best, forms[best]
