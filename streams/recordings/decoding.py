"""Messages to blocks of samples, through the router that the live service uses."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from streams.config import Config
from streams.config.schema import names
from streams.errors import InputError, PayloadError
from streams.payloads import Router
from streams.payloads.fields import AMBIGUOUS
from streams.recordings.feeds import Feeds
from streams.recordings.notes import Notes
from streams.samples import Block, Message, Reading

BATCH = 20_000
FORESEEN = 3000


def decoded(
    messages: Iterable[tuple[str, Message]], config: Config, label: str | None, notes: Notes
) -> Iterator[Block]:
    """Each message comes with its place, for the notes."""
    messages, outlets, problems = iter(messages), config.service.outlets, notes.problems
    head = list(itertools.islice(messages, FORESEEN))
    router = Router(config, _foreseen(head, config))
    feeds = Feeds(config, label, notes)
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
        taken = [sample for r in readings for sample in feeds.take(r, message.arrival, place)]
        for reading in taken:
            pending.setdefault(reading.stream, []).append(reading)
        if message.retained and not taken:
            problems.add("retained messages skipped", place)
        if count % BATCH == 0:
            yield from _drained(pending, router, label, notes)
    yield from _drained(pending, router, label, notes)
    notes.unused |= router.unused()
    feeds.end()


def _foreseen(head: list[tuple[str, Message]], config: Config) -> dict[str, Any]:
    """The keys that the first messages show, so that none of those goes to a mixed stream."""
    router = Router(config)
    for _, message in head:
        with contextlib.suppress(PayloadError):
            router.route(message)
    return router.keys()


def _drained(
    pending: dict[str, list[Reading]], router: Router, label: str | None, notes: Notes
) -> Iterator[Block]:
    for stream, readings in pending.items():
        notes.units[stream], notes.switches[stream], _ = router.stated(stream)
        yield _gathered(readings, label, notes)
    pending.clear()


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
    words = frozenset(word for r in readings if r.words for word in r.words.values())
    return Block(
        first.stream,
        channels,
        times if timed else None,
        values,
        labels,
        topic=first.topic,
        words=words,
    )
