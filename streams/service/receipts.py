"""Knowing a redelivery: the broker sends it with the DUP flag and the same packet id."""

import collections
import zlib
from collections.abc import Iterable

# More than any window of unacknowledged messages, and well short of where packet ids wrap.
REMEMBERED = 20_000


class Receipts:
    def __init__(self, stored: Iterable[tuple[int, list[int]]]) -> None:
        self.fresh: list[int] = []
        self._batches: collections.deque[tuple[int, list[int]]] = collections.deque()
        self._known: set[int] = set()
        self._count = 0
        for batch, marks in stored:
            self._known.update(marks)
            self.fresh = marks
            self.close(batch)

    def is_repeat(self, packet_id: int, topic: str, payload: bytes, dup: bool) -> bool:
        mark = zlib.crc32(payload, zlib.crc32(topic.encode())) << 16 | packet_id
        if dup and mark in self._known:
            return True
        self._known.add(mark)
        self.fresh.append(mark)
        return False

    def close(self, batch: int) -> None:
        """File the fresh marks under a batch, and forget the oldest."""
        if self.fresh:
            self._batches.append((batch, self.fresh))
            self._count += len(self.fresh)
            self.fresh = []
        while self._count > REMEMBERED and len(self._batches) > 1:
            _, marks = self._batches.popleft()
            self._count -= len(marks)
            self._known.difference_update(marks)

    def forget(self) -> None:
        """A new session starts its packet ids anew."""
        self._batches.clear()
        self._known.clear()
        self._count = 0

    def oldest(self, current: int) -> int:
        return self._batches[0][0] if self._batches else current
