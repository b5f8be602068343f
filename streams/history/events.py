"""Looking events up, by stream and by time."""

import math
from collections.abc import Iterable
from datetime import UTC, tzinfo
from typing import Any

import msgspec

from detector.times import seconds
from streams.errors import InputError
from streams.named import Notice, moment
from streams.text import excerpt, parse_time
from streams.topics import matches


class _Heading(msgspec.Struct):
    stream: str = ""
    kind: str = ""
    time: Any = None
    received: Any = None


def select(
    bodies: Iterable[bytes], wanted: str, start: float, end: float, limit: int
) -> list[Notice]:
    """Newest first, of a stream or a filter, or else of all. `bodies` are in the order stored."""
    found, decode = [], msgspec.json.Decoder(_Heading).decode
    for place, body in enumerate(bodies):
        head = decode(body)
        # An action on a filter belongs to each stream under it.
        concerns = head.kind == "action" and matches(head.stream, wanted)
        if not wanted or wanted == head.stream or concerns or matches(wanted, head.stream):
            time = moment({"time": head.time, "received": head.received})
            if start <= time <= end:
                found.append((time, place, body))
    return [msgspec.json.decode(body) for *_, body in sorted(found, reverse=True)[:limit]]


def span(start: str | None, end: str | None, now: float, zone: tzinfo = UTC) -> tuple[float, float]:
    """Each is a time, or a duration before now.

    >>> span("8h", "2027-01-15T08:00:00Z", 1_800_000_000)
    (1799971200.0, 1800000000.0)
    """
    first = read_time(start, "from", now, -math.inf, zone)
    return first, read_time(end, "to", now, math.inf, zone)


def read_time(text: str | None, name: str, now: float, default: float, zone: tzinfo = UTC) -> float:
    if not text:
        return default
    for read in (float, lambda text: now - seconds(text), lambda text: parse_time(text, zone)):
        try:
            if not math.isnan(time := float(read(text))):
                return time
        except (ValueError, OverflowError):
            continue
    raise InputError(f"{name} must be epoch seconds, a date or a duration, not {excerpt(text)}")
