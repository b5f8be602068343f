"""The file of chunks, and how it keeps within its size.

Samples are written whole. Once there are too many, the oldest become envelopes, and in the end
those go. It is always the stream with most that gives way, so a fast one can't push out the others.
"""

import collections
import enum
import heapq
import itertools
import sqlite3
from pathlib import Path
from typing import NamedTuple

from streams.errors import InputError
from streams.history.chunks import Chunk, thinned

FORMAT_VERSION = 2
APPLICATION_ID = 0x54464E48
PAGE = 4096
FILLED = 0.8  # of the size: the rest is for SQLite's log, and for a write on its way
RECENT_SHARE, INCIDENT_SHARE = 0.3, 0.35  # of what is filled, at the most
ROW_BYTES = 120  # beside a chunk's own
AT_ONCE, MOST_CHUNKS = 500_000, 200  # bytes and chunks that are thinned in one step

SCHEMA = f"""
PRAGMA auto_vacuum = INCREMENTAL;
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
-- `batch` is the state's that it was written before, and `written` is by the monotonic clock.
CREATE TABLE chunks (
    id INTEGER PRIMARY KEY, stream TEXT NOT NULL, kind INTEGER NOT NULL, batch INTEGER NOT NULL,
    written REAL NOT NULL, first REAL NOT NULL, last REAL NOT NULL, count INTEGER NOT NULL,
    size INTEGER NOT NULL, data BLOB NOT NULL
);
CREATE INDEX by_stream ON chunks (stream, kind, id, first, last, count, size);
COMMIT;
"""


class Kind(enum.IntEnum):
    RECENT = 0
    INCIDENT = 1
    ENVELOPE = 2


class Listed(NamedTuple):
    id: int
    kind: int
    first: float
    last: float
    samples: int
    size: int


