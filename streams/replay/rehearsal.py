"""`replay --notifications`: the service's dispatcher, with the recording's times as its clock."""

import bisect
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Self

from detector.arrays import Floats
from detector.times import HOUR, zone
from streams.config import Config
from streams.named import Notice, moment
from streams.notify import TOLD, Alert, Census, Dispatcher, Message, Policy, compose
from streams.samples import Block
from streams.text import CALENDAR_FROM, format_time
from streams.topics import matches

SHORTEST_STRIDE, QUIET_STRIDE = 300.0, 4 * HOUR  # with an incident open, and with none
STALE = 1 / 32  # of the time since its last event, by which an incident's sentence may be behind
ROOM = 30_000  # characters, as a mail or a webhook has


@dataclass
class Story:
    """One stream's events up to the `end`, and its present sentence at some times in between.

    It `is_heard` unless a table takes the targets at the top of the config away.
    """

    stream: str
    topic: str
    timezone: str
    first_reminder: float | None
    is_heard: bool
    events: list[tuple[float, Alert]] = field(default_factory=list)
    notes: list[tuple[float, str]] = field(default_factory=list)
    end: float = -math.inf

    @classmethod
    def of(cls, name: str, first: Block, config: Config) -> Self:
        """Raises `ValueError` for a stream with no dates."""
        if first.times is None or first.times[0] < CALENDAR_FROM:
            raise ValueError("--notifications needs a recording with dates and times")
        own, known_as = config.for_stream(first.stream, first.topic), (first.stream, first.topic)
        muted = (f for f, _, mutes in config.notify if f and mutes)
        is_heard = not any(matches(f, each) for f in muted for each in known_as)
        return cls(name, first.topic, own.detector.timezone, own.notify.first_reminder, is_heard)

    def stride(self, times: Floats, is_active: bool) -> int:
        """How many of these samples to judge before the sentence is next looked at."""
        span = min(self.first_reminder or math.inf, QUIET_STRIDE)
        if is_active and self.events:
            span = min(max((times[0] - self.events[-1][0]) * STALE, SHORTEST_STRIDE), HOUR)
        return max(int(times.searchsorted(times[0] + span)), 1)

    def add(self, notices: Iterable[Notice]) -> None:
        for notice in notices if self.is_heard else ():
            if notice["event"] in TOLD:
                self.events.append((moment(notice), Alert.of(notice, self.topic, self.timezone)))
                if notice["kind"] != "silent":
                    self.reach(moment(notice), notice["note"])

    def reach(self, time: float, note: str | None = None) -> None:
        self.end = max(self.end, time)
        self.notes += [(time, note)] if note else []


class Rehearsal:
    """Nobody acknowledges anything. What waits at the end is sent when it would have been."""

    def __init__(self, stories: list[Story], config: Config) -> None:
        self._stories, self._now = {story.stream: story for story in stories}, -math.inf
        self._end = max(story.end for story in stories)
        self.count_under = Census(self._stories).count_under
        policy = Policy.of(config.default.notify, zone(config.default.detector.timezone))
        self._dispatcher = Dispatcher("", {}, policy, self)

    def messages(self) -> Iterator[dict[str, Any]]:
        events = (event for story in self._stories.values() for event in story.events)
        for time, alert in sorted(events, key=lambda event: event[0]):
            if self._now > -math.inf:
                yield from self._until(time)
            self._now = time
            self._dispatcher.take(alert, time)
        if self._now > -math.inf:
            yield from self._until(math.inf)

    def note(self, alert: Alert) -> str | None:
        notes = [] if alert.is_silent else self._stories[alert.stream].notes
        latest = bisect.bisect(notes, self._now, key=lambda note: note[0]) - 1
        return notes[latest][1] if latest >= 0 else None

    def first_reminder(self, alert: Alert) -> float | None:
        return self._stories[alert.stream].first_reminder if self._now <= self._end else None

    def is_shelved(self, alert: Alert) -> bool:
        return False

    def _until(self, time: float) -> Iterator[dict[str, Any]]:
        dispatcher = self._dispatcher
        while dispatcher.wake_at < time:
            self._now = now = max(self._now, dispatcher.wake_at)
            if batch := dispatcher.due(now):
                message = compose(batch, self, None, _fits)
                dispatcher.sent(batch, now)
                yield {
                    "time": format_time(round(now, 3)),
                    "title": message.title,
                    "body": message.body,
                    "type": message.kind,
                    "priority": "critical" if batch.is_critical else "warning",
                    "streams": sorted({alert.stream for alert in batch.alerts}),
                }


def _fits(message: Message) -> bool:
    return len(message.body) <= ROOM
