"""The routes under /api. They run in worker threads, and only read what the loop has shown."""

import sqlite3
import time
from collections.abc import Callable, Mapping
from typing import Any

from starlette.datastructures import QueryParams

from streams.errors import InputError
from streams.history import Window
from streams.history.events import read_time, select, span
from streams.service import Service
from streams.service.status import level

MOST_POINTS = 100_000
MOST_NUMBERS = 4_000_000  # in one answer

Answer = Mapping[str, Any]


class NotFound(Exception):
    pass


class Api:
    """Each method takes a query. It raises `InputError` for a bad one, and `NotFound`."""

    def __init__(self, service: Service, control: bool) -> None:
        self._service, self._status, self._control = service, service.status, control
        self.routes: dict[str, Callable[[QueryParams], Answer]] = {
            "/api/streams": self.streams,
            "/api/stream": self.stream,
            "/api/groups": self.groups,
            "/api/incidents": self.incidents,
            "/api/events": self.events,
            "/api/history": self.history,
            "/api/why": self.why,
            "/api/related": self.related,
        }

    def streams(self, query: QueryParams) -> Answer:
        overview = self._status.overview(query.get("search", ""), _count(query, "limit", 100))
        return overview | {"control": self._control, "now": time.time()}

    def stream(self, query: QueryParams) -> Answer:
        if (detail := self._status.detail(name := query.get("name", ""))) is None:
            raise NotFound("there is no such stream")
        if query.get("pictures") == "no":
            return detail
        drawn = self._read(name, [], Window(latest=300))
        pairs = zip(drawn["score"], drawn["threshold"], strict=True)
        pictures = {
            "time": drawn["time"],
            "statistic": [score * threshold for score, threshold in pairs],
            "threshold": drawn["threshold"],
            "channels": [
                {"name": channel, "value": values, "expected": drawn["expected"][channel]}
                for channel, values in drawn["channels"].items()
            ],
        }
        return detail | {"pictures": pictures if drawn["time"] else None}

    def groups(self, query: QueryParams) -> Answer:
        streams = list(self._status.streams.values())
        return level(streams, query.get("under", ""), _count(query, "limit", 100))

    def incidents(self, query: QueryParams) -> Answer:
        incidents, streams = self._status.incidents, self._status.streams
        if key := query.get("id"):
            found = [record] if (record := incidents.get(key)) else []
        else:
            found = incidents.within(*_span(query))
        if name := query.get("stream"):
            found = [record for record in found if record["stream"] == name]
        if "open" in query:
            found = [record for record in found if record["end"] is None]
        listed = [
            record
            | {
                "label": state.get("labels", {}).get(record["incident"]),
                "note": _present(record, state),
                "shelved": bool(state.get("shelved_until")),
            }
            for record in found[: _count(query, "limit", 1000)]
            for state in [streams.get(record["stream"], {})]
        ]
        return {"incidents": listed, "total": len(found)}

    def events(self, query: QueryParams) -> Answer:
        wanted, limit = query.get("stream", ""), _count(query, "limit", 10_000)
        return {"events": select(self._service.stored_events(), wanted, *_span(query), limit)}

    def history(self, query: QueryParams) -> Answer:
        name, channels = query.get("name", ""), list(dict.fromkeys(query.getlist("channel")))
        state = self._status.streams.get(name)
        width = len(channels or (state["channels"] if state else ()))
        points = min(
            _count(query, "points", Window.points), MOST_POINTS, MOST_NUMBERS // (4 * width + 3)
        )
        latest = min(_count(query, "latest", 0), points) or None
        drawn = self._read(name, channels, Window(*_span(query), max(points, 2), latest))
        if not (state or drawn["time"]):
            raise NotFound("there is no such stream")
        return drawn

    def why(self, query: QueryParams) -> Answer:
        at = read_time(query.get("at"), "at", now := time.time(), default=now)
        try:
            return self._service.hindsight.why(query.get("name", ""), at)
        except InputError as error:
            raise NotFound(str(error)) from None

    def related(self, query: QueryParams) -> Answer:
        name, limit = query.get("name", ""), _count(query, "limit", 10)
        return {"streams": self._service.hindsight.related(*_span(query), name, limit)}

    def _read(self, name: str, channels: list[str], window: Window) -> dict[str, Any]:
        try:
            if self._service.history:
                return self._service.history.read(name, channels, window)
        except sqlite3.Error as error:
            raise NotFound(f"the history can't be read: {error}") from None
        return window.drawn([], channels, (0, 0))


def _present(record: Answer, state: Answer) -> Any:
    """A stream's sentence is on its silence while it has one, and else on its open incident."""
    is_current = record["end"] is None and record["kind"] != "silent" and not state.get("silent")
    return (is_current and state.get("note")) or record["note"]


def _count(query: QueryParams, name: str, default: int) -> int:
    text = query.get(name, str(default))
    if not (text.isdecimal() and len(text) < 10):
        raise InputError(f"{name} must be a whole number")
    return int(text)


def _span(query: QueryParams) -> tuple[float, float]:
    return span(query.get("from"), query.get("to"), time.time())
