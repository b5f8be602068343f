"""A matrix by its rows' non-zero entries. An autoregression's estimator is mostly zeros."""

from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray

from detector.arrays import Floats, Layout, Vector
from detector.compiled import State, compiled, state

Places = Annotated[NDArray[np.uint32], Layout(np.uint32, 1)]  # unsigned, so never from the end


@state
class SparseMatrix(State):
    starts: Places
    columns: Places
    entries: Vector

    @classmethod
    def of(cls, matrix: Floats) -> Self:
        rows, columns = np.nonzero(matrix)
        starts = rows.searchsorted(np.arange(len(matrix) + 1)).astype(np.uint32)
        return cls(starts=starts, columns=columns.astype(np.uint32), entries=matrix[rows, columns])

    @compiled
    def multiply(self, first: int, vector: Floats, product: Floats) -> None:
        """Fill `product`, from the row `first` on."""
        for i in range(len(product)):
            total = 0.0
            for place in range(self.starts[first + i], self.starts[first + i + 1]):
                total += self.entries[place] * vector[self.columns[place]]
            product[i] = total
