"""Changes into the store, in one transaction."""

import logging
import threading
import time
from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any

import msgspec

from streams.history import History
from streams.service.changes import Changes, Problem
from streams.service.clock import Clock
from streams.service.intake import Receipts
from streams.service.live import Card, StreamTable
from streams.service.persistence.checkpoints import Checkpoints
from streams.service.persistence.recovery import Recovery
from streams.service.status import ServiceStatus
from streams.store import Batch, Store, StoreFull
from streams.topics import Outlets

IDLE_COMMIT_EVERY = 60.0  # so that the stored clock is never far behind

log = logging.getLogger("tailfence")


class Committer:
    """Each of the `owners` gives the changes to its part of the memory."""

    def __init__(
        self,
        store: Store,
        table: StreamTable,
        receipts: Receipts,
        outlets: Outlets,
        owners: Sequence[Callable[[], Mapping[str, Any]]],
        clock: Clock,
        history: History | None,
        recovery: Recovery,
    ) -> None:
        self._store, self._table, self._receipts = store, table, receipts
        self._outlets, self._owners, self._clock = outlets, owners, clock
        self._history, self._recovery, self._written_at = history, recovery, time.monotonic()
        behind = dict.fromkeys(recovery.lack_cards, store.batch)
        self.checkpoints = Checkpoints(behind, table.width)

    def prepare(
        self, changes: Changes, busy: Container[str], forced: int
    ) -> tuple[Batch | None, dict[str, Exception]]:
        """The batch, if there is anything to write, and the streams that could not be put in it.

        The history of the streams that it snapshots is written now, ahead of it.
        """
        batch, failed = Batch(sent=changes.sent, replies=dict(changes.replies)), {}
        for notice, publish in changes.announcements:
            stream = notice.get("stream")
            topic = self._outlets.alarm(stream) if stream else self._outlets.flood
            try:
                batch.events.append((topic, msgspec.json.encode(notice), not publish))
            except Exception as error:
                failed[stream or topic] = error
        memory = {key: value for owner in self._owners for key, value in owner().items()}
        if self._store.durable:
            batch.entries, batch.memory = changes.entries, memory
            batch.marks, batch.retired = self._receipts.changes()
            names, needed_from = self.checkpoints.due(changes, self._store.batch, busy, forced)
            batch.journal_from = needed_from if names and not self._recovery.needs_journal else 0
            for name in names:
                stream = self._table.get(name)
                try:
                    batch.cards[name] = stream and Card.of(stream)
                    batch.snapshots[name] = stream.to_bytes() if stream else None
                except Exception as error:  # its last snapshot stays, and the others go on
                    failed[name] = error
                self._table.pack([name])
        if history := self._history:
            due = batch.snapshots if self._store.durable else history.long_tails(changes.touched)
            now = self._clock.now().steady
            history.save([*due, *changes.removed], changes.forgotten, self._store.batch, now)
        if batch == Batch() and time.monotonic() < self._written_at + IDLE_COMMIT_EVERY:
            return None, failed
        batch.memory |= self._clock.changes()
        return batch, failed

    def write(self, batch: Batch, status: ServiceStatus, stop: threading.Event) -> bool:
        """With no room for the batch, wait, and take nothing in. Says whether it had to."""
        while True:
            try:
                lost = self._store.commit(batch)
                break
            except StoreFull as error:
                if stop.is_set():
                    raise
                if not status.store_trouble:
                    log.error(
                        "%s; is the disk full? No message is acknowledged until it can", error
                    )
                status.store_trouble = "the store can't be written"
                time.sleep(0.5)
        self._written_at = time.monotonic()
        self._receipts.advance(self._store.batch)
        if lost:
            cause = "events dropped from a full outbox"
            status.add_problem(Problem("the outbox", cause, "the oldest", lost, skipped=False))
        waited, status.store_trouble = status.store_trouble is not None, None
        if waited:
            log.info("the store can be written again")
        return waited
