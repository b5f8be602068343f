"""An alarm flood, summarised beside the alarms and never in place of them.

It begins with more than 10 incidents in 10 minutes and ends with fewer than 5, as is usual in alarm
management.
"""

import collections
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from streams.named import Notice
from streams.service.changes import Changes
from streams.service.clock import Moment
from streams.store import Memory
from streams.text import format_time

WINDOW, BEGINS_ABOVE, ENDS_BELOW, UPDATE_EVERY = 600, 10, 5, 60


@dataclass
class _Stored:
    incident: str | None = None


class Flood:
    def __init__(self, stored: Mapping[str, Any], now: Moment) -> None:
        self._memory = Memory("flood", _Stored, stored)
        self.incident, self.changes = self._memory.edit().incident, self._memory.changes
        self._raised: collections.deque[tuple[float, str]] = collections.deque(maxlen=100_000)
        self._told_at = now.steady

    def follow(self, changes: Changes, now: Moment) -> None:
        for notice, published in changes.announcements:
            if published and notice["event"] == "raised" and "stream" in notice:
                self._raised.append((now.steady, notice["stream"]))

    def review(self, now: Moment) -> Notice | None:
        while self._raised and self._raised[0][0] < now.steady - WINDOW:
            self._raised.popleft()
        if self.incident is None:
            if len(self._raised) <= BEGINS_ABOVE:
                return None
            incident, event = uuid.uuid4().hex[:12], "raised"
        elif now.steady - self._told_at < UPDATE_EVERY:
            return None
        else:
            incident = self.incident
            event = "cleared" if len(self._raised) < ENDS_BELOW else "continuing"
        self.incident = self._memory.edit().incident = None if event == "cleared" else incident
        self._told_at = now.steady
        streams = collections.Counter(stream for _, stream in self._raised)
        return {
            "id": uuid.uuid4().hex,
            "incident": incident,
            "event": event,
            "kind": "flood",
            "time": format_time(round(now.wall, 3)),
            "incidents": len(self._raised),
            "streams": len(streams),
            "most": dict(streams.most_common(10)),
        }
