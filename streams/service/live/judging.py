"""Readings through their streams. Whatever goes wrong with one stream stays with that stream."""

import collections
import contextlib

from detector import Verdict
from streams.errors import PayloadError, located
from streams.history import History
from streams.samples import LEFT_OUT, NO_NUMBER, Reading, has_only_states
from streams.service.changes import Changes, Entry, Problem
from streams.service.clock import Moment
from streams.service.live.stream import LiveStream
from streams.service.live.table import StreamTable
from streams.text import CALENDAR_FROM, LAST_TIME

NEW_STREAMS_AT_ONCE = 5000  # some seconds' work
MOST_FAILURES = 3
SHOWN_REFUSALS = 100
FAILED = "a detector failed"

# What a reading has changed so far, and the values to judge, if any, with their time.
Prepared = tuple[Changes | None, dict[str, float] | None, float | None]


class Judging:
    """A stream whose detector fails warms up again. If that keeps happening, it is set aside."""

    def __init__(self, table: StreamTable, history: History | None) -> None:
        self._table, self._history = table, history
        self._failures: collections.Counter[str] = collections.Counter()
        self._broken: dict[str, str] = {}
        self._refused: dict[str, str] = {}

    @property
    def set_aside(self) -> dict[str, str]:
        """The streams that are not judged, each with the reason."""
        return self._refused | self._broken

    def take(self, readings: list[Reading], now: Moment, listening_since: float) -> Changes:
        self.take_into(changes := Changes(), readings, now, listening_since)
        return changes

    def take_into(
        self, changes: Changes, readings: list[Reading], now: Moment, listening_since: float
    ) -> None:
        """Making `Changes` for each message, only to add them up, would be slow."""
        table, started = self._table, 0
        for reading in readings:
            if reading.scope:
                self.take_into(changes, table.spread(reading), now, listening_since)
                continue
            name, arrivals = reading.stream, [(reading, now)]
            if name in table.unread:
                table.get(name)
            is_new = name not in table.watched and (reading.values or reading.words)
            if is_new and reading.copy != "retained":
                started += 1
                changes += self._admit(reading, now, at_once=started)
                arrivals[:0] = table.recall(reading, now)
            elif is_new and has_only_states(reading):
                table.remember(reading, now.wall)
            if name in self._broken:
                changes.problems.append(Problem(name, "a stream that is set aside"))
            elif stream := table.watched.get(name):
                for each, arrival in arrivals:
                    changes.entries.append(entry := Entry(name, each, arrival, listening_since))
                    if made := self._take(stream, entry):
                        changes += made
                changes.touched.append(name)
                table.stir((name,))

    def redo(self, entry: Entry) -> Changes:
        """Repeat a line of the journal. It brings events only if it had been waiting, or if this
        release judges otherwise."""
        stream, made = self._table.watched[entry.stream], None
        if entry.answer:
            stream.detector.accept(entry.answer)
        elif entry.stream not in self._broken:
            made = self._judge(stream, entry)
        return made or Changes()

    def fail(self, name: str, cause: str, error: Exception) -> Changes:
        changes, stream = Changes(), self._table.get(name)
        self._failures[name] += 1
        if stream and name not in self._broken:
            with contextlib.suppress(Exception):  # then the next sample fails too
                changes = stream.tell(stream.detector.relearn())
        if self._failures[name] >= MOST_FAILURES:
            self._broken[name] = f"{cause}: {located(error)}"
        changes.problems.append(Problem(name, f"{cause} and warms up again", located(error)))
        return changes

    def pardon(self, name: str) -> None:
        """Forget what was held against a stream."""
        for table in (self._failures, self._broken, self._refused):
            table.pop(name, None)

    def _admit(self, reading: Reading, now: Moment, at_once: int) -> Changes:
        name = reading.stream
        try:
            if at_once > NEW_STREAMS_AT_ONCE:
                cause = f"more than {NEW_STREAMS_AT_ONCE:,} new streams in one message"
                raise PayloadError(cause, "later messages can start the rest")
            changes = self._table.admit(reading, now)
            if name not in self._table.watched:  # what was kept of it did not fit any more
                changes += self._table.admit(reading, now)
        except PayloadError as error:
            if len(self._refused) < SHOWN_REFUSALS:
                self._refused[name] = str(error)
            return Changes(problems=[Problem.of(error, name)])
        self.pardon(name)
        return changes

    def _judge(self, stream: LiveStream, entry: Entry) -> Changes | None:
        """None for most samples, which change nothing that the journal can't redo."""
        try:
            changes, values, time = self._prepare(stream, entry)
            if values is None:
                return changes
            return self._conclude(stream, entry, time, stream.judge(values, time), changes)
        except Exception as error:
            return self.fail(stream.name, FAILED, error)

    def _take(self, stream: LiveStream, entry: Entry) -> Changes | None:
        return self._judge(stream, entry)

    def _prepare(self, stream: LiveStream, entry: Entry) -> Prepared:
        reading, now = entry.reading, entry.arrival
        assert reading is not None
        if reading.gone or reading.back:
            return stream.announce(reading, now), None, None
        if word := stream.states.refused(reading):
            return Changes(problems=[Problem(stream.name, NO_NUMBER, word)]), None, None
        reading, (case, time), changes = stream.admit(reading, now, entry.listening_since)
        if not case.judged:
            return changes, None, None
        if dropped := stream.drop_clocks(values := reading.sample):
            changes = _both(changes, dropped)
        if not stream.is_routine(values):
            values, made = self._fit_keys(stream, values)
            changes = _both(changes, made)
            if not (values or made.problems):  # it had only a battery's level, or the like
                return changes, None, None
        return changes, values, time

    def _conclude(
        self,
        stream: LiveStream,
        entry: Entry,
        time: float | None,
        verdict: Verdict,
        changes: Changes | None,
    ) -> Changes | None:
        if verdict.events:
            changes = _both(changes, stream.tell(verdict.events))
        if self._history:
            dated = time if time and CALENDAR_FROM <= time < LAST_TIME else entry.arrival.wall
            self._history.add(
                stream.name, dated, verdict, stream.detector, stream.aftermath > 0, stream.words
            )
        return changes

    def _fit_keys(
        self, stream: LiveStream, values: dict[str, float]
    ) -> tuple[dict[str, float], Changes]:
        """The known channels go on, whatever becomes of the other keys."""
        values, new = stream.sort(values)
        try:
            changes = self._table.widen(stream, new) if new else Changes()
        except PayloadError as error:
            return stream.known(values), Changes(problems=[Problem.of(error, stream.name)])
        known = stream.known(values)
        if left_out := [key for key in values if key not in known]:
            if not stream.named.closed:
                changes.problems.append(Problem(stream.name, LEFT_OUT, left_out[0], len(left_out)))
            elif not known:
                cause = "a sample with none of its model's channels"
                changes.problems.append(Problem(stream.name, cause, left_out[0]))
        return known, changes


def _both(first: Changes | None, second: Changes) -> Changes:
    if first is None:
        return second
    first += second
    return first
