"""How far beyond its envelope a channel must go, by the moment bound on how far it usually does.

A channel that wanders leaves its envelope in block after block, and a steady one hardly ever. So
the largest excess of each block is taken as a random score. With its first two moments, the share
of blocks that exceed mean + deviation × √((1 − rate) / rate) is at most the rate, whatever their
law: the k-moment bound for k = 2.
"""

import math
from typing import Self

import numpy as np

from detector.arrays import HUGE, Vector
from detector.compiled import State, compiled, state, subroutine

RATE = 0.12  # of blocks beyond the bound
LEAST = 0.6  # added to the bound, for a channel that has never left its envelope
CLIP = 7.0  # one block counts as no more than this many margins, so a fault does not blind
BLOCKS = 18.0  # remembered
FEWEST_BLOCKS = 3  # an envelope is two blocks behind, and a new channel's first may be short
YOUNG = 700.0  # with this many samples behind it, a margin is doubled
GROSS = 10.0  # the margin before there are moments to go by
WIDE = 0.135  # times the logarithm of the number of channels, each of which is a chance to err


@state
class Margin(State):
    """`size` is infinite until there is something to go by. `peak` is this block's excess."""

    size: Vector
    peak: Vector
    blocks: Vector
    first_moment: Vector
    second_moment: Vector

    @classmethod
    def blank(cls, channels: int) -> Self:
        zeros = {n: np.zeros(channels) for n in ("peak", "blocks", "first_moment", "second_moment")}
        return cls(size=np.full(channels, math.inf), **zeros)

    @compiled
    def severity(self, j: int, excess: float) -> float:
        self.peak[j] = max(self.peak[j], excess)
        return min(excess / self.size[j], HUGE)

    @subroutine
    def close_block(self, j: int, samples: float, trusted: bool, early: bool) -> None:
        peak, self.peak[j] = min(self.peak[j], CLIP * self._bound(j)), 0.0
        self.blocks[j] = min(self.blocks[j] + 1, BLOCKS)
        self.first_moment[j] += (peak - self.first_moment[j]) / self.blocks[j]
        self.second_moment[j] += (peak * peak - self.second_moment[j]) / self.blocks[j]
        trusted = trusted and self.blocks[j] > FEWEST_BLOCKS
        youth = YOUNG / max(samples, 1.0)
        size = GROSS if early else (1 + youth * youth) * self._bound(j)
        self.size[j] = size * (1 + WIDE * math.log(len(self.size))) if trusted else math.inf

    @subroutine
    def forget(self, j: int) -> None:
        self.peak[j] = self.blocks[j] = self.first_moment[j] = self.second_moment[j] = 0.0
        self.size[j] = math.inf

    @compiled
    def _bound(self, j: int) -> float:
        mean = self.first_moment[j]
        variance = max(self.second_moment[j] - mean * mean, 0.0)
        return LEAST + mean + math.sqrt(variance * (1 - RATE) / RATE)  # type: ignore[no-any-return]
