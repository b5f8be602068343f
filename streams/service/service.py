"""The loop."""

import contextlib
import functools
import logging
import threading
import time
from pathlib import Path
from typing import Any

import msgspec

from calibration.background import Calibrator
from streams.config import Config
from streams.errors import InputError, PayloadError
from streams.judging import Notice
from streams.mqtt.client import Delivery
from streams.mqtt.link import BATCH, Link, new_client_id
from streams.payloads import Router, sparkplug
from streams.samples import Message, Reading
from streams.service.board import Board
from streams.service.commands import obey
from streams.service.fleet import Fleet
from streams.service.flood import Flood
from streams.service.publisher import Publisher
from streams.service.receipts import Receipts
from streams.service.watch import Watch
from streams.store import Batch, Store, StoreFull
from streams.topics import HOME_ASSISTANT_STATUS, matches, owner

CHORES_EVERY = 0.25
DRAIN = 5.0
REBIRTH_EVERY = 30.0

log = logging.getLogger("tailfence")


class Service:
    """Once made, it has checked its settings and recovered its state. It runs until `stop`."""

    def __init__(self, config: Config, stop: threading.Event) -> None:
        self._stop = stop
        self.board = Board(traced=config.service.http is not None)
        self._config, self._settings = config, config.service
        self._outlets, self._shares = config.service.outlets, config.service.shares
        joined = [pattern for join in config.joins.values() for pattern in join.topics]
        self._filters = [*config.broker.topic, *joined]
        if not self._filters:
            raise InputError("give what to watch, such as --topic 'plant/#'")
        self._filters += sorted(map(str, config.input_topics))
        self._wanted = functools.lru_cache(maxsize=100_000)(self._is_wanted)
        self._batch = Batch()
        self._connections = self._attempt = 0
        self._chores_at = 0.0
        self._rebirths: dict[str, float] = {}
        with contextlib.ExitStack() as stack:
            self._open(stack)
            self._cleanup = stack.pop_all()

    def run(self) -> None:
        with self._cleanup:
            while not self._stop.is_set():
                self._turn()
            self._drain()

    def close(self) -> None:
        self._cleanup.close()

    def _open(self, stack: contextlib.ExitStack) -> None:
        settings, outlets = self._settings, self._outlets
        self._store = store = Store(
            Path(settings.state) if settings.state else None, settings.history
        )
        stack.callback(store.close)
        kept = store.memory.pop("service", {})
        extra = {outlets.command: settings.commands, HOME_ASSISTANT_STATUS: settings.home_assistant}
        self._client_id = kept.get("client_id") or new_client_id()
        self._link = Link(
            self._config.broker,
            self._filters + [topic for topic, wanted in extra.items() if wanted],
            client_id=self._client_id,
            persistent=store.durable,
            patient=True,
            will=(outlets.status, b"offline"),
            stale=kept.get("filters", ()),
        )
        stack.callback(self._link.close)
        self._subscribed = sorted({*kept.get("filters", ()), *self._link.filters})
        self._calibrator = Calibrator()
        stack.callback(self._calibrator.close)
        self._flood = Flood(kept.get("flood"), time.time())
        self._router = Router(self._config, store.memory)
        self._fleet = Fleet(self._config, store, self.board, self._calibrator)
        with store.reading():
            self._receipts = Receipts(store.receipts())
            self._fleet.recover(self._is_ours)
            for body in store.history():
                self.board.add_event(msgspec.json.decode(body))
        store.begin_writing()
        self._publisher = Publisher(
            self._link, store, outlets, self.board, self._summarise, settings.home_assistant
        )
        self.board.broker = str(self._link.endpoint)
        self.board.streams = {name: watch.summary() for name, watch in self._fleet.watches.items()}
        self._fleet.touched.update(self._fleet.watches)
        self._remember()
        self._commit()
        if self._fleet.watches:
            log.info("going on with %d streams from %s", len(self._fleet.watches), settings.state)

    def _turn(self) -> None:
        link = self._link
        wait = min(self._chores_at, self._publisher.next_due) - time.monotonic()
        messages = link.poll(min(max(wait, 0.0), CHORES_EVERY))
        if link.attempts != self._attempt and (messages or link.online):
            self._attempt = link.attempts
            if not link.session_kept:
                self._receipts.forget()
        if link.online and link.connections != self._connections:
            self._connections, self._fleet.listening_since = link.connections, link.online_since
            self._publisher.start_over()
        for message in messages:
            self._take(message)
        self.board.counts["messages"] += len(messages)
        self._batch.sent += self._publisher.confirmed()
        if chores := time.monotonic() >= self._chores_at:
            self._chores()
        owed = [message for message in messages if message.qos]
        if owed or chores or self._fleet.urgent:
            self._commit(behind=len(messages) >= BATCH)
        self._publisher.send()
        link.acknowledge(owed)
        self.board.online, self.board.turned_at = link.online, time.monotonic()

    def _take(self, message: Delivery) -> None:
        (topic, payload, packet_id, qos, retained, again), now = message, time.time()
        try:
            if qos and self._receipts.is_repeat(packet_id, topic, payload, again):
                self.board.counts["redelivered"] += 1
            elif self._wanted(topic):
                self._route(self._router.route(Message(topic, payload, now, retained)), topic, now)
            elif not retained:
                self._heed(topic, payload, now)
        except PayloadError as error:
            self._problem(error, topic)
            if isinstance(error, sparkplug.MissedBirth) and self._settings.rebirth:
                self._ask_rebirth(error.command_topic, now)
        except Exception as error:  # a message that stopped the service would come again, for ever
            self._problem(PayloadError("a message that could not be handled", repr(error)), topic)

    def _route(self, readings: list[Reading], topic: str, now: float) -> None:
        share, shares = self._shares
        for reading in readings:
            if shares == 1 or owner(reading.stream, shares) == share:
                try:
                    self._fleet.take(reading, topic, now)
                except PayloadError as error:
                    self._problem(error, reading.stream)

    def _heed(self, topic: str, payload: bytes, now: float) -> None:
        if topic == self._outlets.command and self._settings.commands:
            if error := obey(payload, self._fleet, self.board, now).get("error"):
                raise PayloadError("a command that could not be obeyed", error)
        elif topic == HOME_ASSISTANT_STATUS and payload == b"online":
            self._publisher.rediscover()

    def _chores(self) -> None:
        now, fleet, board = time.time(), self._fleet, self.board
        # Thousands of streams take a while to look over, so they are looked over less often.
        self._chores_at = time.monotonic() + CHORES_EVERY * (1 + min(len(fleet.watches) // 1000, 3))
        for number, request in self._store.commands():
            self._batch.replies[number] = msgspec.json.encode(obey(request, fleet, board, now))
        if self._link.online:
            self._route(self._router.tick(now), "", now)
            for name in fleet.review(now, self._link.heard_at):
                self._router.forget(name)
        if notice := self._flood.review(now):
            self._post(self._outlets.flood, notice, True)
            self._remember()
        board.flood = self._flood.incident is not None
        board.counts["calibrator_restarts"] = self._calibrator.restarts
        board.counts["connections"] = self._link.connections
        for solver, count in list(self._calibrator.solved.items()):
            board.counts[f"calibrations_by_{solver}"] = count
        board.gauges = {
            "outbox": self._store.count_unsent(),
            "calibrator_backlog": self._calibrator.backlog,
        }

    def _commit(self, everything: bool = False, behind: bool = False) -> None:
        """Make all that has happened durable. With no room for it, wait, and take nothing in."""
        fleet, router = self._fleet, self._router
        fleet.calibrate(behind)
        for name in fleet.touched:
            self._publisher.touch(name, urgent=name not in self.board.streams)
        fleet.touched.clear()
        for notice, publish in fleet.notices:
            self._report(notice, publish)
        fleet.notices.clear()
        batch, self._batch = self._batch, Batch()
        fleet.fill(batch, everything)
        if self._store.durable:
            batch.memory |= {key: router.memory.get(key) for key in router.changed}
            batch.marks = self._receipts.fresh
        router.changed.clear()
        self._receipts.close(self._store.batch)
        if batch == Batch():
            return
        if batch.snapshots or self._store.batch % 100 == 0:
            batch.receipts_from = self._receipts.oldest(self._store.batch)
        self._write(batch)
        self._publisher.outbox_changed |= bool(batch.events)

    def _write(self, batch: Batch) -> None:
        while True:
            try:
                lost = self._store.commit(batch)
                break
            except StoreFull as error:
                if self._stop.is_set():
                    raise
                if not self.board.store_trouble:
                    log.error(
                        "%s; is the disk full? No message is acknowledged until it can", error
                    )
                self.board.store_trouble = "the store can't be written"
                time.sleep(0.5)
        if self.board.store_trouble:
            log.info("the store can be written again")
            self.board.store_trouble, self._fleet.listening_since = None, time.time()
        if lost and self.board.problems.add(
            "events dropped from a full outbox", "the oldest", lost
        ):
            log.error("the outbox is full: its oldest events are dropped")

    def _report(self, notice: Notice, publish: bool) -> None:
        stream = notice["stream"]
        if notice["event"] == "raised" and publish:
            self._flood.count(stream, time.time())
        self._post(
            self._outlets.alarm(stream), notice if publish else notice | {"shelved": True}, publish
        )
        self._publisher.touch(stream, urgent=True)
        blamed = [f"{c['name']} {c['share']:.0%}" for c in notice["channels"][:3]]
        level = (
            logging.WARNING
            if notice["event"] in ("raised", "worsened", "uncertified")
            else logging.INFO
        )
        log.log(
            level,
            "%s: %s %s: %s",
            stream,
            notice["kind"],
            notice["event"],
            notice["note"] or ", ".join(blamed),
        )

    def _post(self, topic: str, notice: Notice, publish: bool) -> None:
        self._batch.events.append((topic, msgspec.json.encode(notice), not publish))
        self.board.add_event(notice)
        self.board.counts["events"] += 1

    def _drain(self) -> None:
        """Save all, send what waits, and say goodbye. What comes meanwhile is not acknowledged."""
        link, deadline = self._link, time.monotonic() + DRAIN
        self._commit(everything=True)
        while link.online and not self._publisher.idle and time.monotonic() < deadline:
            self._publisher.send(flush=True)
            link.poll(0.02)
        link.publish(self._outlets.status, b"offline", retain=True)
        while link.online and not link.idle and time.monotonic() < deadline + 2:
            link.poll(0.02)
        self._batch.sent += self._publisher.confirmed()
        self._commit()
        log.info("stopped")

    def _problem(self, error: PayloadError, place: str) -> None:
        if self.board.problems.add(error.cause, f"{place}: {error.detail}"):
            log.warning("%s: skipped %s. More of this kind are only counted", place, error)

    def _ask_rebirth(self, topic: str, now: float) -> None:
        self._rebirths = {t: at for t, at in self._rebirths.items() if now - at < REBIRTH_EVERY}
        if topic not in self._rebirths:
            self._rebirths[topic] = now
            self._link.publish(topic, sparkplug.rebirth_request(), qos=0)

    def _remember(self) -> None:
        kept = {
            "client_id": self._client_id,
            "filters": self._subscribed,
            "flood": self._flood.incident,
        }
        self._batch.memory["service"] = kept

    def _summarise(self, stream: str) -> dict[str, Any] | None:
        watch = self._fleet.watches.get(stream)
        return watch.summary() if watch else None

    def _is_wanted(self, topic: str) -> bool:
        if self._outlets.is_own(topic) or topic == HOME_ASSISTANT_STATUS:
            return False
        return any(matches(pattern, topic) for pattern in self._filters)

    def _is_ours(self, watch: Watch) -> bool:
        fed = watch.name in self._config.joins or (watch.topic and self._wanted(watch.topic))
        return bool(fed) and owner(watch.name, self._shares[1]) == self._shares[0]
