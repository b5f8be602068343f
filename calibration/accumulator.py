"""The first k moments of a clipped score, incrementally, in constant memory, forgetting the old.

Scores are kept as sums of powers of score / clip. Every term lies in [0, 1], so nothing cancels or
overflows. Blocks merge exactly, and forgetting drops whole blocks, so counts stay exact too.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from calibration.moments import Floats

MAX_BLOCKS = 16


@dataclass(frozen=True, slots=True)
class Block:
    """`clipped` scores were cut, none lower than `lowest_cut`. `high` ones came in `runs` runs."""

    count: int
    unit: float
    sums: tuple[float, ...]
    clipped: int
    lowest_cut: float
    high: int
    runs: int

    @classmethod
    def of(cls, scores: Floats, order: int, clip: float, high_level: float) -> "Block":
        scaled = np.minimum(scores, clip) / clip
        sums, power = [], scaled
        for _ in range(order):
            sums.append(float(power.sum()))
            power = power * scaled
        high = scores > high_level
        count, followed = np.count_nonzero(high), np.count_nonzero(high[1:] & high[:-1])
        clipped = int(np.count_nonzero(scores > clip))
        return cls(len(scores), clip, tuple(sums), clipped, clip, int(count), int(count - followed))

    def truncated(self, order: int) -> "Block":
        return replace(self, sums=self.sums[:order])

    def sums_in(self, unit: float) -> list[float]:
        return [total * (self.unit / unit) ** r for r, total in enumerate(self.sums, start=1)]

    def __add__(self, other: "Block") -> "Block":
        unit = max(self.unit, other.unit)
        cuts = [block.lowest_cut for block in (self, other) if block.clipped]
        return Block(
            self.count + other.count,
            unit,
            tuple(a + b for a, b in zip(self.sums_in(unit), other.sums_in(unit), strict=True)),
            self.clipped + other.clipped,
            min(cuts, default=unit),
            self.high + other.high,
            self.runs + other.runs,
        )


@dataclass
class Accumulator:
    """Holds at least the last `memory` scores, and at most about an eighth more.

    >>> scores = Accumulator(memory=1000)
    >>> scores.add(Block.of(np.array([1.0, 3.0, 1e12]), order=2, clip=4, high_level=2))
    >>> unit, moments = scores.moments()
    >>> [round(3 * m * unit**r) for r, m in enumerate(moments, start=1)]
    [8, 26]
    """

    memory: int
    blocks: list[Block] = field(default_factory=list)

    @property
    def count(self) -> int:
        return sum(block.count for block in self.blocks)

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

    def moments(self) -> tuple[float, list[float]]:
        """A unit, and the raw moments of the clipped scores in that unit."""
        unit, count = max(block.unit for block in self.blocks), self.count
        columns = zip(*(block.sums_in(unit) for block in self.blocks), strict=True)
        return unit, [sum(column) / count for column in columns]

    def hidden_at(self, alpha: float) -> int:
        """The scores that may lie above α, though clipping has put them at or below it."""
        return sum(block.clipped for block in self.blocks if block.lowest_cut <= alpha)
