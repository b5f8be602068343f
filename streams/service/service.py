"""The loop."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import msgspec

from detector.times import seconds
from streams.config import Config
from streams.config.schema import size
from streams.errors import InputError
from streams.history import History
from streams.mqtt import BATCH, Delivery
from streams.notify import Routes
from streams.payloads import Router
from streams.service.amendments import Amendments
from streams.service.changes import Announcement, Changes, Problem
from streams.service.clock import Clock, Moment
from streams.service.commands import Commands
from streams.service.intake import Intake, Session, Watchlist
from streams.service.live import (
    BackgroundJudging,
    LastStates,
    Shelves,
    Solving,
    StreamTable,
    summary,
)
from streams.service.persistence import Committer, Recovery, read_memory
from streams.service.publishing import Flood, Notifier, Publisher
from streams.service.reloading import reloaded
from streams.service.requests import Requests
from streams.service.status import Hindsight, ServiceStatus, Warnings
from streams.service.training import Recorded, train
from streams.store import Store
from streams.text import format_time
from streams.topics import HOME_ASSISTANT_STATUS

CHORES_EVERY = 0.25
LOOK_EVERY = 0.005  # for the end of a fit
DRAIN = 5.0
SAVED_AT_ONCE = 1000

log = logging.getLogger("tailfence")


class Service:
    """Once made, it has checked its settings and recovered its state. It runs until `stop`.

    Setting `reload` has the config read again. `load_ahead` is for slow work that must come before
    the first sample, and after all that could refuse the start. The `recorded` streams are trained.
    """

    def __init__(
        self,
        config: Config,
        stop: threading.Event,
        reload: threading.Event | None = None,
        load_ahead: Callable[[], None] = lambda: None,
        recorded: Sequence[Recorded] = (),
    ) -> None:
        self._config, self._stop, self._reload = config, stop, reload or threading.Event()
        self._chores_at, self.requests, routes = 0.0, Requests(), Routes(config)
        with contextlib.ExitStack() as stack:
            self._open(stack, load_ahead)
            self._pending = self._configure(routes)
            feeds, now = self._intake.feeds, self._clock.now()
            self._pending += train(recorded, config, self._table, feeds, now)
            self._show_streams(self._pending.saved)
            self._commit()
            self._cleanup = stack.pop_all()
        if self._table:
            log.info("going on with %d streams from %s", len(self._table), config.service.state)

    def run(self) -> None:
        with self._cleanup:
            while not self._stop.is_set():
                self._turn()
            self._drain()

    def close(self) -> None:
        self._cleanup.close()

    def stored_events(self) -> list[bytes]:
        """For any thread."""
        return self._store.history()

    def _open(self, stack: contextlib.ExitStack, load_ahead: Callable[[], None]) -> None:
        config, settings = self._config, self._config.service
        filters = Watchlist(config).subscriptions
        store = Store(Path(settings.state) if settings.state else None, settings.history)
        self._store = stack.enter_context(contextlib.closing(store))
        with store.reading():
            memory, self._recovery = read_memory(store), Recovery(store)
            self._amendments = Amendments(memory)
            config.amend(self._amendments.given)
            self._clock, router = Clock(memory), Router(config, memory)
            self._flood = Flood(memory, self._clock.now())
            shelves, last_states = Shelves(memory, self._clock.now()), LastStates(memory)
            self._session = Session(config, filters, store, memory, self._clock)
            self._link = stack.enter_context(contextlib.closing(self._session.link))
            self.status = status = ServiceStatus(str(self._link.endpoint), memory, settings.history)
            for body in store.history():
                status.add_event(msgspec.json.decode(body))
        self.history = history = self._open_history(stack)
        load_ahead()
        self._table = table = StreamTable(
            config, [], shelves, last_states=last_states, stated=router.stated
        )
        self._judging = judging = BackgroundJudging(table, history)
        stack.callback(judging.close)
        with store.reading():
            self._notifier = Notifier(memory, table)
            self._recovery.begin(table, judging, status, self._clock)
        store.begin_writing()
        self._intake = Intake(config, router, self._session, judging, self._heed)
        self.hindsight = Hindsight(status, history)
        self._commands = Commands(table, router, judging, status, self._amendments, self.hindsight)
        self._solving = stack.enter_context(contextlib.closing(Solving(table)))
        self._publisher = Publisher(self._link, store, settings, self._summarise)
        parts = router, self._session, self._flood, status, shelves, last_states, self._notifier
        owners = [part.changes for part in (*parts, self._amendments)]
        self._committer = Committer(
            store,
            table,
            self._session.receipts,
            settings.outlets,
            owners,
            self._clock,
            history,
            self._recovery,
        )

    def _open_history(self, stack: contextlib.ExitStack) -> History | None:
        settings = self._config.service
        if settings.history_size == "off" or not (settings.state or settings.http):
            return None
        folder = Path(settings.state) if settings.state else None
        limits = size(settings.history_size), seconds(settings.history_age)
        return stack.enter_context(contextlib.closing(History(folder, *limits, self._store.batch)))

    def _configure(self, routes: Routes) -> Changes:
        self._notifier.configure(routes, self._clock.now())
        if self._config.uses_sdp:
            self._solving.start()
        changes = self._table.configure(self._config, self._intake.feeds, self._clock.now())
        self._show_streams([*self._table.watched, *self._table.retired])
        self._warnings = Warnings(self._config, self._intake.watchlist, self._table, self.status)
        return changes

    def _turn(self) -> None:
        if not self._intake.unread:
            self._pending += self._listen()
        behind = len(self._intake.unread) >= BATCH
        owed, changes = self._intake.step(self._clock)
        self._pending += changes
        if self._judging.behind:
            self._pending += self._judging.catch_up(self._clock.now())
        self._recovery.read_some()
        if chores := time.monotonic() >= self._chores_at:
            self._pending += self._chores()
        elif self._table.is_behind:
            self._pending += self._review(self._clock.now())
        batch = self._store.batch
        if owed or chores or self._pending.saved:
            self._commit(behind=behind)
        if owed:
            self._link.acknowledge(owed, batch)
        self._pending += self._publisher.send()
        if self._judging.behind and not self._pending.saved:
            self._pending += self._judging.start_turns()
        self.status.online, self.status.turned_at = self._link.online, time.monotonic()

    def _listen(self) -> Changes:
        wait = min(self._chores_at, self._publisher.next_due) - time.monotonic()
        if behind := len(self._judging.behind):
            wait = 0.0 if behind > len(self._judging.busy) else min(wait, LOOK_EVERY)
        is_busy = self._table.unread or (self._table.is_behind and self._link.online)
        wait = 0.0 if is_busy else wait
        traffic = self._session.poll(min(max(wait, 0.0), CHORES_EVERY))
        self._intake.unread += traffic.messages
        self._judging.expect(len(traffic.messages))
        self.status.counts["messages"] += len(traffic.messages)
        if traffic.went_online:
            self._publisher.announce(self._table.watched)
        return self._publisher.settle(traffic)

    def _heed(self, delivery: Delivery, now: Moment) -> Changes:
        settings = self._config.service
        if settings.commands and delivery.topic == settings.outlets.command:
            reply, changes = self._commands.obey(delivery.payload, now)
            if error := reply.get("error"):
                cause = "a command that could not be obeyed"
                changes.problems.append(Problem(delivery.topic, cause, error))
            return changes
        if (delivery.topic, delivery.payload) == (HOME_ASSISTANT_STATUS, b"online"):
            self._publisher.announce(self._table.watched)
        return Changes()

    def _chores(self) -> Changes:
        # With thousands of streams, more have spoken since the last time, and need a new look.
        self._chores_at = time.monotonic() + CHORES_EVERY * (1 + min(len(self._table) // 1000, 3))
        changes = self._read_config_again() if self._reload.is_set() else Changes()
        now = self._clock.now()
        changes += self._commands.answer(self._store.commands() + self.requests.take(), now)
        self._notifier.settle(now)
        self._notifier.send(now, self._config.service.page_url or self.status.page)
        changes += self._review(now)
        if notice := self._flood.review(now):
            changes.announcements.append(Announcement(notice))
        self._show(now)
        return changes

    def _review(self, now: Moment) -> Changes:
        """What time alone brings. It is known only while no message can be waiting."""
        if not self._link.online or self._intake.unread:
            return Changes()
        changes, session = self._intake.tick(now), self._session
        reviewed = self._table.review(now, session.listening_since, session.heard_at)
        if reviewed.touched and not self._link.grants.qos:
            self._link.sound()  # no state is answered, and a silence needs that proof
        changes += reviewed
        return changes

    def _read_config_again(self) -> Changes:
        self._reload.clear()
        self._pending += self._judging.finish()
        try:
            config, pinned = reloaded(self._config)
            config.amend(self._amendments.given)
            routes = Routes(config)
            self._table.require_fit(config, Watchlist(config).may_feed)
            self._intake.configure(config)
        except (InputError, OSError) as error:
            log.error("the config was not reloaded, and the old one stays: %s", error)
            self.status.counts["reloads_refused"] += 1
            return Changes()
        self._config = config
        changes = self._configure(routes)
        log.info("the config was reloaded")
        if pinned:
            log.warning("it takes a restart to change %s", ", ".join(pinned))
        return changes

    def _commit(self, forced: int = 0, behind: bool = False) -> None:
        """Make all that has happened durable, and only then show it."""
        if not self._judging.busy.keys().isdisjoint(self._pending.saved):
            self._pending += self._judging.finish()
        changes = self._recovery.changes()
        changes += self._pending
        self._pending = Changes()
        for name in changes.removed:
            self._judging.pardon(name)
            self._solving.forget(name)
            self.status.remove(name)
        changes += self._solving.step(changes.touched, behind)
        self._notifier.take(changes, self._clock.now())
        batch, failed = self._committer.prepare(changes, self._judging.busy, forced)
        if batch and self._committer.write(batch, self.status, self._stop):
            self._session.listen_anew()
        for name, error in failed.items():
            self._pending += self._judging.fail(name, "a stream could not be stored", error)
        self._publisher.follow(changes)
        self.status.follow(changes)
        self._flood.follow(changes, self._clock.now())
        self._table.stir(changes.saved)
        self._table.pack(changes.touched)
        if changes.replies:  # whoever asked may look at once
            self._show_streams(dict.fromkeys(changes.touched))
            self.requests.follow(changes)

    def _show(self, now: Moment) -> None:
        status, session, capacity = self.status, self._session, self._table.capacity
        status.flood = self._flood.incident is not None
        shelved = self._table.shelves.listed().items()
        status.shelves = {pattern: format_time(until.wall) for pattern, until in shelved}
        for name, count in (session.counts | self._solving.counts | self._notifier.counts).items():
            status.counts[name] = count
        status.waiting = self._notifier.waiting
        status.gauges = session.gauges | {
            "outbox": self._store.count_unsent(),
            "calibrator_backlog": self._solving.backlog,
            "memory_bytes": capacity.used,
            "memory_budget_bytes": capacity.budget,
            "notifications_waiting": len(status.waiting),
        }
        warnings = self._warnings.review(now.steady - session.listening_since)
        if history := self.history:
            status.gauges["history_bytes"] = history.used
            warnings |= {"history": history.trouble} if history.trouble else {}
        status.warn(session.warnings | warnings | self._notifier.warnings)
        status.set_aside(self._judging.set_aside | self._publisher.set_aside)

    def _drain(self) -> None:
        """Save all, send what waits, and say goodbye. What comes meanwhile is not acknowledged."""
        link, deadline = self._link, time.monotonic() + DRAIN
        while self._intake.unread and time.monotonic() < deadline:
            self._turn()
        self._pending += self._judging.finish()
        self._commit(SAVED_AT_ONCE)
        while self._committer.checkpoints:
            self._commit(SAVED_AT_ONCE)
        while link.online and not self._publisher.idle and time.monotonic() < deadline:
            self._pending += self._publisher.send(flush=True)
            self._pending += self._publisher.settle(link.poll(0.02))
        link.publish(self._config.service.outlets.status, b"offline", retain=True)
        while link.online and not link.idle and time.monotonic() < deadline + 2:
            self._pending += self._publisher.settle(link.poll(0.02))
        self._notifier.finish(self._clock.now, self._config.service.page_url or self.status.page)
        self._commit()
        log.info("stopped")

    def _show_streams(self, names: Iterable[str]) -> None:
        for name in names:
            self._summarise(name)

    def _summarise(self, name: str) -> dict[str, Any] | None:
        if (stream := self._table.get(name)) is None:
            return None
        if name in self._judging.busy and name in self.status.streams:
            return self.status.streams[name]
        if name in self._judging.busy:
            self._pending += self._judging.finish()
        state = summary(stream) | {"set": self._amendments.given.get(name, {})}
        self.status.show(state, watched=name in self._table.watched)
        self._table.pack([name])
        return state
