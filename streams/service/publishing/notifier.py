"""Notifications: stored with their events, and sent by other threads until each target has them."""

import collections
import itertools
import logging
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import Any

from detector.times import zone
from streams.notify import Item, Message, Routes, Target, compose
from streams.service.changes import Changes, Problem
from streams.service.clock import Moment
from streams.service.live import StreamTable
from streams.store import Memory

TOLD = ("raised", "worsened", "cleared")
MOST_WAITING = 100_000
GATHER = 1.0  # seconds, so that what happens together is one message
BURST, PACE = 5, 30.0  # after this many messages, one goes in so many seconds
LAST_WAIT = 3.0
FIRST_RETRY, LONGEST_RETRY = 2.0, 300.0

log = logging.getLogger("tailfence")


@dataclass
class _Waiting:
    """`delivered` has the keys of the targets that have taken it."""

    item: Item | None = None
    topic: str = ""
    delivered: list[str] = field(default_factory=list)


@dataclass
class _Line:
    """One target's queue. `free_at` is when its allowance of messages would be whole again."""

    target: Target
    waiting: dict[str, None] = field(default_factory=dict)
    due_at: float = 0.0
    free_at: float = 0.0
    pause: float = 0.0
    cause: str | None = None
    sending: tuple[list[str], Future[str | None]] | None = None


class Notifier:
    """What waits is routed anew with each config, so a URL that is put right gets it."""

    def __init__(self, stored: Mapping[str, Any], table: StreamTable) -> None:
        self._memory, self._table = Memory("notification", _Waiting, stored), table
        self._numbers = itertools.count(1 + max(map(int, self._memory.entries), default=0))
        self._lines: dict[str, _Line] = {}
        self.changes, self.counts = self._memory.changes, collections.Counter[str]()

    @property
    def waiting(self) -> int:
        return len(self._memory.entries)

    @property
    def warnings(self) -> dict[str, str]:
        return {
            f"notify {key}": f"{line.target.name}: {line.cause}; {len(line.waiting):,} waiting"
            for key, line in self._lines.items()
            if line.cause
        }

    def configure(self, routes: Routes) -> None:
        self._routes = routes
        self._lines = {
            key: self._lines.get(key) or _Line(target) for key, target in routes.targets.items()
        }
        for line in self._lines.values():
            line.waiting.clear()
            line.due_at = 0.0
        for number in sorted(self._memory.entries, key=int):
            if not self._route(number, 0.0) and self._memory.entries[number].delivered:
                self._memory.remove(number)

    def take(self, changes: Changes, now: float) -> Changes:
        """These must be committed before the next `send`."""
        for notice, published in changes.announcements if self._lines else ():
            if published and notice["event"] in TOLD and "stream" in notice:
                stream = self._table.get(notice["stream"])
                if stream and notice["event"] == "raised":  # after a shelving, as it was raised
                    notice = stream.alarms.open.get(notice["incident"], notice)
                where = zone(stream.detector.settings.timezone if stream else "UTC")
                waiting = self._memory.edit(number := str(next(self._numbers)))
                waiting.item, waiting.topic = Item.of(notice, where), stream.topic if stream else ""
                if not self._route(number, now + GATHER):
                    self._memory.remove(number)
        return self._drop_oldest() if self.waiting > MOST_WAITING else Changes()

    def send(self, now: float, page: str | None) -> None:
        for line in self._lines.values():
            allowed = now >= max(line.due_at, line.free_at - (BURST - 1) * PACE)
            if line.waiting and allowed and not line.sending:
                entries = (self._memory.entries[number] for number in line.waiting)
                message = compose(
                    [each.item for each in entries if each.item], page, line.target.room
                )
                line.sending = list(line.waiting), _in_background(line.target, message)

    def settle(self, now: float) -> None:
        """Take the answers that have come."""
        for key, line in self._lines.items():
            if not (line.sending and line.sending[1].done()):
                continue
            (numbers, answer), line.sending = line.sending, None
            if cause := answer.result():
                line.pause = min(2 * line.pause or FIRST_RETRY, LONGEST_RETRY)
                line.cause, line.due_at = cause, now + line.pause
                self.counts["notification_failures"] += 1
                continue
            if line.cause:
                log.info("%s takes notifications again", line.target.name)
            line.cause, line.pause, line.free_at = None, 0.0, max(line.free_at, now) + PACE
            self.counts["notifications"] += 1
            for number in filter(line.waiting.__contains__, numbers):
                del line.waiting[number]
                self._memory.edit(number).delivered.append(key)
                if not any(number in other.waiting for other in self._lines.values()):
                    self._memory.remove(number)

    def finish(self, now: Callable[[], Moment], page: str | None) -> None:
        """Send what can be sent in a moment. The rest is stored for the next start."""
        for line in self._lines.values():
            line.due_at, line.free_at = line.due_at if line.cause else 0.0, 0.0
        self.send(now().steady, page)
        wait([line.sending[1] for line in self._lines.values() if line.sending], LAST_WAIT)
        self.settle(now().steady)

    def _route(self, number: str, due_at: float) -> bool:
        """Says whether any target is still to get it."""
        waiting = self._memory.entries[number]
        assert waiting.item is not None
        keys = self._routes.keys_for(waiting.item.stream, waiting.topic) - {*waiting.delivered}
        for line in map(self._lines.__getitem__, keys):
            line.due_at = line.due_at if line.waiting else due_at
            line.waiting[number] = None
        return bool(keys)

    def _drop_oldest(self) -> Changes:
        oldest = sorted(self._memory.entries, key=int)[: self.waiting - MOST_WAITING * 9 // 10]
        for number in oldest:
            self._memory.remove(number)
            for line in self._lines.values():
                line.waiting.pop(number, None)
        cause = "notifications dropped from a full queue"
        return Changes(problems=[Problem("notify", cause, "the oldest", len(oldest), False)])


def _in_background(target: Target, message: Message) -> Future[str | None]:
    """In a daemon thread, as a target that hangs must not keep the process from ending."""
    answer: Future[str | None] = Future()
    threading.Thread(target=lambda: answer.set_result(target.send(message)), daemon=True).start()
    return answer
