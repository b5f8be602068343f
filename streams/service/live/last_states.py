"""The last known states of sources that are no stream: retained ones, and those that expired.

A leak sensor that sends only changes may say nothing for a year. Its next message is then the first
of a stream, and means something only beside the one before.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from streams.samples import Reading, is_switch_from
from streams.service.clock import Moment
from streams.store import Memory


@dataclass
class _Last:
    values: dict[str, float] = field(default_factory=dict)
    words: dict[str, str] | None = None
    since: float = 0.0


class LastStates:
    def __init__(self, stored: Mapping[str, Any]) -> None:
        self._memory = Memory("last state", _Last, stored)
        self.changes = self._memory.changes

    def keep(self, reading: Reading, since: float, most: int) -> None:
        """`since` is by the wall. Beyond the `most`, the oldest makes way."""
        entries = self._memory.entries
        known = entries.get(reading.stream)
        if known and (known.values, known.words) == (reading.values, reading.words):
            return
        if not known and len(entries) >= most:
            self._memory.remove(next(iter(entries)))
        last = self._memory.edit(reading.stream)
        last.values, last.words, last.since = reading.values, reading.words, since

    def before(self, first: Reading, now: Moment) -> list[tuple[Reading, Moment]]:
        """Any reading that a new stream should have first, and when that came."""
        if (last := self._memory.remove(first.stream)) is None:
            return []
        earlier = Reading(first.stream, None, last.values, first.topic, words=last.words)
        then = now.after(min(last.since - now.wall, 0))
        return [(earlier, then)] if is_switch_from(earlier, first) else []
