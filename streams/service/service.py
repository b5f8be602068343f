"""The loop."""

import collections
import contextlib
import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec

from detector.times import seconds
from streams.config import Config
from streams.errors import InputError, PayloadError
from streams.mqtt import BATCH, Delivery
from streams.payloads import Router, sparkplug
from streams.samples import Message, Reading
from streams.service import commands, recovery
from streams.service.changes import Announcement, Changes, Problem
from streams.service.clock import Clock, Moment
from streams.service.committer import Committer
from streams.service.flood import Flood
from streams.service.judging import Judging
from streams.service.publisher import Publisher
from streams.service.receipts import Receipts
from streams.service.reloading import reloaded
from streams.service.session import Session
from streams.service.solving import Solving
from streams.service.status import ServiceStatus
from streams.service.stream import LiveStream
from streams.service.table import StreamTable
from streams.service.warnings import Warnings
from streams.service.watchlist import Watchlist
from streams.store import Store
from streams.topics import HOME_ASSISTANT_STATUS

CHORES_EVERY = 0.25
LONGEST_TURN = 0.5  # of judging, before what has been judged is committed and published
DRAIN = 5.0
REBIRTH_EVERY = 30.0

log = logging.getLogger("tailfence")


class Service:
    """Once made, it has checked its settings and recovered its state. It runs until `stop`.

    Setting `reload` has the config read again. `load_ahead` is for slow work that must come before
    the first sample, and after all that could refuse the start.
    """

    def __init__(
        self,
        config: Config,
        stop: threading.Event,
        reload: threading.Event | None = None,
        load_ahead: Callable[[], None] = lambda: None,
    ) -> None:
        self._config, self._stop, self._outlets = config, stop, config.service.outlets
        self._watchlist, self._warnings = Watchlist(config), Warnings()
        self._unread: collections.deque[Delivery] = collections.deque()
        self._rebirths: dict[str, float] = {}
        self._chores_at, self._reload = 0.0, reload or threading.Event()
        with contextlib.ExitStack() as stack:
            self._pending = self._open(stack, load_ahead)
            self._commit()
            self._cleanup = stack.pop_all()

    def run(self) -> None:
        with self._cleanup:
            while not self._stop.is_set():
                self._turn()
            self._drain()

    def close(self) -> None:
        self._cleanup.close()

    def _open(self, stack: contextlib.ExitStack, load_ahead: Callable[[], None]) -> Changes:
        config, settings = self._config, self._config.service
        store = Store(Path(settings.state) if settings.state else None, settings.history)
        self._store = stack.enter_context(contextlib.closing(store))
        with store.reading():
            memory, stored = recovery.memory(store), list(recovery.streams(store))
            self._clock, self._router = Clock(memory), Router(config, memory)
            self._flood = Flood(memory, self._clock.now())
            self._session = Session(config, self._watchlist.subscriptions, memory, self._clock)
            self._link = stack.enter_context(contextlib.closing(self._session.link))
            self.status = ServiceStatus(str(self._link.endpoint), memory)
            self._receipts = Receipts(store.receipts(), store.batch)
            self._table = StreamTable(config, (stream for stream, _ in stored))
            self._judging = Judging(self._table, self.status.traces if settings.http else None)
            load_ahead()
            changes = recovery.resume(store, stored, self._judging, self._clock.now())
            for body in store.history():
                self.status.add_event(msgspec.json.decode(body))
        store.begin_writing()
        self._solving = stack.enter_context(contextlib.closing(Solving(self._table)))
        self._publisher = Publisher(self._link, store, settings, self._summarise)
        self._committer = Committer(
            store, self._table, self._receipts, self._outlets, self._clock.changes
        )
        changes += self._configure()
        if self._table:
            log.info("going on with %d streams from %s", len(self._table), settings.state)
        return changes

    def _configure(self) -> Changes:
        if self._config.uses_sdp:
            self._solving.start()
        changes = self._table.configure(self._config, self._is_ours, self._clock.now())
        for name in (*self._table.watched, *self._table.retired):
            self._summarise(name)
        return changes

    def _turn(self) -> None:
        arrived = None if self._unread else self._listen()
        behind = len(self._unread) >= BATCH
        owed, changes = self._ingest()
        self._pending += changes
        if arrived is not None and not self._unread:
            self._receipts.confirm(arrived)
        if chores := time.monotonic() >= self._chores_at:
            self._pending += self._chores()
        batch = self._store.batch
        if owed or chores or self._pending.saved:
            self._commit(behind=behind)
        if owed:
            self._link.acknowledge(owed, batch)
        self._pending += self._publisher.send()
        self.status.online, self.status.turned_at = self._link.online, time.monotonic()

    def _listen(self) -> int | None:
        """Wait for traffic. Returns the last batch whose acknowledgements have now arrived."""
        wait = min(self._chores_at, self._publisher.next_due) - time.monotonic()
        traffic = self._session.poll(min(max(wait, 0.0), CHORES_EVERY))
        if traffic.grants:
            self._receipts.connect(traffic.grants.session_kept)
        if traffic.went_online:
            self._publisher.announce(list(self._table.watched))
        self._pending += self._publisher.settle(traffic)
        self._unread += traffic.messages
        self.status.counts["messages"] += len(traffic.messages)
        arrived: int | None = traffic.arrived
        return arrived

    def _ingest(self) -> tuple[list[Delivery], Changes]:
        """Judge what was read. Returns the messages that are owed an acknowledgement, too."""
        owed, changes, deadline = [], Changes(), self._clock.now().steady + LONGEST_TURN
        while self._unread and (now := self._clock.now()).steady < deadline:
            message = self._unread.popleft()
            if message.qos:
                owed.append(message)
            if message.qos and self._store.durable and self._receipts.is_repeat(message):
                self.status.counts["redelivered"] += 1
            elif not message.surplus:
                changes += self._take(message, now)
        return owed, changes

    def _take(self, delivery: Delivery, now: Moment) -> Changes:
        topic, payload = delivery.topic, delivery.payload
        try:
            if not self._watchlist.takes(topic):
                return Changes() if delivery.retained else self._heed(topic, payload, now)
            message = Message(topic, payload, now.wall, delivery.retained, delivery.again)
            return self._judge(self._router.route(message, now.steady), now)
        except PayloadError as error:
            if isinstance(error, sparkplug.MissedBirth) and self._config.service.rebirth:
                self._ask_rebirth(error.command_topic, now)
            problem = Problem.of(error, topic)
        except Exception as error:  # a message that stopped the service would come again, for ever
            problem = Problem(topic, "a message that could not be handled", repr(error))
        return Changes(problems=[problem])

    def _judge(self, readings: list[Reading], now: Moment) -> Changes:
        ours = [reading for reading in readings if self._watchlist.owns(reading.stream)]
        return self._judging.take(ours, now, self._session.listening_since)

    def _heed(self, topic: str, payload: bytes, now: Moment) -> Changes:
        if topic == self._outlets.command and self._config.service.commands:
            reply, changes = self._obey(payload, now)
            if "error" in reply:
                raise PayloadError("a command that could not be obeyed", reply["error"])
            return changes
        if topic == HOME_ASSISTANT_STATUS and payload == b"online":
            self._publisher.announce(list(self._table.watched))
        return Changes()

    def _obey(self, request: bytes, now: Moment) -> tuple[dict[str, Any], Changes]:
        try:
            command = commands.parse(request)
            if command.command == "status":
                return self.status.overview(command.stream), Changes()
            done, changes = commands.carry_out(command, self._table, now)
        except ValueError as error:
            return {"error": str(error)}, Changes()
        if command.command == "relearn":
            self._judging.pardon(command.stream)
        log.info("%s: %s", command.stream, done)
        return {"done": done}, changes

    def _chores(self) -> Changes:
        # Thousands of streams take a while to look over, so they are looked over less often.
        self._chores_at = time.monotonic() + CHORES_EVERY * (1 + min(len(self._table) // 1000, 3))
        changes = self._take_new_config() if self._reload.is_set() else Changes()
        now, session = self._clock.now(), self._session
        for number, request in self._store.commands():
            reply, made = self._obey(request, now)
            changes += made
            changes.replies.append((number, msgspec.json.encode(reply)))
        if self._link.online and not self._unread:
            changes += self._judge(self._router.tick(now.steady), now)
            changes += (
                reviewed := self._table.review(now, session.listening_since, session.heard_at)
            )
            if reviewed.touched and not self._link.grants.qos:
                self._link.sound()
            self._router.expire(now.steady - seconds(self._config.service.expire))
        if notice := self._flood.review(now):
            changes.announcements.append(Announcement(notice))
        self._show(now)
        return changes

    def _take_new_config(self) -> Changes:
        self._reload.clear()
        try:
            config, pinned = reloaded(self._config)
            watchlist = Watchlist(config)
        except (InputError, OSError) as error:
            log.error("the config was not reloaded, and the old one stays: %s", error)
            self.status.counts["reloads_refused"] += 1
            return Changes()
        if watchlist.subscriptions != self._watchlist.subscriptions:
            self._session.watch(watchlist.subscriptions)
        self._config, self._watchlist, self._warnings = config, watchlist, Warnings()
        self._router.configure(config)
        changes = self._configure()
        log.info("the config was reloaded")
        if pinned:
            log.warning("it takes a restart to change %s", ", ".join(pinned))
        return changes

    def _commit(self, everything: bool = False, behind: bool = False) -> None:
        """Make all that has happened durable, and only then show it."""
        changes, self._pending = self._pending, Changes()
        for name in changes.removed:
            self._judging.pardon(name)
            self._solving.forget(name)
            self.status.remove(name)
        changes += self._solving.step(changes.touched, behind)
        memory = self._router.changes() | self._session.changes()
        memory |= self._flood.changes() | self.status.changes()
        batch, failed = self._committer.prepare(changes, memory, everything)
        if batch and self._committer.write(batch, self.status, self._stop):
            self._session.listen_anew()
        for name, error in failed.items():
            self._pending += self._judging.fail(name, "a stream could not be stored", error)
        saved = set(changes.saved)
        for name in dict.fromkeys(changes.touched):
            self._publisher.touch(name, urgent=name in saved)
        for announcement in changes.announcements:
            self._report(announcement)
        for problem in changes.problems:
            self.status.add_problem(problem)

    def _report(self, announcement: Announcement) -> None:
        notice, publish = announcement
        self.status.counts["events"] += 1
        self._publisher.post()
        if stream := notice.get("stream"):
            self.status.report(notice, remembered=self._table.get(stream) is not None)
            if notice["event"] == "raised" and publish:
                self._flood.count(stream, self._clock.now())

    def _show(self, now: Moment) -> None:
        status, session, capacity = self.status, self._session, self._table.capacity
        status.flood = self._flood.incident is not None
        counts = {"connections": self._link.connections, "sessions_lost": session.lost}
        for name, count in (counts | self._solving.counts).items():
            status.counts[name] = count
        status.gauges = {
            "outbox": self._store.count_unsent(),
            "calibrator_backlog": self._solving.backlog,
            "memory_bytes": capacity.used,
            "memory_budget_bytes": capacity.budget,
        } | session.gauges()
        listened = now.steady - session.listening_since
        unmatched = self._warnings.unmatched(self._config, self._watchlist, self._table, listened)
        status.warn(session.warnings() | unmatched | self._warnings.losses(status))
        status.set_aside(self._judging.set_aside | self._publisher.set_aside)

    def _drain(self) -> None:
        """Save all, send what waits, and say goodbye. What comes meanwhile is not acknowledged."""
        link, deadline = self._link, time.monotonic() + DRAIN
        while self._unread and time.monotonic() < deadline:
            self._turn()
        self._commit(everything=True)
        while link.online and not self._publisher.idle and time.monotonic() < deadline:
            self._pending += self._publisher.send(flush=True)
            self._pending += self._publisher.settle(link.poll(0.02))
        link.publish(self._outlets.status, b"offline", retain=True)
        while link.online and not link.idle and time.monotonic() < deadline + 2:
            self._pending += self._publisher.settle(link.poll(0.02))
        self._commit()
        log.info("stopped")

    def _ask_rebirth(self, topic: str, now: Moment) -> None:
        recent = self._rebirths
        while recent and now.steady - next(iter(recent.values())) >= REBIRTH_EVERY:
            del recent[next(iter(recent))]
        if topic not in recent:
            recent[topic] = now.steady
            self._link.publish(topic, sparkplug.rebirth_request(), qos=0)

    def _summarise(self, name: str) -> dict[str, Any] | None:
        if (stream := self._table.get(name)) is None:
            return None
        self.status.show(summary := stream.summary(), watched=name in self._table.watched)
        return summary

    def _is_ours(self, stream: LiveStream) -> bool:
        if not stream.topic:
            fed = stream.name in self._config.joins
        else:
            fed = self._watchlist.takes(stream.topic) and self._router.feeds(
                stream.name, stream.topic
            )
        return fed and self._watchlist.owns(stream.name)
