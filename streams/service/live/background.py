"""Judging in which a stream's readings may wait: behind its own fit, or for each other.

The fit of a wide stream can take a second, nearly all of it in LAPACK. So the sample that brings it
on is judged in another thread. The stream is then `busy`, and its detector belongs to that thread.
Whoever can't do without it calls `finish` first.

With many streams, most of a sample's time goes into fetching its stream from memory. So in a
backlog, when alarms are late anyway, a stream's readings are gathered and judged in a run.

Either way they are judged in their order and by the same code, so no result depends on this.
"""

import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from detector import Verdict
from detector.compiled import KERNEL
from streams.history import History
from streams.samples import Reading
from streams.service.changes import Changes, Entry
from streams.service.clock import Moment
from streams.service.live.judging import FAILED, Judging
from streams.service.live.stream import LiveStream
from streams.service.live.table import StreamTable

SLICE, SLICE_IN_BACKLOG = 0.005, 0.1  # seconds of each turn of the loop, for readings that wait
MOST_WAITING = 40_000  # readings. Beyond that the loop waits for fits, which holds the broker back
BACKLOG, MANY_STREAMS = 500, 100  # messages that come at once, and streams
RUN, LONGEST_WAIT = 32, 2.0  # readings, and seconds


class _Turn(NamedTuple):
    verdict: Future[Verdict]
    time: float | None
    changes: Changes | None


class BackgroundJudging(Judging):
    """`behind` are the streams that have readings waiting."""

    def __init__(self, table: StreamTable, history: History | None) -> None:
        super().__init__(table, history)
        self.behind: dict[str, LiveStream] = {}
        self.busy: dict[str, _Turn] = {}
        self._thread = ThreadPoolExecutor(1, "fitting")
        self._waiting, self._gathers = 0, False

    def expect(self, messages: int) -> None:
        """This many have just come at once."""
        self._gathers = messages >= BACKLOG and len(self._table) >= MANY_STREAMS

    def catch_up(self, now: Moment) -> Changes:
        """Judge some of what has waited for long enough."""
        changes = Changes()
        deadline = time.monotonic() + (SLICE_IN_BACKLOG if self._gathers else SLICE)
        for stream in list(self.behind.values()):
            if time.monotonic() > deadline:
                break
            if not self._gathers or now.steady - stream.waiting[0].arrival.steady > LONGEST_WAIT:
                changes += self._run(stream, deadline)
        return changes

    def start_turns(self) -> Changes:
        """All that these streams have changed so far must have been committed."""
        changes = Changes()
        for stream in [s for s in self.behind.values() if self._is_held_up(s)]:
            if stream.name in self.busy:
                continue
            KERNEL.compile()  # which two threads must not begin at once
            try:
                made, values, when = self._prepare(stream, stream.waiting[0])
            except Exception as error:
                made, values = self.fail(stream.name, FAILED, error), None
            if values is None:
                self._drop_first(stream)
                changes += made or Changes(touched=[stream.name])
            else:
                verdict = self._thread.submit(stream.judge, values, when)
                self.busy[stream.name] = _Turn(verdict, when, made)
        return changes

    def finish(self) -> Changes:
        """Judge all that waits, however long it takes."""
        changes = Changes()
        for stream in list(self.behind.values()):
            changes += self._run(stream, patient=True)
        return changes

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)

    def _take(self, stream: LiveStream, entry: Entry) -> Changes | None:
        gathers = self._gathers and stream.watchdog.messages  # a new one may have to make way
        if not (gathers or stream.waiting or stream.detector.is_long_turn_near):
            return self._judge(stream, entry)
        stream.waiting.append(entry)
        self.behind[stream.name], self._waiting = stream, self._waiting + 1
        if self._waiting > MOST_WAITING:
            return self._run(stream, patient=len(stream.waiting) > RUN)
        return self._run(stream) if gathers and len(stream.waiting) >= RUN else None

    def _admit(self, reading: Reading, now: Moment, at_once: int) -> Changes:
        whole = self.behind.get(reading.replaces or "")
        changes = self._run(whole, patient=True) if whole else Changes()
        changes += super()._admit(reading, now, at_once)
        return changes

    def _run(
        self, stream: LiveStream, deadline: float = math.inf, patient: bool = False
    ) -> Changes:
        """Judge what waits. Unless `patient`, only up to a long turn."""
        changes, before = Changes(), len(stream.waiting)
        while stream.waiting and (patient or not self._is_held_up(stream)):
            if made := self._judge_first(stream):
                changes += made
            self._drop_first(stream)
            if time.monotonic() > deadline:
                break
        changes.touched += [stream.name] * (len(stream.waiting) < before)
        return changes

    def _is_held_up(self, stream: LiveStream) -> bool:
        if turn := self.busy.get(stream.name):
            return not turn.verdict.done()
        return stream.detector.is_long_turn_near and stream.name not in self._broken

    def _judge_first(self, stream: LiveStream) -> Changes | None:
        entry = stream.waiting[0]
        if (turn := self.busy.pop(stream.name, None)) is None:
            return None if stream.name in self._broken else self._judge(stream, entry)
        try:
            return self._conclude(stream, entry, turn.time, turn.verdict.result(), turn.changes)
        except Exception as error:
            return self.fail(stream.name, FAILED, error)

    def _drop_first(self, stream: LiveStream) -> None:
        del stream.waiting[0]
        self._waiting -= 1
        if not stream.waiting:
            del self.behind[stream.name]
            self._table.stir([stream.name])
