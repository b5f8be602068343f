"""What is familiar: the largest value that each cell of each channel has had in health.

Three rules keep a fault from becoming familiar, and still let the envelope follow the plant.

- Values are learned late, a whole block behind, or the envelope would follow a slow drift.
- What an excursion reached is familiar only for a while, so that its aftermath is no news. It is
  learned for good as far as a second excursion reaches too.
- What has not been seen again for one or two memories is forgotten.
"""

import math
from typing import Self

import numpy as np

from detector.arrays import Matrix, Vector
from detector.compiled import State, compiled, derived, state, subroutine

TABLES = ("newest", "recent", "settled", "older", "once", "lately")


@state
class Envelope(State):
    """Each table has a row for each channel. Where nothing has been seen, it has −∞.

    Values pass from `newest` to `recent`, `settled` and `older`. `once` has the last excursion's,
    and `lately` those that are familiar until the sample `lapse`.
    """

    newest: Matrix
    recent: Matrix
    settled: Matrix
    older: Matrix
    once: Matrix
    lately: Matrix
    lapse: Vector
    familiar: Matrix = derived()

    def __post_init__(self) -> None:
        self.familiar = np.maximum(np.maximum(self.settled, self.older), self.lately)

    @classmethod
    def blank(cls, channels: int, cells: int) -> Self:
        tables = {name: np.full((channels, cells), -math.inf) for name in TABLES}
        return cls(**tables, lapse=np.zeros(channels))

    @compiled
    def see(self, j: int, cell: int, value: float) -> float:
        """Note a value, and return by how much it exceeds the familiar: ∞ if nothing is."""
        self.newest[j, cell] = max(self.newest[j, cell], value)
        return value - self.familiar[j, cell]  # type: ignore[no-any-return]

    @compiled
    def lasting(self, j: int, cell: int) -> float:
        """What is familiar for good: seen in health, or reached by two excursions."""
        return max(self.settled[j, cell], self.older[j, cell])  # type: ignore[no-any-return]

    @subroutine
    def close_block(self, j: int, now: float) -> None:
        for cell in range(self.newest.shape[1]):
            self.settled[j, cell] = max(self.settled[j, cell], self.recent[j, cell])
            self.recent[j, cell], self.newest[j, cell] = self.newest[j, cell], -math.inf
            if now >= self.lapse[j]:
                self.lately[j, cell] = -math.inf
        self._review(j)

    @subroutine
    def close_excursion(self, j: int, lapse: float) -> None:
        """All that has not been learned yet goes with it."""
        for cell in range(self.newest.shape[1]):
            reached = max(self.recent[j, cell], self.newest[j, cell])
            self.recent[j, cell] = self.newest[j, cell] = -math.inf
            known = self.lasting(j, cell)
            twice = min(reached, max(known, self.once[j, cell]))
            self.settled[j, cell] = max(self.settled[j, cell], twice)
            if reached > known:
                self.once[j, cell] = reached
                if reached > self.lately[j, cell]:
                    self.lately[j, cell], self.lapse[j] = reached, lapse
        self._review(j)

    @subroutine
    def age(self, j: int) -> None:
        """A memory has passed."""
        for cell in range(self.newest.shape[1]):
            self.older[j, cell], self.settled[j, cell] = self.settled[j, cell], -math.inf
            if self.once[j, cell] > self.lately[j, cell]:
                self.once[j, cell] = -math.inf
        self._review(j)

    @subroutine
    def forget(self, j: int, first_cell: int) -> None:
        for cell in range(first_cell, self.newest.shape[1]):
            self.newest[j, cell] = self.recent[j, cell] = self.settled[j, cell] = -math.inf
            self.older[j, cell] = self.once[j, cell] = self.lately[j, cell] = -math.inf
        self._review(j)

    @subroutine
    def _review(self, j: int) -> None:
        for cell in range(self.newest.shape[1]):
            self.familiar[j, cell] = max(self.lasting(j, cell), self.lately[j, cell])
