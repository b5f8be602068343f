"""All live streams, and how their changes reach the store.

A snapshot of every stream at every commit would be too slow. So a commit holds the samples
themselves, and snapshots take turns, the oldest first. A restart loads the snapshots and judges the
journal's samples again, which gives the same state. A stream that had an event is snapshotted in
the same commit, so judging again never passes an event.
"""

import collections
import dataclasses
import logging
import uuid
from collections.abc import Callable, Iterable
from typing import Any

from calibration.background import Calibrator
from calibration.request import Answer
from detector import Event, ModelError, Verdict
from detector.times import duration, seconds
from streams.config import Config
from streams.errors import PayloadError
from streams.judging import NamedDetector, Notice
from streams.samples import Reading
from streams.service.board import Board
from streams.service.silence import Rhythm
from streams.service.watch import Watch
from streams.store import Batch, Store

SAMPLES_PER_SNAPSHOT = 300

log = logging.getLogger("tailfence")


class Fleet:
    """`notices` gathers events, each with whether to publish it, until the service takes them."""

    def __init__(self, config: Config, store: Store, board: Board, calibrator: Calibrator) -> None:
        self.watches: dict[str, Watch] = {}
        self.notices: list[tuple[Notice, bool]] = []
        self.touched: set[str] = set()
        self.listening_since = 0.0
        self._config, self._store, self._board, self._calibrator = config, store, board, calibrator
        self._entries: list[Any] = []
        self._behind: collections.OrderedDict[str, int] = collections.OrderedDict()
        self._snapshots: dict[str, Watch | None] = {}
        self._credit = 0
        self._asked: dict[str, int] = {}
        self._unasked: set[str] = set()
        self._limits: dict[str, float | None] = {}
        self._retired: dict[str, Watch] = {}

    @property
    def urgent(self) -> bool:
        return bool(self._snapshots)

    def recover(self, wanted: Callable[[Watch], bool]) -> None:
        """Streams that are no longer wanted stay in the store, untouched, until they expire."""
        since = {}
        for batch, data in self._store.snapshots():
            watch = Watch.from_bytes(data)
            self.watches[watch.name], since[watch.name] = watch, batch
        for batch, entries in self._store.journal():
            for name, *entry in entries:
                if batch > since.get(name, batch):
                    self._snapshots[name] = watch = self.watches[name]
                    self._redo(watch, entry)
        for name, watch in list(self.watches.items()):
            if wanted(watch):
                self._reconfigure(watch)
            else:
                self._retired[name] = self.watches.pop(name)

    def take(self, reading: Reading, topic: str, arrival: float) -> None:
        """Raises `PayloadError` for a reading that its stream can't take."""
        name, time, values, gone = reading
        watch = self.watches.get(name) or (self._admit(reading, topic, arrival) if values else None)
        if watch is None:
            return
        if gone:
            self._fall_silent(watch, arrival, "the source has announced its end")
            return
        if watch.silent:
            silence = f"heard again after {duration(max(arrival - watch.rhythm.seen, 0))}"
            self.announce(watch, [watch.silence(False, arrival, silence)])
        try:
            verdict = self._judge(watch, time, values, arrival)
        except PayloadError:
            raise
        except Exception as error:  # one stream's trouble must not stop the others
            self.announce(watch, watch.monitor.detector.relearn())
            raise PayloadError("a detector failed and warms up again", repr(error)) from error
        if self._store.durable:
            self._entries.append((name, time, values, arrival))
            self._behind.setdefault(name, self._store.batch)
        self.touched.add(name)
        if verdict:
            if self._board.traced:
                self._board.trace(
                    name, arrival if time is None else time, verdict, watch.monitor.detector
                )
            if verdict.events:
                self.announce(watch, verdict.events)

    def announce(
        self, watch: Watch, events: Iterable[Event] = (), notices: Iterable[Notice] = ()
    ) -> None:
        """Note events, and with or without any, have the stream saved by the next commit."""
        self.notices += [*map(watch.record, events), *((notice, True) for notice in notices)]
        self._snapshots[watch.name] = watch
        self.touched.add(watch.name)

    def calibrate(self, behind: bool) -> None:
        """Hand new problems to the SDP, and swap in the answers that have come.

        While the service is `behind` its feed, the problems wait, and leave the cores to ingest.
        """
        self._unasked |= self.touched
        while self._unasked and not behind:
            name = self._unasked.pop()
            watch = self.watches.get(name)
            request = watch and watch.monitor.detector.request
            if watch and request and self._asked.get(name) != request.serial:
                self._asked[name] = request.serial
                if self._config.for_stream(name, watch.topic).detector.solver != "quadrature":
                    self._calibrator.submit(name, request)
        for name, answer in self._calibrator.answers():
            if (watch := self.watches.get(name)) and watch.monitor.detector.accept(answer):
                self.touched.add(name)
                if self._store.durable:
                    self._entries.append((name, dataclasses.astuple(answer)))
                    self._behind.setdefault(name, self._store.batch)

    def review(self, now: float, heard_at: float) -> list[str]:
        """Raise silences, end shelving, and expire. Returns the streams that have expired.

        Silence is measured up to `heard_at`, when the broker last proved the link alive.
        """
        expiry, since = seconds(self._config.service.expire), self.listening_since
        expired = [
            name for name, watch in self._retired.items() if now - watch.rhythm.seen > expiry
        ]
        for name, watch in self.watches.items():
            seen = watch.rhythm.seen
            if watch.shelved_until is not None and now >= watch.shelved_until:
                self.announce(watch, notices=watch.unshelve())
            limit = self._limits[name] or watch.rhythm.limit
            if not watch.silent and now - max(seen, since) > limit:
                if heard_at - max(seen, since) > limit:
                    self._fall_silent(watch, now, f"nothing heard for {duration(now - seen)}")
                self.touched.add(name)  # the broker's answer to the state is that proof
            if now - seen > expiry and now - since > min(expiry, 3600):
                expired.append(name)
        for name in expired:
            self._expire(name, now)
        return expired

    def fill(self, batch: Batch, everything: bool = False) -> None:
        """Move what has changed into a batch."""
        batch.entries = self._entries
        self._credit += len(self._entries)
        due = len(self._behind) if everything else self._credit // SAMPLES_PER_SNAPSHOT
        self._credit %= SAMPLES_PER_SNAPSHOT
        for name in self._snapshots:
            self._behind.pop(name, None)
        for _ in range(min(due, len(self._behind))):
            name, _ = self._behind.popitem(last=False)
            self._snapshots[name] = self.watches[name]
        if self._store.durable and self._snapshots:
            batch.snapshots = {
                n: watch.to_bytes() if watch else None for n, watch in self._snapshots.items()
            }
            batch.journal_from = next(iter(self._behind.values()), self._store.batch + 1)
        self._entries, self._snapshots = [], {}

    def _judge(
        self, watch: Watch, time: float | None, values: dict[str, float], arrival: float
    ) -> Verdict | None:
        verdict = watch.monitor.feed(time, values, time != arrival) if values else None
        watch.rhythm.note(arrival, self.listening_since)
        if verdict:
            watch.score = verdict.score
        return verdict

    def _redo(self, watch: Watch, entry: list[Any]) -> None:
        if len(entry) == 1:
            watch.monitor.detector.accept(Answer(*entry[0]))
        elif (verdict := self._judge(watch, *entry)) and verdict.events:
            self.announce(watch, verdict.events)  # only a release that judges otherwise gets here

    def _admit(self, reading: Reading, topic: str, arrival: float) -> Watch:
        name, most = reading.stream, self._config.service.max_streams
        if len(self.watches) >= most:
            raise PayloadError(
                f"more than {most:,} streams", "raise max_streams, or narrow the filters"
            )
        if watch := self._retired.pop(name, None):
            watch.topic, self.watches[name] = topic, watch
            self._reconfigure(watch)
            if name in self.watches:
                return watch
        config = self._config.for_stream(name, topic)
        try:
            monitor = NamedDetector.start(
                name, uuid.uuid4().hex[:12], list(reading.values), config, live=True
            )
        except ValueError as error:
            raise PayloadError("a stream does not fit its settings", str(error)) from None
        if reading.time == arrival:
            monitor.detector.expect_arrival_times()
        watch = self.watches[name] = Watch(monitor, topic, Rhythm(arrival))
        self._set_limit(watch)
        self.announce(watch)
        if len(self.watches) <= 100:
            log.info("new stream %s: %s", name, ", ".join(monitor.detector.channels[:20]))
        return watch

    def _reconfigure(self, watch: Watch) -> None:
        config, monitor = self._config.for_stream(watch.name, watch.topic), watch.monitor
        settings, before = (
            dataclasses.replace(config.detector, solver="quadrature"),
            monitor.detector.settings,
        )
        self._set_limit(watch)
        named = {
            *settings.inputs,
            *((*config.model.outputs, *config.model.inputs) if config.model else ()),
        }
        try:
            if any(
                config.source.wanted(c) is False for c in set(monitor.detector.channels) - named
            ):
                raise ModelError("a channel is now left out")
            restarted, events = monitor.detector.reconfigure(settings, config.model)
        except ValueError as error:
            log.warning("%s: the settings changed, so it starts anew: %s", watch.name, error)
            self._expire(watch.name, watch.rhythm.seen, "the settings changed")
            return
        monitor.closed = config.model is not None
        if restarted:
            log.warning("%s: the settings changed, which restarts %s", watch.name, restarted)
        if restarted or settings != before:
            self.announce(watch, events)

    def _set_limit(self, watch: Watch) -> None:
        after = self._config.for_stream(watch.name, watch.topic).source.silent_after
        # Sparkplug reports only changes, and says so itself when a device is gone.
        never = after == "never" or (after == "auto" and watch.topic.startswith("spBv1.0/"))
        self._limits[watch.name] = (
            float("inf") if never else None if after == "auto" else seconds(after)
        )

    def _fall_silent(self, watch: Watch, now: float, note: str) -> None:
        if not watch.silent:
            self.announce(watch, [watch.silence(True, now, note)])

    def _expire(self, name: str, now: float, note: str = "the stream has expired") -> None:
        watch = self.watches.pop(name, None) or self._retired.pop(name)
        events = [event for event in watch.monitor.detector.relearn() if event.event == "cleared"]
        events += [watch.silence(False, now, note)] if watch.silent else []
        self.announce(watch, [dataclasses.replace(event, note=note) for event in events])
        self._snapshots[name] = None
        self._asked.pop(name, None)
        self._limits.pop(name, None)
