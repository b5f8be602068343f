"""Which streams a commit snapshots.

A snapshot of every stream at every commit would be too slow. So a commit holds the samples
themselves, and snapshots take turns, the oldest first. A restart loads the snapshots and judges the
journal's samples again, which gives the same state. A stream that had an event is snapshotted in
the same commit, so judging again never passes an event.
"""

import collections
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass

from streams.service.changes import Changes

SAMPLES_PER_SNAPSHOT = 300
# A wide stream's snapshot holds up the loop. So it passes a turn for each so many pairs of
# channels, unless it has had this many samples itself.
PAIRS, MOST_SAMPLES = 1000, 1500


@dataclass
class _Passing:
    """It needs the journal from the batch `since`."""

    since: int
    turns: int
    samples: int = 0


class Checkpoints:
    """`behind` has the streams that need the journal, oldest first, with the batch to start at."""

    def __init__(self, behind: Mapping[str, int], width: Callable[[str], int]) -> None:
        self._behind, self._width = collections.OrderedDict(behind), width
        self._passing: dict[str, _Passing] = {}
        self._credit = 0

    def __len__(self) -> int:
        return len(self._behind)

    def due(
        self, changes: Changes, batch: int, busy: Container[str], forced: int = 0
    ) -> tuple[list[str], int]:
        """The streams to snapshot in this batch, and the oldest batch that the others need.

        `forced` turns are taken beside those that are due, and then only the `busy` pass theirs.
        """
        behind, passing = self._behind, self._passing
        for entry in changes.entries:
            if entry.stream in passing:
                passing[entry.stream].samples += 1
            elif entry.stream not in behind:
                behind[entry.stream] = batch
        turns, self._credit = divmod(self._credit + len(changes.entries), SAMPLES_PER_SNAPSHOT)
        names = list(dict.fromkeys(changes.saved))
        for name in names:
            behind.pop(name, None)
        for _ in range(min(turns + forced, len(behind))):
            name, since = behind.popitem(last=False)
            own = passing.setdefault(name, _Passing(since, self._width(name) ** 2 // PAIRS))
            if name in busy or (own.turns > 0 and own.samples < MOST_SAMPLES and not forced):
                own.turns, behind[name] = own.turns - 1, batch
            else:
                names.append(name)
        for name in names:
            passing.pop(name, None)
        needed = [next(iter(behind.values()), batch + 1), *(p.since for p in passing.values())]
        return names, min(needed)
