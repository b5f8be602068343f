"""The blocks that a stream's past is cut into. They merge in pairs until they span its memory."""

import math

from detector.compiled import State, compiled, derived, state
from detector.constants import BLOCKS, SHORTEST, SIGHTINGS


@state
class Blocks(State):
    """`count` are closed, of `length` samples or seconds each. The open one has `filled` so far."""

    count: int = 0
    length: float = SHORTEST
    filled: float = 0.0
    memory: float = derived(math.inf)

    def configure(self, memory: float) -> None:
        self.memory = memory

    @compiled
    def advance(self, amount: float) -> bool:
        """Says whether the open block is full."""
        self.filled += amount
        return self.filled >= self.length

    @compiled
    def room(self) -> float:
        return self.length - self.filled

    @compiled
    def rescale(self, factor: float) -> None:
        """A sample is now so many times shorter. The past weighs as much as it did."""
        if self.count > SIGHTINGS:
            self.length, self.filled = max(self.length * factor, SHORTEST), self.filled * factor

    @compiled
    def begin(self, length: float) -> None:
        self.length = min(length, self.memory / BLOCKS)

    @compiled
    def close(self) -> bool:
        """Says whether the others must merge to make room. If not, the oldest is forgotten."""
        longest = self.memory / BLOCKS
        merges = self.count == BLOCKS and self.length < longest
        self.count = BLOCKS // 2 + 1 if merges else min(self.count + 1, BLOCKS)
        self.length, self.filled = min(2 * self.length if merges else self.length, longest), 0.0
        return merges
