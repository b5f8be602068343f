"""Topics on which the broker has not taken a message. Those wait, so that the others go on.

A broker may say nothing, and just hang up on a topic or a size that it dislikes. All that was then
in flight is suspect, and is sent again one at a time. What the broker hangs up on a second time is
tried once in a shorter form, and is otherwise held, for longer each time. Nothing is dropped.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

FIRST_HOLD, GROWTH, LONGEST_HOLD = 10.0, 4, 6 * 3600.0
AT_ONCE = 5.0  # a hang-up within this many seconds of a message may be its answer
SHORTER = 4


class Sent(NamedTuple):
    """`stream` is empty for the service's own messages, and `event` 0 for all but events."""

    topic: str
    stream: str
    event: int
    size: int
    at: float


@dataclass
class _Hold:
    stream: str
    reason: str = ""
    until: float = math.inf
    length: float = 0.0


class Holds:
    def __init__(self) -> None:
        self._holds: dict[str, _Hold] = {}
        self._suspects: set[str] = set()
        self._limits: dict[str, int] = {}
        self._largest_taken, self._next_end = 0, math.inf

    @property
    def reasons(self) -> dict[str, str]:
        return {hold.stream or topic: hold.reason for topic, hold in self._holds.items()}

    def is_held(self, topic: str) -> bool:
        return topic in self._holds and self._holds[topic].until < math.inf

    def is_suspect(self, topic: str) -> bool:
        return topic in self._suspects

    def limit(self, topic: str, granted: int) -> int:
        return min(self._limits.get(topic, granted), granted)

    def taken(self, sent: Sent) -> None:
        self._largest_taken = max(self._largest_taken, sent.size)
        self._suspects.discard(sent.topic)
        if not self.is_held(sent.topic):
            self._holds.pop(sent.topic, None)

    def hold(self, topic: str, stream: str, reason: str, now: float) -> None:
        hold = self._holds.setdefault(topic, _Hold(stream))
        if hold.until == math.inf:
            hold.length = min(GROWTH * hold.length or FIRST_HOLD, LONGEST_HOLD)
            hold.reason, hold.until = reason, now + hold.length
            self._next_end = min(self._next_end, hold.until)

    def culprit(self, unanswered: list[Sent], now: float) -> Sent | None:
        """After a hang-up, what caused it, if that is known and no shorter form is to be tried."""
        sent, *others = unanswered
        if others or not self.is_suspect(sent.topic) or now - sent.at > AT_ONCE:
            self._suspects.update(each.topic for each in unanswered)
            return None
        if sent.topic in self._limits or sent.size <= self._largest_taken:
            return sent
        self._limits[sent.topic] = max(self._largest_taken, sent.size // SHORTER)
        return None

    def ended(self, now: float) -> list[str]:
        """The streams of the holds that are over. Their topics are tried again."""
        if now < self._next_end:
            return []
        over = {topic: hold for topic, hold in self._holds.items() if hold.until <= now}
        for topic, hold in over.items():
            hold.until = math.inf
            self._limits.pop(topic, None)
        self._next_end = (
            min(hold.until for hold in self._holds.values()) if self._holds else math.inf
        )
        return [hold.stream for hold in over.values()]

    def forget(self, topic: str) -> None:
        self._holds.pop(topic, None)
        self._limits.pop(topic, None)
        self._suspects.discard(topic)
