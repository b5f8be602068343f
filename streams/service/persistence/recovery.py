"""Reading a state folder of any version into today's types.

A stream takes milliseconds to read, so a start reads few of them, and the cards of the others.
Each of those is read when it is first needed, or else between the turns of the loop.
"""

import collections
import sqlite3
import time
from typing import Any

import msgspec

from streams.errors import Failure, located
from streams.service.changes import Changes, Entry, Problem
from streams.service.clock import Clock
from streams.service.live import PACKED_FROM, Card, Judging, LiveStream, StreamTable
from streams.service.persistence import version1
from streams.service.status import ServiceStatus
from streams.store import DAMAGE, Store

READ_AT_START = 300  # streams
SLICE = 0.02  # seconds of each turn of the loop


class _Line(msgspec.Struct, array_like=True, gc=False):
    """The start of an entry, in any version."""

    stream: str


def read_memory(store: Store) -> dict[str, Any]:
    return version1.memory(store.memory()) if store.version == 1 else store.memory()


class Recovery:
    """It only reads. The streams that `lack_cards` should be stored anew, in their turn."""

    def __init__(self, store: Store) -> None:
        self._store, self._is_first_version = store, store.version == 1
        self._kept = store.memory() if self._is_first_version else None
        self._cards: dict[str, Card] = {}
        self._failure: Failure | None = None
        self._made, since, decoder = Changes(), {}, msgspec.msgpack.Decoder(Card)
        for name, batch, card in store.cards():
            self._cards[name], since[name] = decoder.decode(card), batch
        self.lack_cards = [name for name in store.names() if name not in since]
        self._are_many, self._first = len(since) + len(self.lack_cards) > PACKED_FROM, []
        for name in self.lack_cards:
            since[name], stream = self._snapshot(name)
            self._first.append(stream)
        self._lines = self._journal(since)
        self._queue = sorted(self._cards, key=self._is_pressing)  # read from its end
        for name in self._queue[::-1][:READ_AT_START]:
            self._first.append(self._snapshot(name)[1])
            del self._cards[name]

    @property
    def needs_journal(self) -> bool:
        return bool(self._lines)

    def begin(
        self, table: StreamTable, judging: Judging, status: ServiceStatus, clock: Clock
    ) -> None:
        """The table has yet to be configured."""
        self._table, self._judging, self._status, self._clock = table, judging, status, clock
        table.expect(self._cards, self._read)
        for name, card in self._cards.items():
            status.count(name, card.counts)
        while self._first:
            self._resume(self._first.pop())

    def read_some(self) -> None:
        deadline = time.monotonic() + SLICE
        while self._table.unread and time.monotonic() < deadline:
            self._table.get(self._queue.pop())

    def changes(self) -> Changes:
        """What reading has brought. It comes before all else that happens to those streams.

        Raises `Failure` if the file could not be read, so that nothing is written over a stream.
        """
        if self._failure:
            raise self._failure
        made, self._made = self._made, Changes()
        return made

    def _is_pressing(self, name: str) -> bool:
        return self._cards[name].is_pressing or name in self._lines

    def _journal(self, since: dict[str, int]) -> dict[str, list[msgspec.Raw]]:
        """By stream, the entries that its snapshot has not seen."""
        lines = collections.defaultdict(list)
        for batch, data in self._store.journal():
            heads = msgspec.msgpack.decode(data, type=list[_Line])
            entries = msgspec.msgpack.decode(data, type=list[msgspec.Raw])
            for head, entry in zip(heads, entries, strict=True):
                if batch > since.get(head.stream, batch):
                    lines[head.stream].append(entry)
        return dict(lines)

    def _snapshot(self, name: str) -> tuple[int, LiveStream]:
        batch, data = self._store.snapshot(name)
        stream = LiveStream.from_bytes(
            data if self._kept is None else version1.stream(data, self._kept)
        )
        if self._are_many:
            stream.detector.pack()
        return batch, stream

    def _read(self, name: str) -> None:
        try:
            self._resume(stream := self._snapshot(name)[1])
        except sqlite3.OperationalError as error:  # the disk's trouble, which may pass
            self._failure = Failure(f"{self._store.path} can't be read: {error}")
        except DAMAGE as error:
            self._lines.pop(name, None)
            cause = "a stored stream could not be read, and starts anew"
            self._made += Changes.of(name, [])
            self._made.removed.append(name)
            self._made.problems.append(Problem(name, cause, located(error), skipped=False))
        else:
            self._made += self._table.reconsider(stream, self._clock.now())

    def _resume(self, stream: LiveStream) -> None:
        """Bring a stream from its snapshot to the present."""
        entries = [*stream.waiting, *map(self._entry, self._lines.pop(stream.name, ()))]
        stream.waiting = []
        self._table.restore(stream)
        self._status.incidents.add_open(stream.alarms.open.values())
        for entry in entries:
            self._made.announcements += self._judging.redo(entry).announcements
        if until := stream.alarms.shelved_until:
            stream.alarms.shelve(until.left(now := self._clock.now()), now)
        if entries or until or self._is_first_version:
            self._made.saved.append(stream.name)

    def _entry(self, line: msgspec.Raw) -> Entry:
        fields = msgspec.msgpack.decode(line)
        return version1.entry(fields) if self._is_first_version else msgspec.convert(fields, Entry)
