"""Which streams a commit snapshots.

A snapshot of every stream at every commit would be too slow. So a commit holds the samples
themselves, and snapshots take turns, the oldest first. A restart loads the snapshots and judges the
journal's samples again, which gives the same state. A stream that had an event is snapshotted in
the same commit, so judging again never passes an event.
"""

import collections

from streams.service.changes import Changes

SAMPLES_PER_SNAPSHOT = 300


class Checkpoints:
    def __init__(self) -> None:
        self._behind: collections.OrderedDict[str, int] = collections.OrderedDict()
        self._credit = 0

    def due(self, changes: Changes, batch: int, everything: bool) -> tuple[list[str], int]:
        """The streams to snapshot in this batch, and the oldest batch that the others need."""
        behind = self._behind
        for entry in changes.entries:
            behind.setdefault(entry.stream, batch)
        turns, self._credit = divmod(self._credit + len(changes.entries), SAMPLES_PER_SNAPSHOT)
        names = list(dict.fromkeys(changes.saved))
        for name in names:
            behind.pop(name, None)
        turns = len(behind) if everything else min(turns, len(behind))
        names += [behind.popitem(last=False)[0] for _ in range(turns)]
        return names, next(iter(behind.values()), batch + 1)
