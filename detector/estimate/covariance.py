"""Covariances: summed sample by sample, and shrunk by as much as held-out likelihood asks for."""

from typing import Self

import numpy as np

from detector.arrays import Floats, Matrix
from detector.compiled import State, add_multiple, compiled, state, subroutine
from detector.estimate.cholesky import whitener
from detector.learning import SLOTS, Admission

DEGREES = 8  # of the Student t law by which held-out vectors are weighed


@state
class SampleCovariance(State):
    """`sums` is the lower half of Σ v v' over `count` samples. Newer ones wait in `delayed`."""

    sums: Matrix
    count: float
    delayed: Matrix

    @classmethod
    def blank(cls, size: int) -> Self:
        return cls.of(np.zeros((0, size)), np.zeros(0))

    @classmethod
    def of(cls, vectors: Floats, used: Floats) -> Self:
        sums = np.tril((vectors.T * used) @ vectors)
        return cls(sums=sums, count=float(used.sum()), delayed=np.zeros((SLOTS, len(sums))))

    @compiled
    def learn(self, vector: Floats, admission: Admission, weight: float) -> None:
        """Note the present sample's vector, and add the admitted one's with this weight."""
        if admission.noted:
            for j in range(len(vector)):
                self.delayed[admission.newest, j] = vector[j]
        if admission.weight:
            add_outer(self.sums, self.delayed[admission.oldest], weight)
            self.count += admission.stride

    @compiled
    def add(self, lower: Floats, share: float) -> None:
        for i in range(len(lower)):
            for j in range(i + 1):
                self.sums[i, j] += share * lower[i, j]

    @subroutine
    def estimate(self) -> Matrix:
        return symmetric(self.sums, self.count)

    @subroutine
    def forget(self, memory: float) -> None:
        if self.count > memory:
            scale(self.sums, memory / self.count)
            self.count = memory


@compiled
def add_outer(lower: Floats, vector: Floats, weight: float) -> None:
    """To the lower half. Rows run on to a multiple of four, which is faster and never read."""
    for i in range(len(lower)):
        add_multiple(lower[i], weight * vector[i], vector, 0, min(i // 4 * 4 + 4, len(lower)))


@subroutine
def scale(sums: Floats, factor: float) -> None:
    for i in range(len(sums)):
        for j in range(len(sums)):
            sums[i, j] *= factor


@subroutine
def symmetric(lower: Floats, count: float) -> Matrix:
    """The mean of so many outer products, from the lower half of their sum."""
    mean = np.zeros((len(lower), len(lower)))
    for i in range(len(lower)):
        for j in range(i + 1):
            mean[i, j] = mean[j, i] = lower[i, j] / count
    return mean


def toward_diagonal(sample: Floats, floor: Floats, amount: Floats | float) -> Floats:
    """Shrunk and floored, so that it can be inverted."""
    identity = np.eye(len(floor))
    return sample * (1 - amount + amount * identity) + floor * identity


def by_fold(vectors: Floats, weights: Floats, folds: list[slice]) -> Floats:
    """For each fold, the sample covariance of all the others."""
    sums = np.array([(vectors[f].T * weights[f]) @ vectors[f] for f in folds])
    counts = np.array([np.count_nonzero(weights[fold]) for fold in folds])
    others = 1 - np.eye(len(folds))
    return np.asarray(np.tensordot(others, sums, 1) / np.maximum(others @ counts, 1)[:, None, None])


def most_likely(candidates: Floats, vectors: Floats, folds: list[slice]) -> tuple[int, Floats]:
    """Of covariances by candidate and fold, the candidate under which held-out vectors are most
    likely, by a Student t law so that no outlier decides. Returns it with their quadratic forms."""
    whiten = whitener(candidates)
    whitened = (whiten[:, i] @ vectors[fold].T for i, fold in enumerate(folds))
    forms = np.hstack([np.einsum("cij,cij->cj", z, z) for z in whitened])
    sizes = [fold.stop - fold.start for fold in folds]
    volume = np.log(np.diagonal(whiten, axis1=-2, axis2=-1)).sum(-1) @ sizes
    best = int(
        ((DEGREES + vectors.shape[1]) * np.log1p(forms / DEGREES).sum(1) - 2 * volume).argmin()
    )
    return best, forms[best]
