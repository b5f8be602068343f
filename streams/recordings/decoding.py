"""Messages to blocks of samples, through the router that the live service uses."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from streams.config import Config, StreamConfig
from streams.config.schema import names
from streams.errors import InputError, PayloadError
from streams.payloads import Router
from streams.payloads.fields import AMBIGUOUS
from streams.recordings.notes import Notes
from streams.samples import LEFT_OUT, Block, Case, Keys, Message, Reading, Timeline

BATCH = 20_000
FORESEEN = 3000


def decoded(
    messages: Iterable[tuple[str, Message]], config: Config, label: str | None, notes: Notes
) -> Iterator[Block]:
    """Each message comes with its place, for the notes."""
    messages, outlets, problems = iter(messages), config.service.outlets, notes.problems
    head = list(itertools.islice(messages, FORESEEN))
    router = Router(config, _foreseen(head, config))
    feeds: dict[str, _Feed] = {}
    pending: dict[str, list[Reading]] = {}
    for count, (place, message) in enumerate(itertools.chain(head, messages), start=1):
        if outlets.is_own(message.topic):
            problems.add("tailfence's own messages skipped", place)
            continue
        readings = router.tick(message.arrival) if message.arrival is not None else []
        try:
            readings += router.route(message)
        except PayloadError as error:
            if error.cause == AMBIGUOUS:
                raise InputError(f"{place}: {error}") from None
            problems.add(f"messages skipped: {error.cause}", f"{place}: {error.detail}")
        for r in readings:
            if r.stream not in feeds:
                feeds[r.stream] = _Feed(config.for_stream(r.stream, r.topic), label, notes)
        taken = [feeds[r.stream].take(r, message.arrival, place) for r in readings]
        for reading in filter(None, taken):
            pending.setdefault(reading.stream, []).append(reading)
        if message.retained and not any(taken):
            problems.add("retained messages skipped", place)
        if count % BATCH == 0:
            yield from (_gathered(readings, label, notes) for readings in pending.values())
            pending.clear()
    yield from (_gathered(readings, label, notes) for readings in pending.values())
    notes.unused |= router.unused()
    for name in {name for feed in feeds.values() for name in feed.lively}:
        notes.unused.pop(name, None)


def _foreseen(head: list[tuple[str, Message]], config: Config) -> dict[str, Any]:
    """The keys that the first messages show, so that none of those goes to a mixed stream."""
    router = Router(config)
    for _, message in head:
        with contextlib.suppress(PayloadError):
            router.route(message)
    return router.keys()


class _Feed:
    """One stream, let in by the live rules. But late samples are kept, as a replay sorts them."""

    def __init__(self, config: StreamConfig, label: str | None, notes: Notes) -> None:
        self._timeline, self._keys, self._notes = Timeline(), Keys(), notes
        self.lively = self._keys.lively
        self._config, self._label = config, label
        self._channels: set[str] = set()

    def take(self, reading: Reading, arrival: float | None, place: str) -> Reading | None:
        problems = self._notes.problems
        if reading.doubt:
            self._notes.doubt(reading.doubt)
        # Lines of a file that no broker has carried are rows, and equal rows are kept.
        if arrival is not None or reading.copy or not reading.values:
            case = self._timeline.admit(reading, arrival).case
            if not case.judged and case is not Case.LATE:
                if not reading.gone and reading.copy != "retained":
                    problems.add("messages with no new reading skipped", place)
                return None
        values = reading.sample
        if self._keys.on_trial or not self._channels.issuperset(values):
            values = self._keys.readings(values, self._is_wanted)
            for key in reading.values.keys() - values.keys():
                self._notes.unused[key] = "a level that moves in steps"
            self._channels.update(self._keys.admit(values, self._channels))
            if left_out := len(values.keys() - self._channels):
                problems.add(f"skipped: {LEFT_OUT}", place, left_out)
                values = {key: v for key, v in values.items() if key in self._channels}
        time = arrival if reading.time is None else reading.time
        return Reading(reading.stream, time, values, reading.topic) if values else None

    def _is_wanted(self, key: str) -> bool:
        is_label = bool(self._label and names(self._label, key))
        return key in self._channels or is_label or self._config.asks_for(key)


def _gathered(readings: list[Reading], label: str | None, notes: Notes) -> Block:
    keys = list(dict.fromkeys(key for reading in readings for key in reading.values))
    label = next((key for key in keys if label and names(label, key)), None)
    channels = tuple(key for key in keys if key != label)
    values = np.array([[r.values.get(key, math.nan) for key in channels] for r in readings])
    labels = np.array([r.values.get(label, math.nan) for r in readings]) if label else None
    times = np.array([reading.time for reading in readings], dtype=float)
    timed, first = not np.isnan(times).all(), readings[0]
    if timed:
        notes.time = "the messages"
    return Block(
        first.stream, channels, times if timed else None, values, labels, topic=first.topic
    )
