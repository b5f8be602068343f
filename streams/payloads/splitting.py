"""One topic that turns out to carry several streams, told apart by a field of its payloads."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from streams.payloads.fields import Record
from streams.roles import find_keys, hints
from streams.store import Memory

FEWEST_ROWS, MOST_ROWS = 4, 400
MOST_HELD = 500_000  # values and tags, of all sources together
GROWTH = 1.2  # of the rows, before they are looked at again


@dataclass
class _Rows:
    """The latest records of a source, from the first that gave reason to look."""

    records: list[Record]
    size: int = 0
    looked_at: int = 0


@dataclass
class _Undecided:
    """`last` has each source's latest record, or None once it is known to be one stream."""

    last: dict[str, Record | None] = field(default_factory=dict)
    rows: dict[str, _Rows] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)


class Splitter:
    """A source is a stream as it is named with no key. The keys that are found are remembered."""

    def __init__(self, stored: Mapping[str, Any]) -> None:
        self._keys = Memory("keys", list[str], stored)
        undecided = Memory("undecided", _Undecided, stored)
        held = undecided.edit()
        self._last, self._rows, self.doubts = held.last, held.rows, held.doubts
        self._most, self._held = 0, sum(rows.size for rows in self._rows.values())
        # The service stores only the `changes`, since all the rest changes with every message.
        self.changes, self.undecided = self._keys.changes, undecided.changes

    def configure(self, most_sources: int) -> None:
        self._most = most_sources

    def forget(self, source: str) -> None:
        self._keys.remove(source)
        self._release(source)
        for table in (self._last, self.doubts):
            table.pop(source, None)

    def split(self, source: str, records: list[Record]) -> list[Record] | None:
        """The records with their keys in their identities; None for a source that has no keys.

        When keys are first found, the earlier records that showed them come again.
        """
        if (keys := self._keys.entries.get(source)) is None:
            if not (self._hold(source, records) and (keys := self._look(source))):
                return None
            records = self._rows[source].records
            self.forget(source)
            self._keys.edit(source).extend(keys)
        return [_keyed(record, keys) for record in records]

    def passes(self, source: str, record: Record) -> bool:
        """A short cut for a record that gives no reason to look. Any other needs `split`."""
        if (last := self._last.get(source)) is None:
            return source in self._last
        if source in self._rows or _is_suspect(last, record):
            return False
        self._last[source] = record
        return True

    def _hold(self, source: str, records: list[Record]) -> bool:
        """Says whether there is reason to."""
        if (rows := self._rows.get(source)) is None:
            if source not in self._last:
                if len(self._last) + len(self._keys.entries) >= self._most:
                    return False
                earlier = []
            elif last := self._last[source]:
                earlier = [last]
            else:
                return False
            self._last[source] = records[-1]
            if not any(itertools.starmap(_is_suspect, itertools.pairwise(earlier + records))):
                return False
            rows = self._rows[source] = _Rows(earlier)
        size = sum(1 + len(record.values) + len(record.tags) for record in records)
        rows.records, rows.size, self._held = (
            rows.records + records,
            rows.size + size,
            self._held + size,
        )
        while self._held > MOST_HELD and len(self._rows) > 1:  # those start again, if need be
            self._release(next(other for other in self._rows if other != source))
        return True

    def _look(self, source: str) -> list[str]:
        rows = self._rows[source]
        records = rows.records[: 10 * MOST_ROWS]
        sure = (key for key in records[-1].sure if len({r.tags.get(key) for r in records}) > 1)
        if (keys := list(sure)) or len(records) < max(FEWEST_ROWS, GROWTH * rows.looked_at):
            return keys
        rows.looked_at = len(records)
        keys, doubt = _find(records)
        if doubt:
            self.doubts[source] = f"{doubt}: see --stream-key and --time-key"
        if not keys and len(records) >= MOST_ROWS:
            self._last[source] = None
            self._release(source)
        return keys

    def _release(self, source: str) -> None:
        if rows := self._rows.pop(source, None):
            self._held -= rows.size


def _is_suspect(before: Record, record: Record) -> bool:
    if record.time is not None and record.time == before.time and record.values != before.values:
        return True
    if record.tags == before.tags:
        return False
    changed = (key for key, tag in record.tags.items() if before.tags.get(key, tag) != tag)
    return any(key in record.sure or record.time is not None or hints.key(key) for key in changed)


def _find(rows: list[Record]) -> tuple[list[str], str | None]:
    times = [row.time for row in rows if row.time is not None]
    names = [name for name in rows[0].values if all(name in row.values for row in rows)]
    readings = {name: [row.values[name] for row in rows] for name in names}
    candidates: dict[str, list[Any]] = {
        key: [row.tags.get(key) for row in rows] for key in rows[0].tags
    }
    # So few rows could show any pattern by chance, unless a name agrees.
    if len(rows) >= 3 * FEWEST_ROWS:
        candidates |= {n: v for n, v in readings.items() if not any(value % 1 for value in v)}
    else:
        candidates = {key: column for key, column in candidates.items() if hints.key(key)}
    return find_keys(times if len(times) == len(rows) else None, candidates, readings)


def _keyed(record: Record, keys: list[str]) -> Record:
    values = {name: value for name, value in record.values.items() if name not in keys}
    found = (record.tags.get(key, record.values.get(key)) for key in keys)
    identity = (
        f"{tag:.15g}" if type(tag) is float else str(tag) for tag in found if tag is not None
    )
    words = {name: word for name, word in (record.words or {}).items() if name not in keys}
    return replace(
        record, identity=(*record.identity, *identity), values=values, words=words or None
    )
