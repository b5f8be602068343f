"""The first k moments of a clipped score, incrementally, in constant memory, forgetting the old.

Scores are kept as sums of powers of score / clip. Every term lies in [0, 1], so nothing cancels or
overflows. Blocks merge exactly, and forgetting drops whole blocks, so counts stay exact too.

An early threshold is high, and so is its clip. A block therefore holds its sums at several clips,
as the rungs of a ladder, and gives the lower ones later, when the threshold has come down.
"""

from typing import Self

import numpy as np

from detector.arrays import Cube, Floats, IntVector
from detector.compiled import State, compiled, state, subroutine
from detector.products import write

MAX_BLOCKS = 6
# A rung: how many scores were cut at its clip, and that; how many were cut lower before a merge,
# and the lowest such cut; then Σ (score / clip)^r for r = 1..k.
CLIPPED, CLIP, CUT_LOWER, LOWEST_CUT, POWERS = range(5)


@state
class Accumulator(State):
    """Holds `count` scores in so many `blocks`: the last `memory`, and at most one block more.

    Each block has one of the `ladders` and of the `sizes`. Its `highs` are the scores above a
    level, which came in so many `runs`. The block after the last is open, and does not count yet.

    >>> scores = Accumulator.blank(order=2, memory=1000)
    >>> scores.open(np.array([4.0]))
    >>> for score in (1.0, 3.0, 1e12):
    ...     scores.add(score, high_level=2)
    >>> scores.close(scores.memory)
    >>> unit = scores.write_moments(4, moments := np.zeros(3))
    >>> [round(3 * m * unit**r) for r, m in enumerate(moments)]
    [3, 8, 26]
    """

    memory: int
    ladders: Cube
    sizes: IntVector
    highs: IntVector
    runs: IntVector
    blocks: int = 0
    count: int = 0
    was_high: bool = False

    @classmethod
    def blank(cls, order: int, memory: int) -> Self:
        sizes, highs, runs = np.zeros((3, MAX_BLOCKS + 1), np.int64)
        ladders = np.zeros((MAX_BLOCKS + 1, 0, POWERS + order))
        return cls(memory=memory, ladders=ladders, sizes=sizes, highs=highs, runs=runs)

    @property
    def clustering(self) -> float:
        """The mean length of a run of high scores over what chance gives: 1 if independent."""
        high, runs = (sum(each[: self.blocks].tolist()) for each in (self.highs, self.runs))
        return float(max(high / runs * (1 - high / self.count), 1.0)) if runs else 1.0

    @property
    def waiting(self) -> int:
        """The scores in the open block."""
        return int(self.sizes[self.blocks])

    def hold(self, memory: int) -> None:
        self.memory = memory

    def open(self, clips: Floats) -> None:
        """Begin a block anew, with these rising clips. All blocks get as many rungs as it has."""
        if len(clips) != self.ladders.shape[1]:
            ladders = np.zeros((MAX_BLOCKS + 1, len(clips), self.ladders.shape[2]))
            for i, ladder in enumerate(self.ladders[: self.blocks]):
                ladders[i] = ladder[ladder[:-1, CLIP].searchsorted(clips)]
            self.ladders = ladders
        ladder = self.ladders[i := self.blocks]
        ladder.fill(0)
        ladder[:, CLIP] = ladder[:, LOWEST_CUT] = clips
        self.sizes[i] = self.highs[i] = self.runs[i] = self.was_high = False

    def truncate(self, order: int) -> None:
        self.ladders = self.ladders[:, :, : POWERS + order]

    @compiled
    def add(self, score: float, high_level: float) -> None:
        """While a block is open, a score's powers are in one rung: the first that can hold it."""
        i, ladder, is_high = self.blocks, self.ladders[self.blocks], score > high_level
        self.sizes[i] += 1
        self.highs[i] += is_high
        self.runs[i] += is_high and not self.was_high
        self.was_high = is_high
        for rung in range(len(ladder)):
            if score <= ladder[rung, CLIP]:
                scaled, power = score / ladder[rung, CLIP], 1.0
                for r in range(POWERS, ladder.shape[1]):
                    power *= scaled
                    ladder[rung, r] += power
                return
            ladder[rung, CLIPPED] += 1

    @subroutine
    def close(self, kept: int) -> None:
        """Count the open block, and forget the oldest as long as `kept` scores are left."""
        if not self.sizes[self.blocks]:
            return
        _complete(self.ladders[self.blocks])
        self.count += self.sizes[self.blocks]
        self.blocks += 1
        while self.blocks > 1 and self.count - self.sizes[0] >= kept:
            self.count -= self.sizes[0]
            self._remove(0)
        if self.blocks > MAX_BLOCKS:
            sizes, least = self.sizes, 0
            for i in range(1, MAX_BLOCKS - 1):
                least = i if sizes[i] + sizes[i + 1] < sizes[least] + sizes[least + 1] else least
            self._merge(least)

    @subroutine
    def write_moments(self, clip: float, moments: Floats) -> float:
        """M0..Mk, with each block at its lowest clip from `clip` upward. Returns their unit."""
        total = np.zeros(self.ladders.shape[2])
        self._sum(0, self.blocks, clip, total)
        for r in range(len(moments)):
            moments[r] = total[POWERS + r - 1] / self.count if r else 1.0
        return float(total[CLIP])

    @subroutine
    def hidden(self, clip: float, alpha: float) -> int:
        """The scores that may lie above α, though clipping has put them at or below it."""
        count = 0.0
        for i in range(self.blocks):
            rung = self.ladders[i, self._rung(i, clip)]
            count += rung[CLIPPED] * (rung[CLIP] <= alpha)
            count += rung[CUT_LOWER] * (rung[LOWEST_CUT] <= alpha)
        return int(count)

    @subroutine
    def _rung(self, block: int, clip: float) -> int:
        """That with the lowest clip that is at least this, or else the top one."""
        rung = 0
        while rung < self.ladders.shape[1] - 1 and self.ladders[block, rung, CLIP] < clip:
            rung += 1
        return rung

    @subroutine
    def _sum(self, first: int, stop: int, clip: float, total: Floats) -> None:
        """Of a rung from each of these blocks, in the unit of the highest."""
        for i in range(first, stop):
            highest = max(total[CLIP], self.ladders[i, self._rung(i, clip), CLIP])
            total[CLIP] = total[LOWEST_CUT] = highest
        for i in range(first, stop):
            rung = self.ladders[i, self._rung(i, clip)]
            _add_powers(total, rung)
            total[CLIPPED if rung[CLIP] == total[CLIP] else CUT_LOWER] += rung[CLIPPED]
            total[CUT_LOWER] += rung[CUT_LOWER]
            if rung[CLIPPED] or rung[CUT_LOWER]:
                total[LOWEST_CUT] = min(total[LOWEST_CUT], rung[LOWEST_CUT])

    @subroutine
    def _merge(self, i: int) -> None:
        """With the next. Below either's lowest rung, a sum would cut the other for no gain."""
        ladders = self.ladders
        merged = np.zeros((ladders.shape[1], ladders.shape[2]))
        for rung in range(len(merged)):
            clip = max(ladders[i, rung, CLIP], ladders[i + 1, rung, CLIP])
            self._sum(i, i + 2, clip, merged[rung])
        write(ladders[i], merged)
        for each in (self.sizes, self.highs, self.runs):
            each[i] += each[i + 1]
        self._remove(i + 1)

    @subroutine
    def _remove(self, block: int) -> None:
        self.blocks -= 1
        for i in range(block, self.blocks):
            write(self.ladders[i], self.ladders[i + 1])
            for each in (self.sizes, self.highs, self.runs):
                each[i] = each[i + 1]


@subroutine
def _complete(ladder: Floats) -> None:
    """Each rung gets the powers of the scores below it, and 1 for each score that it cuts."""
    for rung in range(1, len(ladder)):
        _add_powers(ladder[rung], ladder[rung - 1])
    for rung in range(len(ladder)):
        for r in range(POWERS, ladder.shape[1]):
            ladder[rung, r] += ladder[rung, CLIPPED]


@subroutine
def _add_powers(total: Floats, rung: Floats) -> None:
    ratio, power = rung[CLIP] / total[CLIP], 1.0
    for r in range(POWERS, len(total)):
        power *= ratio
        total[r] += power * rung[r]
