"""The first k moments of a clipped score, incrementally, in constant memory, forgetting the old.

Scores are kept as sums of powers of score / clip. Every term lies in [0, 1], so nothing cancels or
overflows. Blocks merge exactly, and forgetting drops whole blocks, so counts stay exact too.

An early threshold is high, and so is its clip. A block can therefore hold its sums at several
clips, and give the lower ones later, when the threshold has come down.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from calibration.moments import Floats

MAX_BLOCKS = 6
# A rung: how many scores were cut at its clip, and that; how many were cut lower before a merge,
# and the lowest such cut; then Σ (score / clip)^r for r = 1..k.
CLIPPED, CLIP, CUT_LOWER, LOWEST_CUT, POWERS = range(5)


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive scores: a rung for each clip, rising. The `high` ones came in `runs`."""

    count: int
    ladder: Floats
    high: int
    runs: int

    @classmethod
    def of(cls, scores: Floats, order: int, clips: ArrayLike, high_level: float) -> "Block":
        levels = np.sort(np.asarray(clips, dtype=float))
        ladder = np.zeros((len(levels), POWERS + order))
        ladder[:, CLIP] = ladder[:, LOWEST_CUT] = levels
        ladder[:, CLIPPED] = (scores[scores > levels[0]] > levels[:, None]).sum(axis=1)
        scaled = np.minimum(scores, levels[:, None]) / levels[:, None]
        power = np.ones_like(scaled)
        for r in range(order):
            power *= scaled
            ladder[:, POWERS + r] = power.sum(axis=1)
        high = scores > high_level
        count, followed = np.count_nonzero(high), np.count_nonzero(high[1:] & high[:-1])
        return cls(len(scores), ladder, int(count), int(count - followed))

    def at(self, clip: Floats | float) -> Floats:
        """The rung with the lowest clip that is at least this, or else the top one."""
        return np.asarray(self.ladder[self.ladder[:-1, CLIP].searchsorted(clip)])

    def truncated(self, order: int) -> "Block":
        return replace(self, ladder=self.ladder[:, : POWERS + order])

    def __add__(self, other: "Block") -> "Block":
        # Below either block's lowest rung, a sum would cut the other's scores for no gain.
        clips = np.union1d(self.ladder[:, CLIP], other.ladder[:, CLIP])
        clips = clips[clips >= max(self.ladder[0, CLIP], other.ladder[0, CLIP])]
        ladder = _total(np.array([self.at(clips), other.at(clips)]))
        return Block(
            self.count + other.count, ladder, self.high + other.high, self.runs + other.runs
        )


def _total(rungs: Floats) -> Floats:
    """The sum of rungs along the first axis, in the unit of the highest clip."""
    clip = rungs[..., CLIP].max(axis=0)
    ratios = (rungs[..., CLIP] / clip)[..., None] ** np.arange(1, rungs.shape[-1] - POWERS + 1)
    total = rungs.sum(axis=0)
    total[..., CLIP], total[..., POWERS:] = clip, (rungs[..., POWERS:] * ratios).sum(axis=0)
    lower = rungs[..., CLIPPED] * (rungs[..., CLIP] < clip)
    total[..., CLIPPED] -= lower.sum(axis=0)
    total[..., CUT_LOWER] += lower.sum(axis=0)
    cuts = np.where(lower, rungs[..., CLIP], clip)
    total[..., LOWEST_CUT] = np.where(rungs[..., CUT_LOWER], rungs[..., LOWEST_CUT], cuts).min(
        axis=0
    )
    return np.asarray(total)


@dataclass(frozen=True, slots=True)
class Clipped:
    """All the scores held, at one choice of clips: their raw moments, in multiples of `unit`."""

    unit: float
    moments: list[float]
    cuts: list[list[float]]

    def hidden(self, alpha: float) -> int:
        """The scores that may lie above α, though clipping has put them at or below it."""
        return int(sum(count for count, level in self.cuts if level <= alpha))


@dataclass
class Accumulator:
    """Holds at least the last `memory` scores, and at most one block more.

    >>> scores = Accumulator(memory=1000)
    >>> scores.add(Block.of(np.array([1.0, 3.0, 1e12]), order=2, clips=[4], high_level=2))
    >>> held = scores.clipped(4)
    >>> [round(3 * m * held.unit**r) for r, m in enumerate(held.moments, start=1)]
    [8, 26]
    """

    memory: int
    blocks: list[Block] = field(default_factory=list)

    @property
    def count(self) -> int:
        return sum([block.count for block in self.blocks])

    @property
    def clustering(self) -> float:
        """The mean length of a run of high scores over what chance gives: 1 if independent."""
        high, runs = sum(b.high for b in self.blocks), sum(b.runs for b in self.blocks)
        return max(high / runs * (1 - high / self.count), 1.0) if runs else 1.0

    def add(self, block: Block) -> None:
        blocks = self.blocks
        blocks.append(block)
        self.keep(self.memory)
        while len(blocks) > MAX_BLOCKS:
            i = min(range(len(blocks) - 2), key=lambda i: blocks[i].count + blocks[i + 1].count)
            blocks[i : i + 2] = [blocks[i] + blocks[i + 1]]

    def keep(self, count: int) -> None:
        """Forget the oldest blocks, as long as `count` scores are left."""
        spare = self.count - count
        while len(self.blocks) > 1 and self.blocks[0].count <= spare:
            spare -= self.blocks.pop(0).count

    def clipped(self, clip: float) -> Clipped:
        """Each block at its lowest clip from `clip` upward."""
        rungs = np.array([block.at(clip) for block in self.blocks])
        total = _total(rungs)
        moments = (total[POWERS:] / self.count).tolist()
        return Clipped(float(total[CLIP]), moments, rungs[:, :POWERS].reshape(-1, 2).tolist())
