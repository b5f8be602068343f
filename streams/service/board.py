"""What the service shows of itself. Its loop writes here; the web server's thread only reads."""

import collections
import math
import time
from typing import Any

import numpy as np

from detector import Verdict
from detector.arrays import Floats
from detector.detector import HostedDetector
from detector.prepare import finite
from streams.errors import Problems
from streams.judging import Notice

TRACED = 300
EVENTS_SHOWN = 20
STALLED_AFTER = 15.0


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
        with np.errstate(over="ignore"):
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


class Board:
    def __init__(self, traced: bool) -> None:
        self.traced = traced
        self.streams: dict[str, dict[str, Any]] = {}
        self.traces: dict[str, Trace] = {}
        self.events: dict[str, tuple[Notice, ...]] = {}
        self.counts: collections.Counter[str] = collections.Counter()
        self.gauges: dict[str, float] = {}
        self.problems = Problems()
        self.broker, self.online, self.flood = "", False, False
        self.store_trouble: str | None = None
        self.turned_at = time.monotonic()

    def trace(self, stream: str, when: float, verdict: Verdict, detector: HostedDetector) -> None:
        trace = self.traces.get(stream)
        if trace is None or trace.channels is not detector.channels:
            trace = self.traces[stream] = Trace(detector.channels, detector.latest[0])
        trace.add(when, verdict, detector.latest)

    def add_event(self, notice: Notice) -> None:
        if stream := notice.get("stream"):
            brief = notice | {"channels": notice["channels"][:3]}
            self.events[stream] = (*self.events.get(stream, ())[1 - EVENTS_SHOWN :], brief)

    def remove(self, stream: str) -> None:
        for table in (self.streams, self.traces, self.events):
            table.pop(stream, None)

    def troubles(self) -> list[str]:
        """Why the service is not healthy."""
        stalled = time.monotonic() - self.turned_at > STALLED_AFTER
        found = [stalled and "ingest has stalled", not self.online and "the broker link is down"]
        return [trouble for trouble in (*found, self.store_trouble) if trouble]

    def overview(self, search: str = "", limit: int | None = None) -> dict[str, Any]:
        """The service, and the streams whose names hold `search`, worst first."""
        streams = list(self.streams.values())
        found = sorted((s for s in streams if search.lower() in s["stream"].lower()), key=_urgency)
        return {
            "broker": self.broker,
            "troubles": self.troubles(),
            "flood": self.flood,
            "counts": dict(self.counts),
            "problems": self.problems.listed(),
            "total": len(streams),
            "active": sum(stream["active"] for stream in streams),
            "matching": len(found),
            "streams": found[:limit],
        }

    def detail(self, stream: str) -> dict[str, Any] | None:
        summary, trace = self.streams.get(stream), self.traces.get(stream)
        pictures = trace.pictures() if trace else None
        return summary and summary | {"events": self.events.get(stream, ()), "pictures": pictures}


def _urgency(stream: dict[str, Any]) -> tuple[Any, ...]:
    unattended = stream["active"] and not (stream["acknowledged"] or stream["shelved_until"])
    over = (stream["quiet_rate"] or 0) > (stream["rate"] or 1)
    # A healthy stream's score is noise, and sorting by it would shuffle the list every second.
    score = (stream["score"] or 0) if stream["active"] else 0
    return (
        not unattended,
        not stream["active"],
        not over,
        -math.floor(math.log10(1 + score)),
        stream["stream"],
    )
