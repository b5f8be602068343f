"""A state folder: its lock, its format, and the checks that come before any write."""

import contextlib
import os
import re
import sqlite3
from pathlib import Path

from streams.errors import Failure, InputError

FORMAT_VERSION = 3
APPLICATION_ID = 0x54464E43
DATABASE, LOCK = "state.db", "lock"
# SQLite's errors that say nothing of what a file holds.
_NO_DAMAGE = re.compile(r"SQLITE_(BUSY|CANTOPEN|FULL|IOERR|LOCKED|NOMEM|PERM|PROTOCOL|READONLY)")

# A file of more bytes is not checked whole at a start. Each value still has its checksum.
MOST_CHECKED = 200_000_000

# What a start needs of each stream. A stream with no card is read at the start.
CARDS = """CREATE TABLE IF NOT EXISTS cards (
    name TEXT PRIMARY KEY, batch INTEGER NOT NULL, card BLOB NOT NULL
) WITHOUT ROWID;"""
SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
-- Small things, each under "part:key": see memory.py.
CREATE TABLE memory (key TEXT PRIMARY KEY, value BLOB NOT NULL);
-- Each stream as it was after the batch numbered `batch`.
CREATE TABLE streams (name TEXT PRIMARY KEY, batch INTEGER NOT NULL, snapshot BLOB NOT NULL);
{CARDS}
-- What happened to streams since their snapshots, one row a batch.
CREATE TABLE journal (batch INTEGER PRIMARY KEY, entries BLOB NOT NULL);
-- Fingerprints of the last messages, by which a redelivery is known.
CREATE TABLE receipts (batch INTEGER PRIMARY KEY, marks BLOB NOT NULL);
-- The history of events. Those not yet sent are the outbox.
CREATE TABLE events (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    topic TEXT NOT NULL, body BLOB NOT NULL, sent INTEGER NOT NULL
);
CREATE INDEX outbox ON events (number) WHERE NOT sent;
-- Requests from the command line, and the service's replies.
CREATE TABLE commands (number INTEGER PRIMARY KEY AUTOINCREMENT, request BLOB NOT NULL, reply BLOB);
"""


def try_lock(folder: Path) -> sqlite3.Connection | None:
    """Hold the folder until the connection closes or the process ends; None if another does."""
    # SQLite would open it for reading, and then seem to hold a lock that another process has.
    if not os.access(path if (path := folder / LOCK).exists() else folder, os.W_OK):
        raise InputError(f"{folder}: this user may not write to it: use the service's user")
    try:
        lock = sqlite3.connect(path, timeout=0.2, isolation_level=None, check_same_thread=False)
    except sqlite3.Error as error:
        raise unreadable(path, error) from None
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.DatabaseError as error:
        lock.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            return None
        raise InputError(f"{path}: {error}") from None
    return lock


def create(path: Path) -> None:
    """Whole or not at all, so that an empty file can only mean damage."""
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with contextlib.closing(sqlite3.connect(draft)) as database:
        database.executescript(f"BEGIN; {SCHEMA} COMMIT; PRAGMA journal_mode = WAL;")
    draft.replace(path)


def open_checked(path: Path, thorough: bool) -> tuple[sqlite3.Connection, int]:
    """A read-only connection to a store that is ours and whole, and its version."""
    # With no log beside it the file is complete, and can be read without leaving a trace.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    try:
        database = sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)
    except sqlite3.Error as error:
        raise unreadable(path, error) from None
    try:
        ours, version = (
            database.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version")
        )
        verdict = database.execute("PRAGMA quick_check(1)").fetchone()[0] if thorough else "ok"
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, from a newer release; this one reads "
                f"{FORMAT_VERSION}. It was left untouched"
            )
        if ours != APPLICATION_ID or verdict != "ok":
            raise _damaged(
                path, verdict if ours == APPLICATION_ID else "it is not a tailfence store"
            )
    except (sqlite3.DatabaseError, InputError) as error:
        database.close()
        raise (error if isinstance(error, InputError) else unreadable(path, error)) from None
    return database, version


def unreadable(path: Path, error: Exception) -> InputError | Failure:
    """Why a file could not be read. SQLite has the same words for many causes."""
    if not _NO_DAMAGE.match(getattr(error, "sqlite_errorname", "")):
        return _damaged(path, error)
    log, index = Path(f"{path}-wal"), Path(f"{path}-shm")
    for file in filter(Path.exists, (path, log, index)):
        if file.is_dir():
            return InputError(f"{file} is a folder, where a file should be")
        if not os.access(file, os.R_OK):
            return InputError(f"{file}: this user may not read it")
    if log.exists() and not index.exists() and not os.access(path.parent, os.W_OK):
        return InputError(
            f"{path} has changes in {log.name}, and to read those this user must be able to write "
            "to the folder: use the service's user, or a copy of the folder"
        )
    return Failure(f"{path} can't be read: {error}")


def _damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} is damaged ({cause}). It was left untouched: restore it, or move the folder away"
    )