class Archive:
    """With no path it lives in memory. Changes last once they are committed."""

    def __init__(self, path: Path | None, size: int) -> None:
        self._database = database = sqlite3.connect(path or ":memory:", check_same_thread=False)
        self._limit, self._unlogged = FILLED * size, 0
        self._log_bytes = min(size // 32, 4_000_000)
        try:
            if (version := self._pragma("user_version")) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, from a newer release; this one reads "
                    f"{FORMAT_VERSION}. It was left untouched"
                )
            database.executescript(
                f"{'' if version else SCHEMA} PRAGMA journal_mode = WAL;"
                f"PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = {self._log_bytes};"
                f"PRAGMA user_version = {FORMAT_VERSION};"
                f"PRAGMA wal_autocheckpoint = {self._log_bytes // PAGE};"
            )
            self._bytes = {kind: collections.Counter[str]() for kind in Kind}
            self._totals = dict.fromkeys(Kind, 0)
            query = "SELECT stream, kind, sum(size) FROM chunks GROUP BY stream, kind"
            for stream, kind, held in self._run(query):
                self._count(stream, Kind(kind), held)
        except BaseException:
            database.close()
            raise

    @property
    def used(self) -> int:
        return PAGE * (self._pragma("page_count") - self._pragma("freelist_count"))

    def insert(self, stream: str, chunk: Chunk, kind: Kind, batch: int, now: float) -> None:
        self._put(None, stream, chunk, kind, batch, now)
        if self._unlogged > self._log_bytes:
            self.commit()

    def keep_latest(self, stream: str, samples: int) -> None:
        """They have turned out to lead up to an incident."""
        for chunk in self._of_kind(stream, Kind.RECENT, "DESC"):
            if samples <= 0:
                break
            self._run("UPDATE chunks SET kind = ? WHERE id = ?", Kind.INCIDENT, chunk.id)
            self._count(stream, Kind.RECENT, -chunk.size)
            self._count(stream, Kind.INCIDENT, chunk.size)
            samples -= chunk.samples

    def listed(self, stream: str) -> list[Listed]:
        """A stream's chunks, in the order in which they came."""
        query = "SELECT id, kind, first, last, count, size FROM chunks WHERE stream = ?"
        return sorted(map(Listed._make, self._run(query, stream)))

    def read(self, number: int) -> Chunk | None:
        row = self._run("SELECT data FROM chunks WHERE id = ?", number).fetchone()
        return Chunk.from_bytes(row[0]) if row else None

    def remove(self, stream: str) -> None:
        self._run("DELETE FROM chunks WHERE stream = ?", stream)
        for kind in Kind:
            self._count(stream, kind, -self._bytes[kind][stream])

    def expire(self, before: float) -> None:
        self._delete_while("written < ?", before, "ASC")

    def take_back(self, batch: int) -> None:
        """What was written before a batch that never followed."""
        self._delete_while("batch = ?", batch, "DESC")

    def commit(self) -> None:
        while (kind := self._in_excess()) is not None:
            sizes = self._bytes[kind]
            for stream in heapq.nlargest(1 + len(sizes) // 50, sizes, key=sizes.__getitem__):
                self._give_way(stream, kind)
        self._database.commit()
        self._unlogged = 0

    def shrink(self) -> None:
        """After the size was lowered, give the room back."""
        if PAGE * self._pragma("page_count") > self._limit * 1.1:
            self._database.executescript(
                "PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE)"
            )

    def close(self) -> None:
        self._database.close()

    def _in_excess(self) -> Kind | None:
        totals = self._totals
        if totals[Kind.RECENT] > RECENT_SHARE * self._limit:
            return Kind.RECENT
        if not any(totals.values()) or self.used <= self._limit:
            return None
        if totals[Kind.INCIDENT] > INCIDENT_SHARE * self._limit:
            return Kind.INCIDENT
        return next(kind for kind in (Kind.ENVELOPE, Kind.RECENT, Kind.INCIDENT) if totals[kind])

    def _give_way(self, stream: str, kind: Kind) -> None:
        """A stream's oldest chunks of a kind are thinned, or go if they have been."""
        room = min(self._bytes[kind][stream] / 4, AT_ONCE, self._log_bytes)
        oldest: list[Listed] = []
        for chunk in self._of_kind(stream, kind, "ASC"):
            if oldest and room < chunk.size:
                break
            oldest.append(chunk)
            room -= chunk.size
        if kind != Kind.ENVELOPE:
            # An envelope must not reach across a chunk of the other kind.
            query = "SELECT min(id) FROM chunks WHERE stream = ? AND kind = ? AND id > ?"
            (other,) = self._run(query, stream, 1 - kind, oldest[0].id).fetchone()
            oldest = [chunk for chunk in oldest if other is None or chunk.id < other]
        query = "SELECT written FROM chunks WHERE id = ?"
        (written,) = self._run(query, oldest[0].id).fetchone()
        read = [(each.id, self.read(each.id)) for each in oldest if kind != Kind.ENVELOPE]
        for each in oldest:
            self._run("DELETE FROM chunks WHERE id = ?", each.id)
            self._count(stream, kind, -each.size)
        whole = [(number, chunk) for number, chunk in read if chunk]
        for _, run in itertools.groupby(whole, lambda pair: pair[1].channels):
            numbers, chunks = zip(*run, strict=True)
            self._put(numbers[0], stream, thinned(list(chunks)), Kind.ENVELOPE, 0, written)

    def _put(
        self, number: int | None, stream: str, chunk: Chunk, kind: Kind, batch: int, written: float
    ) -> None:
        data, times = chunk.to_bytes(), chunk.rows[:, 0]
        size = len(data) + ROW_BYTES
        row = number, stream, kind, batch, written, times.min(), times.max(), len(times), size, data
        self._run("INSERT INTO chunks VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", *row)
        self._count(stream, kind, size)
        self._unlogged += size

    def _of_kind(self, stream: str, kind: Kind, order: str) -> list[Listed]:
        query = (
            "SELECT id, kind, first, last, count, size FROM chunks WHERE stream = ? AND kind = ?"
        )
        rows = self._run(f"{query} ORDER BY id {order} LIMIT {MOST_CHUNKS}", stream, kind)
        return list(map(Listed._make, rows))

    def _delete_while(self, condition: str, value: float, order: str) -> None:
        query = f"SELECT {condition}, id, stream, kind, size FROM chunks ORDER BY id {order}"
        for _, number, stream, kind, size in list(
            itertools.takewhile(lambda row: row[0], self._run(query, value))
        ):
            self._run("DELETE FROM chunks WHERE id = ?", number)
            self._count(stream, Kind(kind), -size)

    def _count(self, stream: str, kind: Kind, size: int) -> None:
        self._totals[kind] += size
        self._bytes[kind][stream] += size
        if not self._bytes[kind][stream]:
            del self._bytes[kind][stream]

    def _pragma(self, name: str) -> int:
        return int(self._run(f"PRAGMA {name}").fetchone()[0])

    def _run(self, statement: str, *values: object) -> sqlite3.Cursor:
        return self._database.execute(statement, values)
