"""One source's messages through the service's router and streams. Nothing here knows of Spark.

The same state and messages give the same events, ids included, so a batch may be done again.
"""

import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import msgspec

from streams.config import Config
from streams.errors import PayloadError, Problems, located
from streams.named import origin_of
from streams.payloads import Router
from streams.samples import Message, Reading
from streams.service.changes import Changes, Problem
from streams.service.clock import Moment
from streams.service.live import Judging, LiveStream, Shelves, StreamTable
from streams.text import printable
from streams.topics import matches

FORMAT_VERSION = 2


class Row(NamedTuple):
    """`time` is NaN where it is null."""

    time: float
    topic: bytes
    payload: bytes | None


class Outcome(NamedTuple):
    """Events are in JSON, and problems as `Problems.listed` has them.

    `state` is None where there is nothing to keep, as for a topic that the config leaves out.
    """

    state: bytes | None
    events: list[str]
    problems: list[dict[str, Any]]


class _State(msgspec.Struct):
    """A stream that starts anew gets other ids, by its count of `restarts`."""

    version: int
    memory: dict[str, Any] = {}
    streams: dict[str, bytes] = {}
    restarts: dict[str, int] = {}
    time: float = 0.0


def advance(config: Config, stored: bytes | None, rows: Iterable[Row]) -> Outcome:
    """`stored` is an earlier outcome's state. The rows come in the order of their times."""
    source = _Source(config, _read(stored) if stored else _State(FORMAT_VERSION))
    for time, together in itertools.groupby(rows, lambda row: row.time):
        source.take(time, together)
    return source.outcome()


def _read(stored: bytes) -> _State:
    if (version := msgspec.msgpack.decode(stored, type=_Version).version) > FORMAT_VERSION:
        raise ValueError(
            f"the checkpoint has version {version}; this release reads {FORMAT_VERSION}"
        )
    state = msgspec.msgpack.decode(stored, type=_State)
    return msgspec.structs.replace(state, version=FORMAT_VERSION)


class _Version(msgspec.Struct):
    version: int


class _Source:
    def __init__(self, config: Config, state: _State) -> None:
        self._config, self._state = config, state
        self._events: list[str] = []
        self._problems, self._router = Problems(), Router(config, state.memory)
        streams = []
        for name, snapshot in state.streams.items():
            try:
                streams.append(LiveStream.from_bytes(snapshot))
            except (ValueError, msgspec.DecodeError) as error:
                self._lose(name, "a stream could not be loaded", error)
        now = Moment(state.time, state.time)
        self._table = StreamTable(
            config,
            streams,
            Shelves({}, now),
            lambda name: origin_of(name, state.restarts.get(name, 0)),
            stated=self._router.stated,
        )
        self._judging = Judging(self._table, None)
        self._note(changes := self._table.configure(config, self._router.feeds, now))
        for name in changes.removed:
            self._restart(name)

    def take(self, time: float, rows: Iterable[Row]) -> None:
        """Spark keeps no order among messages of one time, so their own times decide."""
        readings = [reading for row in rows for reading in self._decoded(row)]
        if readings:
            if all(reading.time is not None for reading in readings):
                readings.sort(key=lambda reading: reading.time or 0.0)
            self._state.time = time
            self._note(self._judging.take(readings, Moment(time, time), 0.0))

    def outcome(self) -> Outcome:
        state, streams = self._state, self._table.watched | self._table.retired
        state.memory, state.streams = self._router.everything(), {}
        for name, stream in streams.items():
            try:
                state.streams[name] = stream.to_bytes()
            except Exception as error:
                self._lose(name, "a stream could not be stored", error)
        is_needed = (
            state.streams or state.restarts or state.memory != Router(self._config).everything()
        )
        packed = msgspec.msgpack.encode(state, enc_hook=dict) if is_needed else None
        return Outcome(packed, self._events, self._problems.listed())

    def _decoded(self, row: Row) -> list[Reading]:
        topic, filters = row.topic.decode(errors="replace"), self._config.broker.topic
        if self._config.service.outlets.is_own(topic):
            return []
        try:
            if not topic or math.isnan(row.time):
                raise PayloadError("a message with no topic or no time")
            if filters and not any(matches(pattern, topic) for pattern in filters):
                return []
            return self._router.route(Message(topic, bytes(row.payload or b""), row.time))
        except PayloadError as error:
            problem = Problem.of(error, topic)
        except Exception as error:  # a message that failed its task would come again, for ever
            problem = Problem(topic, "a message that could not be handled", located(error))
        self._note(Changes(problems=[problem]))
        return []

    def _lose(self, name: str, cause: str, error: Exception) -> None:
        self._note(Changes(problems=[Problem(name, f"{cause}, and starts anew", located(error))]))
        self._restart(name)

    def _restart(self, name: str) -> None:
        self._state.restarts[name] = self._state.restarts.get(name, 0) + 1

    def _note(self, changes: Changes) -> None:
        self._events += [
            msgspec.json.encode(notice).decode() for notice, _ in changes.announcements
        ]
        for place, cause, detail, times, _ in changes.problems:
            self._problems.add(cause, printable(f"{place:.300}: {detail:.300}"), times)
