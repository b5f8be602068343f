"""Messages to blocks of samples, through the router that the live service uses."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from streams.config import Config
from streams.config.schema import names
from streams.errors import InputError, PayloadError
from streams.payloads import Router
from streams.payloads.fields import AMBIGUOUS
from streams.recordings.notes import Notes
from streams.samples import Block, Message, Reading

BATCH = 20_000


def decoded(
    messages: Iterable[tuple[str, Message]], config: Config, label: str | None, notes: Notes
) -> Iterator[Block]:
    """Each message comes with its place, for the notes."""
    router, outlets, problems = Router(config), config.service.outlets, notes.problems
    pending: dict[str, list[Reading]] = {}
    for count, (place, message) in enumerate(messages, start=1):
        if outlets.is_own(message.topic):
            problems.add("tailfence's own messages skipped", place)
            continue
        if message.retained:
            problems.add("retained messages skipped", place)
        readings = router.tick(message.arrival) if message.arrival is not None else []
        try:
            readings += router.route(message)
        except PayloadError as error:
            if error.cause == AMBIGUOUS:
                raise InputError(f"{place}: {error}") from None
            problems.add(f"messages skipped: {error.cause}", f"{place}: {error.detail}")
        for reading in readings:
            if reading.values:
                pending.setdefault(reading.stream, []).append(reading)
            elif not reading.gone:
                problems.add("messages with no new reading skipped", place)
        if count % BATCH == 0:
            yield from (_gathered(readings, label, notes) for readings in pending.values())
            pending.clear()
    yield from (_gathered(readings, label, notes) for readings in pending.values())
    notes.unused |= router.unused()


def _gathered(readings: list[Reading], label: str | None, notes: Notes) -> Block:
    keys = list(dict.fromkeys(key for reading in readings for key in reading.values))
    label = next((key for key in keys if label and names(label, key)), None)
    channels = tuple(key for key in keys if key != label)
    values = np.array([[r.values.get(key, math.nan) for key in channels] for r in readings])
    labels = np.array([r.values.get(label, math.nan) for r in readings]) if label else None
    times = np.array([reading.time for reading in readings], dtype=float)
    if np.isnan(times).all():
        return Block(readings[0].stream, channels, None, values, labels)
    notes.time = "the messages"
    return Block(readings[0].stream, channels, times, values, labels)
