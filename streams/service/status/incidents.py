"""Incidents, open and cleared, as the history of events tells them."""

import math
from collections.abc import Iterable
from typing import Any

from streams.named import Notice, moment

SHOWN_CHANNELS, SHOWN_EVENTS = 3, 30

Incident = dict[str, Any]


class Incidents:
    """The latest `most`, and all that are open. A record is replaced, never changed."""

    def __init__(self, most: int) -> None:
        self._by_id: dict[str, Incident] = {}
        self._cleared: dict[str, None] = {}
        self._most = most

    def get(self, incident: str) -> Incident | None:
        return self._by_id.get(incident)

    def add(self, notice: Notice) -> None:
        key, event, time = notice["incident"], notice["event"], moment(notice)
        if (record := self._by_id.get(key)) is None:
            if event != "raised":
                return
            record = {
                "incident": key,
                **{field: notice[field] for field in ("stream", "kind", "measure", "note")},
                "channels": notice["channels"][:SHOWN_CHANNELS],
                "title": notice.get("title") or notice["stream"],
                "priority": "warning",
                "published": False,
                "start": time,
                "end": None,
                "acknowledged": False,
                "events": (),
            }
        elif event == "acknowledged" and notice["note"] == record["note"]:  # the operator left none
            notice = notice | {"note": None}
        step = {"event": event, "time": time, "note": notice["note"]}
        record = record | {"events": (*record["events"][1 - SHOWN_EVENTS :], step)}
        record["published"] |= event == "raised" and not notice.get("shelved")
        record["priority"] = (
            "critical" if notice.get("priority") == "critical" else record["priority"]
        )
        if event in ("acknowledged", "worsened"):
            record["acknowledged"] = event == "acknowledged"
        if event == "cleared":
            record["end"], self._cleared[key] = max(time, record["start"]), None
        self._by_id[key] = record
        if len(self._cleared) > self._most:
            del self._by_id[oldest := next(iter(self._cleared))], self._cleared[oldest]

    def add_open(self, raised: Iterable[Notice]) -> None:
        """Those whose events are too old to be in the history."""
        for notice in raised:
            if notice["incident"] not in self._by_id:
                self.add(notice)

    def within(self, start: float = -math.inf, end: float = math.inf) -> list[Incident]:
        """Newest first."""
        records = list(self._by_id.values())
        found = (r for r in records if r["start"] <= end and (r["end"] or math.inf) >= start)
        return sorted(found, key=lambda record: -record["start"])
