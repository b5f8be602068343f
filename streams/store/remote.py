"""A state folder from outside: asking its service, through the store, and reading its events."""

import contextlib
import sqlite3
import time
from pathlib import Path
from typing import Any

import msgspec

from streams.errors import Failure, InputError
from streams.store import folder as layout

PATIENCE = 15.0


def ask(folder: Path, request: dict[str, Any]) -> dict[str, Any]:
    try:
        encoded = msgspec.json.encode(request)
    except UnicodeEncodeError as error:
        raise InputError(f"{error.object!r} is not UTF-8") from None
    path = _database(folder)
    if lock := layout.try_lock(folder):
        lock.close()
        raise Failure(f"no service is running on {folder}")
    try:
        with contextlib.closing(
            sqlite3.connect(path, timeout=PATIENCE, isolation_level=None)
        ) as store:
            insert = "INSERT INTO commands (request) VALUES (?)"
            number = store.execute(insert, (encoded,)).lastrowid
            try:
                reply: dict[str, Any] = msgspec.json.decode(_await_reply(store, number))
            finally:
                store.execute("DELETE FROM commands WHERE number = ?", (number,))
    except sqlite3.Error as error:
        raise Failure(f"{path}: {error}") from None
    if "error" in reply:
        raise InputError(reply["error"])
    return reply


def stored_events(folder: Path) -> list[bytes]:
    """With or without a service running."""
    store, _ = layout.open_checked(path := _database(folder), thorough=False)
    with contextlib.closing(store):
        try:
            return [body for (body,) in store.execute("SELECT body FROM events ORDER BY number")]
        except sqlite3.Error as error:
            raise layout.unreadable(path, error) from None


def _database(folder: Path) -> Path:
    if not (path := folder / layout.DATABASE).is_file():
        raise InputError(f"{folder} is not a state folder")
    return path


def _await_reply(store: sqlite3.Connection, number: int | None) -> bytes:
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        rows = store.execute("SELECT reply FROM commands WHERE number = ?", (number,)).fetchall()
        if rows and rows[0][0]:
            return bytes(rows[0][0])
        time.sleep(0.05)
    raise Failure("the service did not answer")
