"""Reading a state folder of any version into today's types."""

from collections.abc import Iterator
from typing import Any

import msgspec

from streams.service.changes import Changes, Entry
from streams.service.clock import Moment
from streams.service.live import PACKED_FROM, Judging, LiveStream, StreamTable
from streams.service.persistence import version1
from streams.service.persistence.checkpoints import Checkpoints
from streams.store import Store


def read_memory(store: Store) -> dict[str, Any]:
    return version1.memory(store.memory()) if store.version == 1 else store.memory()


def read_streams(store: Store) -> Iterator[tuple[LiveStream, int]]:
    """Each stream, with the batch after which it was so."""
    kept = store.memory() if store.version == 1 else None
    are_many = store.count_streams() > PACKED_FROM
    for batch, data in store.snapshots():
        stream = LiveStream.from_bytes(data if kept is None else version1.stream(data, kept))
        if are_many:
            stream.detector.pack()
        yield stream, batch


def resume(
    store: Store, since: dict[str, int], table: StreamTable, judging: Judging, now: Moment
) -> tuple[Changes, Checkpoints]:
    """Bring the streams from their snapshots, which were taken in these batches, to the present."""
    changes, behind = Changes(saved=list(since) if store.version == 1 else []), dict[str, int]()
    for stream in table.watched.values():
        waiting, stream.waiting = stream.waiting, []
        for entry in waiting:
            changes += judging.redo(entry)
        changes.saved += [stream.name] * bool(waiting)
    for batch, lines in store.journal():
        redone = {}
        for line in lines:
            if batch > since.get(line[0], batch):
                entry = version1.entry(line) if store.version == 1 else msgspec.convert(line, Entry)
                changes += judging.redo(entry)
                redone[entry.stream] = behind.setdefault(entry.stream, batch)
        table.pack(redone)
    for stream in table.watched.values():
        if until := stream.alarms.shelved_until:
            stream.alarms.shelve(until.left(now), now)
            changes.saved.append(stream.name)
    made = Changes(announcements=changes.announcements, saved=changes.saved)
    return made, Checkpoints(behind, table.width)
