"""A matrix by its columns' runs of non-zero entries. A learned estimator is mostly zeros."""

from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray

from detector.arrays import Floats, Layout, Vector
from detector.compiled import State, compiled, state

Runs = Annotated[NDArray[np.uint32], Layout(np.uint32, 2)]  # unsigned, so never from the end


@state
class SparseMatrix(State):
    """Each of the `runs` has its column, its first row, its length, and its start in `entries`."""

    runs: Runs
    entries: Vector

    @classmethod
    def of(cls, matrix: Floats) -> Self:
        is_entry = np.zeros((matrix.shape[1], len(matrix) + 2), bool)
        is_entry[:, 1:-1] = matrix.T != 0
        columns, edges = np.nonzero(is_entry[:, 1:] != is_entry[:, :-1])
        lengths = edges[1::2] - edges[::2]
        runs = np.array([columns[::2], edges[::2], lengths, lengths.cumsum() - lengths], np.uint32)
        return cls(runs=runs.T, entries=matrix.T[is_entry[:, 1:-1]])

    @compiled
    def multiply(self, vector: Floats, product: Floats) -> None:
        """Down a column no sum waits for the last, as it would along a row."""
        runs = self.runs
        for i in range(len(product)):
            product[i] = 0.0
        for run in range(len(runs)):
            factor, first, start = vector[runs[run, 0]], runs[run, 1], runs[run, 3]
            for i in range(runs[run, 2]):
                product[first + i] += self.entries[start + i] * factor
