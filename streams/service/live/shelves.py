"""Filters that are shelved as a whole, with the streams that come under them later."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from streams.service.clock import Moment
from streams.store import Memory
from streams.topics import matches, pruned


@dataclass
class _Shelf:
    until: Moment = field(default_factory=lambda: Moment(0.0, 0.0))


class Shelves:
    def __init__(self, stored: Mapping[str, Any], now: Moment) -> None:
        self._memory = Memory("shelf", _Shelf, stored)
        self.changes = self._memory.changes
        for pattern, shelf in self._memory.entries.items():
            self.shelve(pattern, shelf.until.left(now), now)

    def listed(self) -> dict[str, Moment]:
        return {pattern: shelf.until for pattern, shelf in self._memory.entries.items()}

    def over(self, stream: str) -> dict[str, Moment]:
        return {f: until for f, until in self.listed().items() if matches(f, stream)}

    def shelve(self, pattern: str, seconds: float, now: Moment) -> float:
        """Returns the end, by the wall."""
        shelf = self._memory.edit(pattern)
        shelf.until = now.after(seconds)
        return shelf.until.wall

    def end(self, pattern: str) -> bool:
        """And those within it. Says whether there were any."""
        within = [f for f in self._memory.entries if pruned([pattern, f]) == [pattern]]
        return bool([self._memory.remove(f) for f in within])

    def expire(self, now: Moment) -> bool:
        over = [f for f, until in self.listed().items() if now.steady >= until.steady]
        return bool([self._memory.remove(f) for f in over])
