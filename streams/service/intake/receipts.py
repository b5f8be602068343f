"""Knowing a redelivery: the broker sends it with the DUP flag and the same packet id.

Most brokers count their ids upward, and there a receipt is kept for long, which also covers a
broker that crashes and forgets our acknowledgements. Others take the lowest free id, so that a new
message can look like an old one. There a receipt retires once its acknowledgement has arrived.
"""

import zlib
from collections.abc import Iterable

from streams.mqtt import Delivery

# More than any window of unacknowledged messages, and well short of where packet ids wrap.
REMEMBERED = 20_000
ID_BITS = 16


class Receipts:
    """A receipt is a checksum of topic and payload, with the packet id in its low bits.

    Those that were `_unconfirmed` when a connection ended outlast the rest, as a broker may send
    their messages again much later.
    """

    def __init__(self, stored: Iterable[tuple[int, list[int]]], batch: int) -> None:
        self._batches = dict(stored)
        self._latest = {
            mark % 2**ID_BITS: (mark, number)
            for number, marks in self._batches.items()
            for mark in marks
        }
        self._count = sum(map(len, self._batches.values()))
        self._unconfirmed: dict[int, list[int]] = {}
        self._batch, self._confirmed = batch, 0
        self._fresh: list[int] = []
        self._retired: list[int] = []
        self._ids_are_reused = False

    def is_repeat(self, message: Delivery) -> bool:
        content = zlib.crc32(message.payload, zlib.crc32(message.topic.encode()))
        mark, earlier = content << ID_BITS | message.packet_id, self._latest.get(message.packet_id)
        self._latest[message.packet_id] = mark, self._batch
        self._fresh.append(mark)
        repeat = earlier is not None and message.again and earlier[0] == mark
        self._ids_are_reused |= earlier is not None and not repeat
        return repeat

    def connect(self, session_kept: bool) -> None:
        """A new session starts its packet ids anew."""
        if session_kept:
            for batch in [batch for batch in self._batches if batch > self._confirmed]:
                self._count -= len(marks := self._batches.pop(batch))
                self._unconfirmed[batch] = marks
            excess = sum(map(len, self._unconfirmed.values())) - REMEMBERED
            while excess > 0:
                oldest, marks = next(iter(self._unconfirmed.items()))
                self._retire([oldest])
                excess -= len(marks)
        else:
            self._retire([*self._batches, *self._unconfirmed])

    def confirm(self, batch: int) -> None:
        """This connection's acknowledgements have arrived, up to those of that batch."""
        self._confirmed = batch
        if self._ids_are_reused:
            self._retire([number for number in self._batches if number <= batch])

    def changes(self) -> tuple[list[int], list[int]]:
        """The fresh receipts, which the next batch must hold, and the batches that have retired."""
        while self._count > REMEMBERED:
            self._retire([next(iter(self._batches))])
        fresh, retired, self._fresh, self._retired = self._fresh, self._retired, [], []
        if fresh:
            self._batches[self._batch], self._count = fresh, self._count + len(fresh)
        return fresh, retired

    def advance(self, batch: int) -> None:
        self._batch = batch

    def _retire(self, batches: list[int]) -> None:
        for batch in batches:
            self._count -= len(self._batches.get(batch, ()))
            for mark in self._batches.pop(batch, None) or self._unconfirmed.pop(batch):
                if self._latest.get(packet_id := mark % 2**ID_BITS) == (mark, batch):
                    del self._latest[packet_id]
        self._retired += batches
