"""Notifications: stored with their events, and sent by other threads until each target has them."""

import collections
import logging
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any

from streams.named import Notice
from streams.notify import (
    TOLD,
    Alert,
    Batch,
    Census,
    Dispatcher,
    Message,
    Policy,
    Routes,
    Target,
    compose,
)
from streams.notify.dispatcher import GATHER
from streams.service.changes import Changes
from streams.service.clock import Moment
from streams.service.live import StreamTable
from streams.service.publishing.version2 import Ungrouped

LAST_WAIT = 3.0
FIRST_RETRY, LONGEST_RETRY = 2.0, 300.0

log = logging.getLogger("tailfence")


@dataclass
class _Line:
    """To one target. After a failure with this `cause` it is tried again at `retry_at`."""

    target: Target
    retry_at: float = 0.0
    pause: float = 0.0
    cause: str | None = None
    sending: tuple[Batch, Future[str | None]] | None = None


class _LiveStreams:
    def __init__(self, table: StreamTable) -> None:
        self._table = table
        self.census: Census | None = None

    def count_under(self, level: str) -> int:
        self.census = self.census or Census([*self._table.watched, *self._table.unread])
        return self.census.count_under(level)

    def note(self, alert: Alert) -> str | None:
        stream = self._table.get(alert.stream)
        if stream is None or stream.waiting or alert.is_silent:  # another thread may be fitting it
            return None
        return stream.detector.note if alert.incident in stream.alarms.open else None

    def first_reminder(self, alert: Alert) -> float | None:
        if not (alert.stream in self._table.watched or alert.stream in self._table.unread):
            return None  # it was lost, and nobody could acknowledge it
        return self._table.config.for_stream(alert.stream, alert.topic).notify.first_reminder

    def is_shelved(self, alert: Alert) -> bool:
        stream = self._table.get(alert.stream)
        return bool(stream and stream.alarms.shelved)


class Notifier:
    """Each target has a dispatcher. One whose target has gone keeps what waits, for the next."""

    def __init__(self, stored: Mapping[str, Any], table: StreamTable) -> None:
        self._table, self._streams, self._ungrouped = table, _LiveStreams(table), Ungrouped(stored)
        self._dispatchers = {
            key: Dispatcher(key, stored, Policy(), self._streams) for key in Dispatcher.keys(stored)
        }
        self._lines: dict[str, _Line] = {}
        self.counts = collections.Counter[str]()

    @property
    def waiting(self) -> frozenset[str]:
        """The incidents of which some target has yet to hear something."""
        return frozenset().union(*(each.waiting for each in self._dispatchers.values()))

    @property
    def warnings(self) -> dict[str, str]:
        found = {}
        for key, line in self._lines.items():
            if line.cause:
                waiting = len(self._dispatchers[key].waiting)
                found[f"notify {key}"] = f"{line.target.name}: {line.cause}; {waiting:,} waiting"
            elif line.target.warning:
                found[f"recipient {key}"] = f"{line.target.name}: {line.target.warning}"
        return found

    def changes(self) -> dict[str, Any]:
        parts = [
            self._ungrouped.changes(),
            *(each.changes() for each in self._dispatchers.values()),
        ]
        return {key: value for part in parts for key, value in part.items()}

    def configure(self, routes: Routes, now: Moment) -> None:
        """A URL that is put right is a new target, and takes over from the one that has gone."""
        self._routes, new = routes, routes.targets.keys() - self._lines.keys()
        new -= {key for key, each in self._dispatchers.items() if each.is_in_use}
        self._lines = {
            key: self._lines.get(key) or _Line(target) for key, target in routes.targets.items()
        }
        for key, line in self._lines.items():
            line.retry_at, policy = 0.0, routes.policies[key]
            if key not in self._dispatchers:
                self._dispatchers[key] = Dispatcher(key, {}, policy, self._streams)
            self._dispatchers[key].open(policy)
        for gone in [each for key, each in self._dispatchers.items() if key not in self._lines]:
            for alert in list(gone.alerts):
                keys = routes.keys_for(alert.stream, alert.topic)
                for key in keys & new:
                    gone.hand_over(alert, self._dispatchers[key], now.wall)
                if keys:
                    gone.drop(alert.incident)
            gone.close()
        for key, alert in self._ungrouped.routed(routes):
            self._dispatchers[key].take(alert, now.wall)

    def take(self, changes: Changes, now: Moment) -> None:
        """These must be committed before the next `send`."""
        for notice, published in changes.announcements if self._dispatchers else ():
            if notice["event"] == "acknowledged":
                for dispatcher in self._dispatchers.values():
                    dispatcher.acknowledge(notice["incident"])
            elif published and notice["event"] in TOLD and "stream" in notice:
                self._dispatch(notice, now)

    def send(self, now: Moment, page: str | None, gather: float = GATHER) -> None:
        self._streams.census = None
        for key, line in self._lines.items():
            is_free = not line.sending and now.steady >= line.retry_at
            if is_free and (batch := self._dispatchers[key].due(now.wall, gather)):
                message = compose(batch, self._streams, page, line.target.fits)
                line.sending = batch, _in_background(line.target, message)

    def settle(self, now: Moment) -> None:
        """Take the answers that have come."""
        for key, line in self._lines.items():
            if not (line.sending and line.sending[1].done()):
                continue
            (batch, answer), line.sending = line.sending, None
            if cause := answer.result():
                line.pause = min(2 * line.pause or FIRST_RETRY, LONGEST_RETRY)
                line.cause, line.retry_at = cause, now.steady + line.pause
                self.counts["notification_failures"] += 1
                continue
            if line.cause:
                log.info("%s takes notifications again", line.target.name)
            line.cause, line.pause = None, 0.0
            self.counts["notifications"] += 1
            self._dispatchers[key].sent(batch, now.wall)

    def finish(self, now: Callable[[], Moment], page: str | None) -> None:
        """Send what can be sent in a moment. The rest is stored for the next start."""
        self.settle(now())
        self.send(now(), page, gather=0.0)
        wait([line.sending[1] for line in self._lines.values() if line.sending], LAST_WAIT)
        self.settle(now())

    def _dispatch(self, notice: Notice, now: Moment) -> None:
        """Whoever has heard of an incident hears of its end, whatever the routes are by then."""
        stream = self._table.get(name := notice["stream"])
        if stream and notice["event"] == "raised":  # after a shelving, as it was raised
            notice = stream.alarms.open.get(notice["incident"], notice)
        topic = stream.topic if stream else ""
        alert = Alert.of(
            notice, topic, self._table.config.for_stream(name, topic).detector.timezone
        )
        keys = self._routes.keys_for(name, topic)
        for key, dispatcher in self._dispatchers.items():
            if key in keys or dispatcher.knows(alert.incident):
                dispatcher.take(alert, now.wall)


def _in_background(target: Target, message: Message) -> Future[str | None]:
    """In a daemon thread, as a target that hangs must not keep the process from ending."""
    answer: Future[str | None] = Future()
    threading.Thread(target=lambda: answer.set_result(target.send(message)), daemon=True).start()
    return answer
