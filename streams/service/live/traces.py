"""The last samples of each stream, for the page's charts."""

import math
from typing import Any

import numpy as np

from detector import Verdict
from detector.arrays import Floats
from detector.detector import HostedDetector
from detector.prepare import finite

TRACED = 300


class Trace:
    """A stream's last samples: time, statistic, threshold, the values, and those expected.

    Thousands of these add up, so they hold single floats, each less its channel's first value.
    """

    def __init__(self, channels: tuple[str, ...], first: Floats) -> None:
        self.channels, self._count = channels, 0
        self._origin = np.nan_to_num(finite(first))
        self._times, self._scores = np.zeros(TRACED), np.zeros((TRACED, 2), np.float32)
        self._values = np.zeros((TRACED, 2, len(channels)), np.float32)

    def add(self, when: float, verdict: Verdict, latest: tuple[Floats, Floats]) -> None:
        place, threshold = self._count % TRACED, verdict.threshold or math.nan
        self._times[place] = when
        with np.errstate(over="ignore", invalid="ignore"):
            self._scores[place] = (verdict.score or 0) * threshold, threshold
            self._values[place] = latest - self._origin
        self._count += 1

    def pictures(self) -> dict[str, Any]:
        order = np.arange(max(self._count - TRACED + 1, 0), self._count) % TRACED
        statistic, threshold = self._scores[order].T.tolist()
        pairs = zip(self.channels, (self._values[order] + self._origin).T.tolist(), strict=True)
        return {
            "time": np.minimum.accumulate(self._times[order[::-1]])[::-1].tolist(),
            "statistic": statistic,
            "threshold": threshold,
            "channels": [{"name": n, "value": v, "expected": e} for n, (v, e) in pairs],
        }


class Traces:
    def __init__(self) -> None:
        self._by_stream: dict[str, Trace] = {}

    def add(self, stream: str, when: float, verdict: Verdict, detector: HostedDetector) -> None:
        trace = self._by_stream.get(stream)
        if trace is None or trace.channels is not detector.channels:
            trace = self._by_stream[stream] = Trace(detector.channels, detector.latest[0])
        trace.add(when, verdict, detector.latest)

    def pictures(self, stream: str) -> dict[str, Any] | None:
        trace = self._by_stream.get(stream)
        return trace.pictures() if trace else None

    def remove(self, stream: str) -> None:
        self._by_stream.pop(stream, None)
