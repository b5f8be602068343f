"""Channels' states as labelled spans of time, for a chart."""

import collections
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from detector.arrays import HUGE, Floats
from detector.prepare import are_words, by_code

MOST_SPANS = 2000  # of a channel


class Spans:
    """Takes rows in the order of their times. A channel with any other number has no states."""

    def __init__(self) -> None:
        self._spans: dict[str, list[list[Any]]] = {}
        self._numeric: set[str] = set()

    def add(
        self, channels: Sequence[str], times: Floats, rows: Floats, words: Iterable[str]
    ) -> None:
        is_state = (rows == 0) | (rows == 1) | are_words(rows)
        is_numeric = (~is_state & (np.abs(rows) < HUGE)).any(axis=0)
        self._numeric.update(name for name, no in zip(channels, is_numeric, strict=True) if no)
        names = {0.0: "off", 1.0: "on"} | by_code(words)
        for j, channel in enumerate(channels):
            if channel not in self._numeric and is_state[:, j].any():
                values, starts = rows[is_state[:, j], j], times[is_state[:, j]]
                moves = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
                states = (names.get(value, "a word") for value in values[moves].tolist())
                self._extend(channel, zip(starts[moves].tolist(), states, strict=True))

    def within(self, start: float, end: float) -> dict[str, list[dict[str, Any]]]:
        """The last one has no end if it went on."""
        return {
            channel: [
                {"from": first, "to": last, "state": state}
                for first, last, state in spans
                if first <= end and (last is None or last >= start)
            ]
            for channel, spans in self._spans.items()
            if channel not in self._numeric
        }

    def _extend(self, channel: str, moves: Iterable[tuple[float, str]]) -> None:
        spans = self._spans.setdefault(channel, [])
        for time, state in moves:
            if not spans or spans[-1][2] != state:
                for last in spans[-1:]:
                    last[1] = time
                spans.append([time, None, state])
        if len(spans) > MOST_SPANS:
            spans[:-1] = _longest(spans[:-1])


def _longest(spans: list[list[Any]]) -> list[list[Any]]:
    """Each state keeps its own longest, so that a rare one is not crowded out."""
    ranks: collections.Counter[str] = collections.Counter()
    ranked = []
    for span in sorted(spans, key=lambda span: span[0] - span[1]):
        ranks[span[2]] += 1
        ranked.append((ranks[span[2]], span))
    return sorted(span for _, span in sorted(ranked)[: MOST_SPANS // 2])
