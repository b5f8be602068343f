"""Reading a store at the start, and writing it a batch at a time."""

import contextlib
import sqlite3
import threading
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from streams.errors import Failure, InputError
from streams.store import folder as layout

MAX_UNSENT = 100_000
DAMAGE = (ValueError, TypeError, LookupError, sqlite3.Error, msgspec.DecodeError)


class StoreFull(Failure):
    """A batch could not be written. Nothing of it was, and it can be tried again."""


@dataclass
class Batch:
    """All that one transaction makes durable. None in `memory` or `snapshots` deletes the entry.

    A snapshot goes with any card of its name. The journal goes up to the batch `journal_from`, and
    the receipts of the batches `retired`.
    """

    entries: list[Any] = field(default_factory=list)
    marks: list[int] = field(default_factory=list)
    memory: dict[str, Any] = field(default_factory=dict)
    snapshots: dict[str, bytes | None] = field(default_factory=dict)
    cards: dict[str, Any] = field(default_factory=dict)
    events: list[tuple[str, bytes, bool]] = field(default_factory=list)
    sent: list[int] = field(default_factory=list)
    replies: dict[int, bytes] = field(default_factory=dict)
    journal_from: int = 0
    retired: list[int] = field(default_factory=list)


class Store:
    """With no folder it lives in memory, and serves as the outbox alone.

    A folder is only read until `begin_writing`, so that one found damaged is left as it was.
    One of an older `version` becomes current with the first commit. For version 1, that commit
    must rewrite all of it.
    """

    def __init__(self, folder: Path | None, history: int) -> None:
        self.durable, self._history = folder is not None, history
        self._writing = threading.Lock()
        self.version = layout.FORMAT_VERSION
        self._lock: sqlite3.Connection | None = None
        if folder is None:
            self.path = Path(":memory:")
            self._database = sqlite3.connect(":memory:", check_same_thread=False)
            self._database.executescript(layout.SCHEMA)
        else:
            if folder.exists() and not folder.is_dir():
                raise InputError(f"{folder} is a file, and --state takes a folder")
            folder.mkdir(parents=True, exist_ok=True)
            self.path = folder / layout.DATABASE
            try:
                self._lock = layout.try_lock(folder)
                if self._lock is None:
                    raise InputError(f"{folder} is in use by another tailfence process")
                if not self.path.exists():
                    layout.create(self.path)
                is_small = self.path.stat().st_size <= layout.MOST_CHECKED
                self._database, self.version = layout.open_checked(self.path, is_small)
            except BaseException as error:
                if self._lock:
                    self._lock.close()
                if isinstance(error, sqlite3.Error):
                    raise Failure(f"{folder}: can't keep state there: {error}") from None
                raise
        with self.reading():
            last = self._query("value FROM memory WHERE key = 'batch'").fetchone()
            self.batch: int = (_unpack(last[0]) if last else 0) + 1

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Whatever can't be read inside this is reported as damage, unless it has another cause."""
        try:
            yield
        except InputError:
            raise
        except DAMAGE as error:
            self.close()
            raise layout.unreadable(self.path, error) from None

    def memory(self) -> dict[str, Any]:
        rows = self._query("* FROM memory WHERE key != 'batch'")
        return {key: _unpack(value) for key, value in rows}

    def names(self) -> list[str]:
        return [name for (name,) in self._query("name FROM streams")]

    def cards(self) -> Iterator[tuple[str, int, bytes]]:
        """Each with its stream's name, and the batch after which that was so."""
        if self._query("1 FROM sqlite_master WHERE name = 'cards'").fetchone():
            for name, batch, sealed in self._query("* FROM cards"):
                yield name, batch, _unseal(sealed)

    def snapshot(self, name: str) -> tuple[int, bytes]:
        ((batch, sealed),) = self._query("batch, snapshot FROM streams WHERE name = ?", name)
        return batch, _unseal(sealed)

    def journal(self) -> Iterator[tuple[int, bytes]]:
        rows = self._query("* FROM journal ORDER BY batch")
        return ((batch, _unseal(entries)) for batch, entries in rows)

    def receipts(self) -> Iterator[tuple[int, list[int]]]:
        return (
            (batch, _unpack(blob)) for batch, blob in self._query("* FROM receipts ORDER BY batch")
        )

    def history(self) -> list[bytes]:
        """Any thread may ask. It is read in parts, so that no commit waits for long."""
        query, rows = (
            "number, body FROM events WHERE number > ? ORDER BY number LIMIT 500",
            list[Any](),
        )
        while True:
            with self._writing:
                part = self._query(query, rows[-1][0] if rows else 0).fetchall()
            if not part:
                return [body for _, body in rows]
            rows += part

    def unsent(self, after: int, limit: int) -> list[tuple[int, str, bytes]]:
        query = (
            "number, topic, body FROM events WHERE NOT sent AND number > ? ORDER BY number LIMIT ?"
        )
        return list(self._query(query, after, limit))

    def count_unsent(self) -> int:
        return int(self._query("count(*) FROM events WHERE NOT sent").fetchone()[0])

    def commands(self) -> list[tuple[int, bytes]]:
        return list(self._query("number, request FROM commands WHERE reply IS NULL"))

    def begin_writing(self) -> None:
        if self.durable:
            self._database.close()
            self._database = sqlite3.connect(self.path, timeout=10, check_same_thread=False)
            try:
                self._database.executescript(
                    "PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 16777216;"
                    f"DELETE FROM commands; {layout.CARDS}"
                )
            except sqlite3.Error as error:
                raise Failure(f"{self.path} can't be written: {error}") from None

    def commit(self, batch: Batch) -> int:
        """Write a batch. Returns how many unsent events had to go, to keep the outbox bounded."""
        try:
            with self._writing, self._database as database:
                lost = self._write(database, batch)
        except sqlite3.OperationalError as error:
            raise StoreFull(f"{self.path} can't be written: {error}") from None
        except sqlite3.DatabaseError as error:
            raise Failure(f"{self.path} is damaged: {error}") from None
        self.batch, self.version = self.batch + 1, layout.FORMAT_VERSION
        return lost

    def close(self) -> None:
        with self._writing:
            self._database.close()
        if self._lock:
            self._lock.close()

    def _write(self, database: sqlite3.Connection, batch: Batch) -> int:
        run, number = database.execute, self.batch
        if self.version == 1:
            run("DELETE FROM memory")  # which also begins the transaction that the pragma is in
            run("DELETE FROM journal")
        if self.version != layout.FORMAT_VERSION:
            run(f"PRAGMA user_version = {layout.FORMAT_VERSION}")
        for table, items in (("journal", batch.entries), ("receipts", batch.marks)):
            if items:
                run(f"INSERT INTO {table} VALUES (?, ?)", (number, _pack(items)))
        if batch.journal_from:
            run("DELETE FROM journal WHERE batch < ?", (batch.journal_from,))
        for retired in batch.retired:
            run("DELETE FROM receipts WHERE batch = ?", (retired,))
        for key, value in (batch.memory | {"batch": number}).items():
            if value is None:
                run("DELETE FROM memory WHERE key = ?", (key,))
            else:
                run("REPLACE INTO memory VALUES (?, ?)", (key, _pack(value)))
        for name, snapshot in batch.snapshots.items():
            if card := batch.cards.get(name):
                run("REPLACE INTO cards VALUES (?, ?, ?)", (name, number, _pack(card)))
            else:
                run("DELETE FROM cards WHERE name = ?", (name,))
            if snapshot is None:
                run("DELETE FROM streams WHERE name = ?", (name,))
            else:
                run("REPLACE INTO streams VALUES (?, ?, ?)", (name, number, _seal(snapshot)))
        for event in batch.sent:
            run("UPDATE events SET sent = 1 WHERE number = ?", (event,))
        for command, reply in batch.replies.items():
            run("UPDATE commands SET reply = ? WHERE number = ?", (reply, command))
        newest = 0
        for row in batch.events:
            newest = run("INSERT INTO events VALUES (NULL, ?, ?, ?)", row).lastrowid or 0
        if not newest:
            return 0
        run("DELETE FROM events WHERE sent AND number <= ?", (newest - self._history,))
        return run(
            "DELETE FROM events WHERE number <= ?", (newest - self._history - MAX_UNSENT,)
        ).rowcount

    def _query(self, rest: str, *values: object) -> sqlite3.Cursor:
        return self._database.execute("SELECT " + rest, values)


def _pack(value: Any) -> bytes:
    return _seal(msgspec.msgpack.encode(value))


def _unpack(sealed: bytes) -> Any:
    return msgspec.msgpack.decode(_unseal(sealed))


def _seal(data: bytes) -> bytes:
    """SQLite checks its pages' structure but not their content, so each value has a checksum."""
    return zlib.crc32(data).to_bytes(4) + data


def _unseal(sealed: bytes) -> bytes:
    if zlib.crc32(data := sealed[4:]).to_bytes(4) != sealed[:4]:
        raise ValueError("a checksum does not match")
    return data
