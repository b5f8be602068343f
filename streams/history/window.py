"""A span of one stream's history, in no more points than a chart can use."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from detector.arrays import Floats
from streams.history.chunks import FIGURES, Chunk, Withheld, envelope, joined, within
from streams.history.spans import Spans

LINES = ("channels", "expected", "low", "high")


@dataclass(frozen=True)
class Window:
    """The `latest` samples of a span, or all of it in at most `points` rows."""

    start: float = -math.inf
    end: float = math.inf
    points: int = 4000
    latest: int | None = None

    def drawn(
        self, chunks: Iterable[tuple[Chunk, bool]], channels: list[str], extent: tuple[float, float]
    ) -> dict[str, Any]:
        """Each chunk comes with whether it is an envelope. `extent` is that of their times."""
        tables, count, thinned = [np.zeros((0, FIGURES + len(LINES) * len(channels)))], 0, False
        span = max(self.start, extent[0]), min(self.end, extent[1])
        withheld, states = list[Withheld](), Spans()
        for chunk, is_envelope in chunks:
            withheld += chunk.withheld
            values = chunk.rows[:, FIGURES : FIGURES + len(chunk.channels)]
            states.add(chunk.channels, chunk.rows[:, 0], values, chunk.words)
            table = chunk.table(channels)
            tables.append(table[(table[:, 0] >= self.start) & (table[:, 0] <= self.end)])
            count += len(tables[-1])
            thinned |= is_envelope and len(tables[-1]) > 0
            if not self.latest and sum(map(len, tables)) > 4 * self.points:
                tables = [self._reduced(np.vstack(tables), *span)]
        table = np.vstack(tables)[-(self.latest or 0) :]
        if is_reduced := count > self.points and not self.latest:
            table = self._reduced(table, *span)
        columns = table[np.argsort(table[:, 0], kind="stable")].T.tolist()
        time, score, threshold = columns[:FIGURES]
        lines = iter(columns[FIGURES:])
        withheld = joined(within(withheld, time[0], time[-1]), table[:, 0]) if time else []
        return {
            "time": time,
            "score": score,
            "threshold": threshold,
            **{line: {name: next(lines) for name in channels} for line in LINES},
            "withheld": [{"from": a, "to": b, "reason": reason} for a, b, reason in withheld],
            "states": states.within(time[0] if self.latest and time else self.start, self.end),
            "thinned": thinned or is_reduced,
        }

    def _reduced(self, table: Floats, start: float, end: float) -> Floats:
        table, buckets = table[np.argsort(table[:, 0], kind="stable")], self.points // 2
        places = np.minimum((table[:, 0] - start) / (end - start or 1) * buckets // 1, buckets - 1)
        return envelope(table, np.flatnonzero(np.diff(places, prepend=-1)))
