"""Sending: events from the outbox until the broker confirms them, then retained states."""

import collections
import math
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import msgspec

from streams.config import ServiceSettings
from streams.errors import located
from streams.mqtt import Link, Traffic
from streams.service.changes import Changes, Problem
from streams.service.publishing.holds import Holds, Sent
from streams.service.publishing.home_assistant import Form, discovery
from streams.service.publishing.shortening import shortened
from streams.store import Store

STATE_EVERY = 0.7
HANGS_UP = "the broker hangs up on a message"
KEPT_FOR_EVENTS = 2  # places in the window that states may not take


class _Outgoing(NamedTuple):
    topic: str
    body: bytes
    stream: str = ""
    event: int = 0


class Publisher:
    """`summarise` gives a stream's state, or None for one that has gone."""

    def __init__(
        self,
        link: Link,
        store: Store,
        settings: ServiceSettings,
        summarise: Callable[[str], dict[str, Any] | None],
    ) -> None:
        self._link, self._store, self._summarise = link, store, summarise
        self._outlets, self._discovery = settings.outlets, settings.home_assistant
        self._form: Form = "full" if settings.home_assistant_attributes == "all" else "brief"
        self._sent_up_to, self._outbox_changed = 0, True
        self._due: collections.OrderedDict[str, float] = collections.OrderedDict()
        self._retained: collections.deque[_Outgoing] = collections.deque()
        self._discovered: set[str] = set()
        self._holds, self._sent_alone, self._waiting = Holds(), False, False

    @property
    def idle(self) -> bool:
        return not (self._outbox_changed or self._due or self._retained) and self._link.idle

    @property
    def next_due(self) -> float:
        """When there is more to send, unless that waits for the broker."""
        if self._waiting or not self._link.online:
            return math.inf
        return 0.0 if self._outbox_changed else next(iter(self._due.values()), math.inf)

    @property
    def set_aside(self) -> dict[str, str]:
        """The streams of which something is not published, each with the reason."""
        return self._holds.reasons

    def follow(self, changes: Changes) -> None:
        """These are now durable, and their events are in the outbox."""
        urgent = set(changes.saved)
        for stream in dict.fromkeys(changes.touched):
            self._touch(stream, stream in urgent)
        self._outbox_changed |= bool(changes.announcements)

    def announce(self, streams: Iterable[str]) -> None:
        """Send all that is retained again, as the broker or Home Assistant may have lost it."""
        self._discovered.clear()
        self._announce_self()
        for stream in streams:
            self._touch(stream, urgent=True)

    def settle(self, traffic: Traffic) -> Changes:
        """Take the broker's answers, or its hanging up."""
        changes, now = Changes(), time.monotonic()
        for sent, refusal in traffic.answers:
            if sent and refusal:
                what = "an event, which stays in the outbox" if sent.event else "a state"
                cause = f"the broker refused to publish {what}"
                changes.problems.append(self._hold(sent, cause, refusal))
            elif sent:
                self._holds.taken(sent)
                changes.sent += [sent.event] if sent.event else []
        if traffic.unanswered is not None:
            self._sent_up_to, self._outbox_changed = 0, True
        if unanswered := [sent for sent in traffic.unanswered or () if sent]:
            if culprit := self._holds.culprit(unanswered, now):
                changes.problems.append(self._hold(culprit, HANGS_UP, f"{culprit.size:,} bytes"))
            for sent in unanswered:  # a removal would not be sent again with the states
                if sent.stream:
                    self._touch(sent.stream)
        return changes

    def send(self, flush: bool = False) -> Changes:
        changes, now = Changes(), time.monotonic()
        for stream in self._holds.ended(now):
            self._sent_up_to, self._outbox_changed = 0, True
            if stream:
                self._touch(stream)
            else:
                self._announce_self()
        self._sent_alone &= not self._link.idle
        self._waiting = not (
            self._send_retained(changes, spare=0)
            and self._send_events(changes)
            and self._send_states(changes, math.inf if flush else now)
        )
        return changes

    def _touch(self, stream: str, urgent: bool = False) -> None:
        if urgent:
            self._due[stream] = 0
            self._due.move_to_end(stream, last=False)
        elif stream not in self._due:
            self._due[stream] = time.monotonic() + STATE_EVERY

    def _send_events(self, changes: Changes) -> bool:
        """Like the other senders, it says whether it got through all that is due."""
        if self._outbox_changed:
            if (room := self._link.room) <= 0:
                return False
            events = self._store.unsent(self._sent_up_to, room)
            for number, topic, body in events:
                stream = msgspec.json.decode(body, type=_Addressed).stream
                if not self._offer(_Outgoing(topic, body, stream, number), changes, spare=0):
                    return False
                self._sent_up_to = number
            self._outbox_changed = len(events) == room
        return True

    def _send_states(self, changes: Changes, now: float) -> bool:
        spare = KEPT_FOR_EVENTS if self._link.grants.window > KEPT_FOR_EVENTS else 0
        while self._due and next(iter(self._due.values())) <= now:
            if self._link.room <= spare:
                return False
            stream, _ = self._due.popitem(last=False)
            try:
                self._retained += self._state_of(stream)
            except Exception as error:  # the other streams go on
                unsent = Sent(self._outlets.state(stream), stream, 0, 0, now)
                changes.problems.append(self._hold(unsent, "a state can't be made", located(error)))
            if not self._send_retained(changes, spare):
                return False
        return True

    def _send_retained(self, changes: Changes, spare: int) -> bool:
        while self._retained and self._offer(self._retained[0], changes, spare):
            self._retained.popleft()
        return not self._retained

    def _offer(self, message: _Outgoing, changes: Changes, spare: int) -> bool:
        """Publish a message, or pass it over while its topic is held. False if it has to wait."""
        link, holds, topic = self._link, self._holds, message.topic
        if holds.is_held(topic):
            if not message.body:
                holds.forget(topic)
            return True
        alone = holds.is_suspect(topic)
        if self._sent_alone or link.room <= spare or (alone and not link.idle):
            return False
        limit = holds.limit(topic, granted := link.grants.largest_payload(topic))
        body = shortened(message.body, limit)
        size = len(message.body if body is None else body)
        sent = Sent(topic, message.stream, message.event, size, time.monotonic())
        if body is None:
            cause = "a message is too big for the broker" if limit == granted else HANGS_UP
            changes.problems.append(self._hold(sent, cause, f"{size:,} bytes"))
            return True
        if body is not message.body:
            cause = "a message was shortened to fit the broker"
            changes.problems.append(Problem(topic, cause, f"to {size:,} bytes", skipped=False))
        link.publish(topic, body, retain=not message.event, token=sent)
        self._sent_alone = alone
        return True

    def _hold(self, sent: Sent, cause: str, detail: str) -> Problem:
        reason = f"{cause} ({sent.topic}: {detail})"
        self._holds.hold(sent.topic, sent.stream, reason, time.monotonic())
        return Problem(sent.topic, cause, detail, skipped=False)

    def _announce_self(self) -> None:
        if (online := _Outgoing(self._outlets.status, b"online")) not in self._retained:
            self._retained.appendleft(online)

    def _state_of(self, stream: str) -> list[_Outgoing]:
        summary, messages = self._summarise(stream), []
        if self._discovery and (summary is None or stream not in self._discovered):
            sensor = discovery(self._outlets, stream, self._form)
            config = msgspec.json.encode(sensor) if summary else b""
            messages.append(_Outgoing(self._outlets.discovery(stream), config, stream))
            self._discovered.add(stream)
        if summary is None:
            self._discovered.discard(stream)
        body = msgspec.json.encode(summary) if summary else b""
        return [*messages, _Outgoing(self._outlets.state(stream), body, stream)]


class _Addressed(msgspec.Struct):
    stream: str = ""
