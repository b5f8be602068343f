"""Sending: events from the outbox until the broker confirms them, then retained states."""

import collections
import logging
import math
import time
from collections.abc import Callable
from typing import Any

import msgspec

from streams.mqtt import Link
from streams.service.board import Board
from streams.store import Store
from streams.topics import Outlets

STATE_EVERY = 0.7
RETRY_REFUSED = 30.0
KEPT_FOR_EVENTS = 2  # places in the window that states may not take

log = logging.getLogger("tailfence")


class Publisher:
    """`summarise` gives a stream's state, or None for one that has expired."""

    def __init__(
        self,
        link: Link,
        store: Store,
        outlets: Outlets,
        board: Board,
        summarise: Callable[[str], dict[str, Any] | None],
        discovery: bool,
    ) -> None:
        self.outbox_changed = True
        self._link, self._store, self._outlets, self._board = link, store, outlets, board
        self._summarise, self._discovery = summarise, discovery
        self._sent_up_to, self._retry_at = 0, math.inf
        self._due: collections.OrderedDict[str, float] = collections.OrderedDict()
        self._discovered: set[str] = set()

    @property
    def idle(self) -> bool:
        return not (self.outbox_changed or self._due) and self._link.idle

    @property
    def next_due(self) -> float:
        return (
            next(iter(self._due.values()))
            if self._due and self._link.room > KEPT_FOR_EVENTS
            else math.inf
        )

    def touch(self, stream: str, urgent: bool = False) -> None:
        """The stream's state has changed."""
        if urgent:
            self._due[stream] = 0
            self._due.move_to_end(stream, last=False)
        elif stream not in self._due:
            self._due[stream] = time.monotonic() + STATE_EVERY

    def start_over(self) -> None:
        """On a new connection, since the broker may have lost all that was retained."""
        self._link.publish(self._outlets.status, b"online", retain=True)
        self._sent_up_to, self.outbox_changed = 0, True
        self.rediscover()

    def rediscover(self) -> None:
        self._discovered.clear()
        for stream in self._board.streams:
            self.touch(stream, urgent=True)

    def confirmed(self) -> list[int]:
        """The events that the broker has taken since the last call."""
        taken, answers, self._link.confirmed = [], self._link.confirmed, []
        for number, refusal in answers:
            if refusal:
                self._retry_at = min(self._retry_at, time.monotonic() + RETRY_REFUSED)
                what = "an event, which stays in the outbox" if number else "a state"
                if self._board.problems.add(f"the broker refused to publish {what}", refusal):
                    log.error("the broker refused to publish %s: %s", what, refusal)
            elif number:
                taken.append(number)
        return taken

    def send(self, flush: bool = False) -> None:
        link, now = self._link, time.monotonic()
        if now > self._retry_at and link.idle:
            self._sent_up_to, self._retry_at, self.outbox_changed = 0, math.inf, True
        if self.outbox_changed and (room := link.room) > 0:
            events = self._store.unsent(self._sent_up_to, room)
            for number, topic, body in events:
                link.publish(topic, body, token=number)
                self._sent_up_to = number
            self.outbox_changed = len(events) == room
        spare = KEPT_FOR_EVENTS if link.window > KEPT_FOR_EVENTS else 0
        while self._due and link.room > spare and (flush or next(iter(self._due.values())) <= now):
            self._send_state(self._due.popitem(last=False)[0])

    def _send_state(self, stream: str) -> None:
        summary = self._summarise(stream)
        if self._discovery and (summary is None or stream not in self._discovered):
            topic, config = self._outlets.discovery(stream)
            self._link.publish(topic, msgspec.json.encode(config) if summary else b"", retain=True)
            self._discovered.add(stream)
        payload = msgspec.json.encode(summary) if summary else b""
        self._link.publish(self._outlets.state(stream), payload, retain=True)
        if summary:
            self._board.streams[stream] = summary
        else:
            self._board.remove(stream)
            self._discovered.discard(stream)
