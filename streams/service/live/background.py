"""Judging in which no stream waits for another's fit.

The fit of a wide stream can take a second, nearly all of it in LAPACK. So the sample that brings it
on is judged in another thread, and that stream's later readings wait behind it. They are judged in
their order by the same code, so no result depends on this.

While a stream is `busy`, its detector belongs to that thread. Whoever can't do without it calls
`finish` first.
"""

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

SLICE = 0.005  # seconds of each turn of the loop, for readings that have waited
MOST_WAITING = 20_000  # readings. Beyond that the loop waits too, which holds the broker back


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

    def catch_up(self) -> Changes:
        """Judge some of what has waited, up to each stream's next long turn."""
        if sum(len(stream.waiting) for stream in self.behind.values()) > MOST_WAITING:
            return self.finish()
        changes, deadline = Changes(), time.monotonic() + SLICE
        for name, stream in list(self.behind.items()):
            if name in self.busy and not self.busy[name].verdict.done():
                continue
            while stream.waiting and time.monotonic() < deadline:
                if name not in self.busy and stream.detector.is_long_turn_near:
                    break
                changes += self._judge_first(stream)
        return changes

    def start_turns(self) -> Changes:
        """All that these streams have changed so far must have been committed."""
        changes = Changes()
        for name, stream in list(self.behind.items()):
            if name in self.busy or not stream.detector.is_long_turn_near:
                continue
            KERNEL.compile()  # which two threads must not begin at once
            try:
                made, values, when = self._prepare(stream, stream.waiting[0])
            except Exception as error:
                made, values = self.fail(name, FAILED, error), None
            if values is None:
                changes += self._done_with_first(stream, made)
            else:
                self.busy[name] = _Turn(self._thread.submit(stream.judge, values, when), when, made)
        return changes

    def finish(self) -> Changes:
        """Judge all that waits, however long it takes."""
        changes = Changes()
        for stream in list(self.behind.values()):
            while stream.waiting:
                changes += self._judge_first(stream)
        return changes

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)

    def _take(self, stream: LiveStream, entry: Entry) -> Changes | None:
        if not (stream.waiting or stream.detector.is_long_turn_near):
            return self._judge(stream, entry)
        stream.waiting.append(entry)
        self.behind[stream.name] = stream
        return None

    def _admit(self, reading: Reading, now: Moment, at_once: int) -> Changes:
        changes = self.finish() if reading.replaces in self.behind else Changes()
        changes += super()._admit(reading, now, at_once)
        return changes

    def _judge_first(self, stream: LiveStream) -> Changes:
        entry = stream.waiting[0]
        if (turn := self.busy.pop(stream.name, None)) is None:
            return self._done_with_first(stream, self.redo(entry))
        try:
            made = self._conclude(stream, entry, turn.time, turn.verdict.result(), turn.changes)
        except Exception as error:
            made = self.fail(stream.name, FAILED, error)
        return self._done_with_first(stream, made)

    def _done_with_first(self, stream: LiveStream, made: Changes | None) -> Changes:
        del stream.waiting[0]
        if not stream.waiting:
            del self.behind[stream.name]
        changes = made or Changes()
        changes.touched.append(stream.name)
        return changes
