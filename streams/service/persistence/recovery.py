"""Reading a state folder of any version into today's types."""

from collections.abc import Iterator
from typing import Any

import msgspec

from streams.service.changes import Changes, Entry
from streams.service.clock import Moment
from streams.service.live import Judging, LiveStream
from streams.service.persistence import version1
from streams.store import Store


def read_memory(store: Store) -> dict[str, Any]:
    return version1.memory(store.memory()) if store.version == 1 else store.memory()


def read_streams(store: Store) -> Iterator[tuple[LiveStream, int]]:
    """Each stream, with the batch after which it was so."""
    kept = store.memory() if store.version == 1 else None
    for batch, data in store.snapshots():
        yield LiveStream.from_bytes(data if kept is None else version1.stream(data, kept)), batch


def resume(
    store: Store, snapshots: list[tuple[LiveStream, int]], judging: Judging, now: Moment
) -> Changes:
    """Bring the streams from their snapshots up to the present."""
    changes, since = Changes(), {stream.name: batch for stream, batch in snapshots}
    saved = set(since) if store.version == 1 else set()
    for batch, lines in store.journal():
        for line in lines:
            if batch > since.get(line[0], batch):
                entry = version1.entry(line) if store.version == 1 else msgspec.convert(line, Entry)
                changes += judging.redo(entry)
                saved.add(entry.stream)
    for stream, _ in snapshots:
        if until := stream.alarms.shelved_until:
            stream.alarms.shelve(until.left(now), now)
            saved.add(stream.name)
    return Changes(announcements=changes.announcements, saved=list(saved))
