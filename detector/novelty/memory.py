"""What is familiar: drawn from the maxima of blocks, so that no fault can spoil it.

Every value is kept, in the maximum of its block. What counts is decided from those maxima alone.

    routine   what both halves of the memory have reached, in SIGHTINGS blocks at the least; and
              what most blocks have, of the older half or of all
    edge      the routine, and each higher maximum that is not grossly beyond those below it
    margin    how far beyond the edge a value must lie to be unfamiliar

So a gross fault is set aside however often it comes, until it has been coming for as long as it was
absent before. The same holds for one that lasts, and for a wild value.
"""

import math
from typing import Self

import numpy as np

from detector.arrays import Cube, Floats, Matrix
from detector.compiled import State, compiled, derived, state, subroutine
from detector.constants import BLOCKS, GROSS, SIGHTINGS, SPREAD

HIGH, LOW = 0, 1  # the cells of a range: its top, and its bottom with the sign turned


@state
class Memory(State):
    """Each table has a row for each channel, with a cell for each one-sided statistic.

    `maxima` has the closed blocks, the latest last, and −∞ where there was no value. The last `lag`
    of them don't move the edge yet, or it would follow a drift. Where the cells hold `sizes`,
    distances are the logarithms of ratios. Of a cell that is not judged, the edge is ∞.
    """

    sizes: bool
    maxima: Cube
    newest: Matrix
    present: Matrix
    routine: Matrix
    edge: Matrix
    margin: Matrix
    record: Matrix
    lag: int = derived(1)

    @classmethod
    def blank(cls, channels: int, cells: int, sizes: bool) -> Self:
        unseen = ("newest", "present", "routine", "record")
        tables = {name: np.full((channels, cells), -math.inf) for name in unseen}
        edge, margin = np.full((2, channels, cells), math.inf)
        maxima = np.full((channels, cells, BLOCKS), -math.inf)
        return cls(sizes=sizes, maxima=maxima, edge=edge, margin=margin, **tables)

    @compiled
    def keep(self, j: int, cell: int, value: float) -> None:
        self.newest[j, cell] = max(self.newest[j, cell], value)

    @compiled
    def exceeds(self, j: int, cell: int, value: float) -> bool:
        self.present[j, cell] = value
        return bool(value > self.edge[j, cell])

    @compiled
    def lack(self, j: int, cell: int) -> None:
        self.present[j, cell] = -math.inf

    @compiled
    def width(self, j: int) -> float:
        """Between the edges of a range."""
        return self.edge[j, HIGH] + self.edge[j, LOW]  # type: ignore[no-any-return]

    @compiled
    def distance(self, value: float, edge: float) -> float:
        if value <= edge:
            return 0.0
        return math.log(value / edge) if self.sizes else value - edge

    @subroutine
    def close_block(self, merges: bool) -> None:
        for j in range(self.maxima.shape[0]):
            for cell in range(self.maxima.shape[1]):
                maxima = self.maxima[j, cell]
                for i in range(BLOCKS * merges):
                    pair = BLOCKS - 2 * (i + 1)
                    merged = max(maxima[pair], maxima[pair + 1]) if pair >= 0 else -math.inf
                    maxima[BLOCKS - 1 - i] = merged
                for i in range(BLOCKS - 1):
                    maxima[i] = maxima[i + 1]
                maxima[BLOCKS - 1], self.newest[j, cell] = self.newest[j, cell], -math.inf

    @subroutine
    def blocks(self, j: int, cell: int) -> int:
        """Those that have had a value."""
        count = 0
        for i in range(BLOCKS):
            count += self.maxima[j, cell, i] > -math.inf
        return count

    @subroutine
    def earlier_peak(self, j: int, cell: int, is_lasting: bool) -> float:
        """How far beyond its edge a cell has been, before the blocks of any lasting excursion."""
        edge, peak, has_been_back = self.edge[j, cell], 0.0, not is_lasting
        for i in range(BLOCKS - 1, -1, -1):
            has_been_back |= self.maxima[j, cell, i] <= edge + self.margin[j, cell]
            peak = max(peak, self.distance(self.maxima[j, cell, i], edge) * has_been_back)
        return peak

    @subroutine
    def review_range(self, j: int, first: int, share: float, least: float, caution: float) -> None:
        """Of two cells. Gross is further beyond a range than it is wide."""
        highs, lows = np.zeros(BLOCKS), np.zeros(BLOCKS)
        count = self._rank(j, first + HIGH, highs)
        if not (count and self._rank(j, first + LOW, lows)):
            return
        high, low, width = self.routine[j, first + HIGH], self.routine[j, first + LOW], -math.inf
        while high + low > width:
            # Where a channel trends, the halves hardly overlap, and the maxima give the scale.
            width = high + low
            wide = max(width, least / share)
            high = self._reach(j, first + HIGH, high, high + max(wide, high - highs[0]))
            low = self._reach(j, first + LOW, low, low + max(wide, low - lows[0]))
        unit, middle = max(share * width, least), (count - 1) // 2
        self._settle(j, first + HIGH, high, highs[middle], unit, caution)
        self._settle(j, first + LOW, low, lows[middle], unit, caution)

    @subroutine
    def review_size(
        self, j: int, cell: int, factor: float, least: float, caution: float, usual: float
    ) -> None:
        """A size is never less than `least`. Gross is GROSS times as large, and over `usual`."""
        ranked = np.zeros(BLOCKS)
        count = self._rank(j, cell, ranked)
        edge, before = max(self.routine[j, cell], least), 0.0
        while edge > before:
            before, edge = (
                edge,
                self._reach(j, cell, edge, max(GROSS * edge, usual)),
            )
        if count and edge > 0:
            median = max(ranked[(count - 1) // 2], least) or edge
            self._settle(j, cell, edge, median, math.log(factor), caution)

    @subroutine
    def hold_back(self, j: int, cell: int, blocks: float) -> None:
        """Those of a run that goes on, until it is routine, or the edge would follow it."""
        self.lag = math.ceil(blocks) if 2 * blocks < self.blocks(j, cell) else 1

    @subroutine
    def hold_nothing_back(self) -> None:
        self.lag = 0

    @subroutine
    def suspend(self, j: int, cell: int) -> None:
        """Judge nothing until the next review."""
        self.edge[j, cell] = math.inf

    @subroutine
    def adopt(self, j: int, blocks: int) -> None:
        """Make routine what the open block has reached, and so many before it."""
        for cell in range(self.maxima.shape[1]):
            maxima, reached = self.maxima[j, cell], self.newest[j, cell]
            for i in range(max(BLOCKS - blocks, 0), BLOCKS):
                reached = max(reached, maxima[i])
            for i in range(BLOCKS):
                maxima[i] = max(maxima[i], reached) if maxima[i] > -math.inf else -math.inf

    @subroutine
    def fill(self, j: int, value: float, blocks: int) -> None:
        for cell in range(self.maxima.shape[1]):
            for i in range(BLOCKS - blocks, BLOCKS):
                self.maxima[j, cell, i] = value

    @subroutine
    def forget(self, j: int) -> None:
        for cell in range(self.maxima.shape[1]):
            self.forget_cell(j, cell)

    @subroutine
    def forget_cell(self, j: int, cell: int) -> None:
        self.newest[j, cell] = self.routine[j, cell] = self.record[j, cell] = -math.inf
        self.edge[j, cell] = math.inf
        for i in range(BLOCKS):
            self.maxima[j, cell, i] = -math.inf

    @subroutine
    def _rank(self, j: int, cell: int, ranked: Floats) -> int:
        """Sort the maxima into `ranked`, and find the routine. Returns how many there are."""
        count, place = self.blocks(j, cell), 0
        older = newer = usual = -math.inf
        for value in self.maxima[j, cell]:
            if value == -math.inf:
                continue
            if place < max(count // 2, 1):
                older = max(older, value)
            else:
                newer = max(newer, value)
            for i in range(place):  # with no branch, which would be guessed wrong
                ranked[i], value = min(ranked[i], value), max(ranked[i], value)
            ranked[place], place = value, place + 1
            usual = ranked[(place - 1) // 2] if place <= max(count // 2, 1) else usual
        if count:
            often = min(older, newer, ranked[max(count - SIGHTINGS, 0)])
            self.routine[j, cell] = max(often, usual, ranked[(count - 1) // 2])
            self.record[j, cell] = ranked[count - 1]
        return count

    @subroutine
    def _reach(self, j: int, cell: int, edge: float, limit: float) -> float:
        for i in range(BLOCKS - self.lag):
            if edge < self.maxima[j, cell, i] <= limit:
                edge = self.maxima[j, cell, i]
        return edge

    @subroutine
    def _settle(
        self, j: int, cell: int, edge: float, median: float, unit: float, caution: float
    ) -> None:
        margin = unit + SPREAD * self.distance(edge, median)
        self.edge[j, cell], self.margin[j, cell] = edge, caution * margin if margin else math.inf
