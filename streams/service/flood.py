"""An alarm flood, summarised beside the alarms and never in place of them.

It begins with more than 10 incidents in 10 minutes and ends with fewer than 5, as is usual in alarm
management.
"""

import collections
import uuid

from streams.judging import Notice
from streams.text import format_time

WINDOW, BEGINS_ABOVE, ENDS_BELOW, UPDATE_EVERY = 600, 10, 5, 60


class Flood:
    def __init__(self, incident: str | None, now: float) -> None:
        self.incident = incident
        self._raised: collections.deque[tuple[float, str]] = collections.deque(maxlen=100_000)
        self._told_at = now

    def count(self, stream: str, now: float) -> None:
        self._raised.append((now, stream))

    def review(self, now: float) -> Notice | None:
        while self._raised and self._raised[0][0] < now - WINDOW:
            self._raised.popleft()
        if self.incident is None:
            if len(self._raised) <= BEGINS_ABOVE:
                return None
            self.incident, event = uuid.uuid4().hex[:12], "raised"
        elif now - self._told_at < UPDATE_EVERY:
            return None
        else:
            event = "cleared" if len(self._raised) < ENDS_BELOW else "continuing"
        streams = collections.Counter(stream for _, stream in self._raised)
        notice = {
            "id": uuid.uuid4().hex,
            "incident": self.incident,
            "event": event,
            "kind": "flood",
            "time": format_time(round(now, 3)),
            "incidents": len(self._raised),
            "streams": len(streams),
            "most": dict(streams.most_common(10)),
        }
        self.incident, self._told_at = None if event == "cleared" else self.incident, now
        return notice
