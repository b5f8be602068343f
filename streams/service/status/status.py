"""What the service shows of itself. Its loop writes here; the web server's thread only reads."""

import collections
import logging
import math
import time
from collections.abc import Mapping
from typing import Any

from streams.errors import Problems
from streams.named import Notice
from streams.service.changes import Changes, Problem
from streams.service.live import counts
from streams.service.status.incidents import Incidents
from streams.store import Memory
from streams.text import printable

EVENTS_SHOWN = 20
SET_ASIDE_SHOWN = 100
STALLED_AFTER = 15.0

log = logging.getLogger("tailfence")


class ServiceStatus:
    """`totals` are over all streams that there ever were, and so never fall."""

    def __init__(self, broker: str, stored: Mapping[str, Any], most_incidents: int) -> None:
        self.broker, self.online, self.flood = broker, False, False
        self.streams: dict[str, dict[str, Any]] = {}
        self.events: dict[str, tuple[Notice, ...]] = {}
        self.incidents, self.problems = Incidents(most_incidents), Problems()
        self.shelves: dict[str, Any] = {}
        self.page: str | None = None
        self.waiting = frozenset[str]()  # the incidents that a target has yet to hear of
        self.counts: collections.Counter[str] = collections.Counter()
        self.gauges: dict[str, float] = {}
        self.store_trouble: str | None = None
        self.turned_at = time.monotonic()
        self._departed = Memory("departed", dict[str, int], stored)
        self.totals = collections.Counter(self._departed.edit())
        self.changes = self._departed.changes
        self._counted: dict[str, dict[str, int]] = {}
        self._warnings: dict[str, str] = {}
        self._set_aside: dict[str, str] = {}

    def show(self, summary: dict[str, Any], watched: bool) -> None:
        name = summary["stream"]
        if watched:
            self.streams[name] = summary
        else:
            self.streams.pop(name, None)
        self.count(name, counts(summary))

    def count(self, stream: str, counted: dict[str, int]) -> None:
        before, self._counted[stream] = self._counted.get(stream, {}), counted
        for key, count in counted.items():
            self.totals[key] += max(count - before.get(key, 0), 0)

    def remove(self, stream: str) -> None:
        departed = self._departed.edit()
        for key, count in self._counted.pop(stream, {}).items():
            departed[key] = departed.get(key, 0) + count
        self.streams.pop(stream, None)

    def follow(self, changes: Changes) -> None:
        self.counts["events"] += len(changes.announcements)
        for notice, _ in changes.announcements:
            if "stream" in notice:
                _log(notice)
                self.add_event(notice)
        for stream in changes.removed:
            self.events.pop(stream, None)
        for problem in changes.problems:
            self.add_problem(problem)

    def add_event(self, notice: Notice) -> None:
        if stream := notice.get("stream"):
            self.incidents.add(notice)
            brief = notice | {"channels": notice["channels"][:3]}
            self.events[stream] = (*self.events.get(stream, ())[1 - EVENTS_SHOWN :], brief)

    def add_problem(self, problem: Problem) -> None:
        place, cause, detail, times, skipped = problem
        if self.problems.add(cause, f"{place}: {detail}", times):
            what = "skipped " * skipped + cause + f": {detail:.300}" * bool(detail)
            log.warning("%.300s: %s. More of this kind are only counted", place, what)

    def warn(self, warnings: dict[str, str]) -> None:
        """These are what is amiss now, each under a key. Those with a new key are logged."""
        for key in warnings.keys() - self._warnings.keys():
            log.warning("%s", warnings[key])
        self._warnings = warnings

    def set_aside(self, reasons: dict[str, str]) -> None:
        shown = list(reasons.items())[:SET_ASIDE_SHOWN]
        self._set_aside = {name: printable(reason[:300]) for name, reason in shown}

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
            "warnings": list(self._warnings.values()),
            "set_aside": [{"stream": s, "reason": why} for s, why in self._set_aside.items()],
            "flood": self.flood,
            "counts": dict(self.counts),
            "problems": self.problems.listed(),
            "total": len(streams),
            "active": sum(stream["active"] for stream in streams),
            "conditions": collections.Counter(stream["condition"] for stream in streams),
            "shelved_filters": self.shelves,
            "matching": len(found),
            "streams": found[:limit],
        }

    def detail(self, stream: str) -> dict[str, Any] | None:
        summary = self.streams.get(stream)
        return summary and summary | {"events": self.events.get(stream, ())}


def _log(notice: Notice) -> None:
    if notice["kind"] == "action":  # the command has said so itself
        return
    grave = notice["event"] in ("raised", "worsened", "uncertified")
    what = notice["stream"], notice["kind"], notice["event"], notice["note"] or "no reason given"
    log.log(logging.WARNING if grave else logging.INFO, "%s: %s %s: %s", *what)


def _urgency(stream: dict[str, Any]) -> tuple[Any, ...]:
    unattended = stream["active"] and not (stream["acknowledged"] or stream["shelved_until"])
    over = (stream["quiet_rate"] or 0) > (stream["rate"] or 1)
    # A healthy stream's score is noise, and sorting by it would shuffle the list every second.
    score = (stream["score"] or 0) if stream["active"] else 0
    return (
        not unattended,
        not stream["active"],
        stream["priority"] != "critical",
        not over,
        -math.floor(math.log10(1 + score)),
        stream["stream"],
    )
