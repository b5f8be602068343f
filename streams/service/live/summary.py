"""A live stream's state, as it is published and shown."""

from typing import Any

from streams.samples.watchdog import ANNOUNCED
from streams.service.live.stream import LiveStream
from streams.text import format_time

TOTALS = ("samples", "judged", "alarms", "gaps", "lost")
ODD = "odd_times."


def summary(stream: LiveStream) -> dict[str, Any]:
    state, alarms, timeline = stream.named.summary(), stream.alarms, stream.timeline
    shelved, left, labels = alarms.shelved, stream.detector.warmup_left, stream.detector.labels
    return state | {
        "priority": state["priority"] or ("warning" if alarms.open else None),
        "note": _note(stream, state["note"]),
        "condition": _condition(stream, state["state"]),
        "channels": [name for name in state["channels"] if name not in stream.dropped],
        "notes": (*state["notes"], *stream.doubts, *stream.inspection.notes()),
        "active": bool(alarms.open),
        "silent": stream.named.is_silent,
        "score": stream.score,
        "acknowledged": alarms.are_acknowledged,
        "shelved_until": format_time(shelved.wall) if shelved else None,
        "last_seen": format_time(round(stream.last_seen, 3)),
        "odd_times": dict(timeline.counts),
        "gaps": timeline.gaps,
        "lost": timeline.lost,
        "warmup_left": left,
        "warmup_left_seconds": left and _seconds_for(stream, left, state["samples"]),
        "labels": {stream.named.incident_id(number): labels[number] for number in labels},
    }


def counts(state: dict[str, Any]) -> dict[str, int]:
    """Those of a summary that add up over streams."""
    odd = {ODD + case: count for case, count in state["odd_times"].items()}
    return {key: state[key] for key in TOTALS} | odd


def _note(stream: LiveStream, on_readings: str | None) -> str | None:
    if not stream.named.is_silent:
        return on_readings
    silence = (notice for notice in stream.alarms.open.values() if notice["kind"] == "silent")
    why = ": " + ANNOUNCED if any(notice["note"] == ANNOUNCED for notice in silence) else ""
    return f"{stream.named.title} is silent{why}"


def _condition(stream: LiveStream, state: str) -> str:
    if stream.alarms.shelved:
        return "shelved"
    if stream.alarms.open:
        return "silent" if stream.named.is_silent else "incident"
    return "learning" if state == "warming" and not stream.detector.watches_only_states else "ok"


def _seconds_for(stream: LiveStream, samples: int, so_far: int) -> int | None:
    """At its own times' pace if that is even, or else at that of its arrivals."""
    if stream.timeline.times.is_known:
        return round(samples * stream.timeline.times.step)
    rhythm = stream.watchdog.rhythm
    if so_far < 2 or not rhythm.began:
        return None
    return round(samples * (rhythm.seen - rhythm.began) / (so_far - 1))
