"""Small things that outlast a restart. Each part has one type and one owner."""

from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import msgspec

T = TypeVar("T")


class Memory(Generic[T]):
    """The entries of one part, by key. It knows which of them a store has yet to save.

    >>> memory = Memory("counts", list[int], {"counts:a": [1], "other:a": "not ours"})
    >>> memory.edit("a").append(2)
    >>> memory.changes(), memory.changes()
    ({'counts:a': [1, 2]}, {})
    """

    def __init__(self, part: str, kind: type[T], stored: Mapping[str, Any]) -> None:
        self._prefix, self._kind = f"{part}:", kind
        self.entries = {
            key.removeprefix(self._prefix): msgspec.convert(value, kind)
            for key, value in stored.items()
            if key.startswith(self._prefix)
        }
        self._changed = set(self.entries)

    def edit(self, key: str = "") -> T:
        """An entry that is about to change, new if need be."""
        if key not in self.entries:
            self.entries[key] = self._kind()
        self._changed.add(key)
        return self.entries[key]

    def put(self, key: str, entry: T) -> None:
        self.entries[key] = entry
        self._changed.add(key)

    def remove(self, key: str) -> T | None:
        if key in self.entries:
            self._changed.add(key)
        return self.entries.pop(key, None)

    def changes(self) -> dict[str, T | None]:
        """What has changed since the last call, or at first all; None for what has gone."""
        changed, self._changed = self._changed, set()
        return {self._prefix + key: self.entries.get(key) for key in changed}
