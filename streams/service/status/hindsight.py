"""Two questions about the past: "why was I not told?", and "what else was unusual then?"."""

import contextlib
import math
import sqlite3
from collections.abc import Iterator
from typing import Any

import numpy as np

from detector.constants import BRIEF, SHARE, SOON
from detector.times import duration
from detector.wording import Caption
from streams.errors import InputError
from streams.history import FIGURES, Chunk, History
from streams.named import BECAUSE
from streams.notify.causes import common_level
from streams.service.status.incidents import Incident
from streams.service.status.status import ServiceStatus

MOST_CHUNKS = 2000  # that are read to find related streams
GLITCH = 2  # samples, which make no stream unusual


class Hindsight:
    """For any thread."""

    def __init__(self, status: ServiceStatus, history: History | None) -> None:
        self._status, self._history = status, history

    def why(self, name: str, at: float) -> dict[str, Any]:
        """Whether a stream's trouble at some time was told, and if not, which rule withheld it."""
        chunks, state = list(self._chunks(name, at, at)), self._status.streams.get(name, {})
        incidents = [each for each in self._status.incidents.within(at) if each["stream"] == name]
        if not (state or chunks or incidents):
            raise InputError(f"there is no stream {name!r}")
        if going_on := [incident for incident in incidents if incident["start"] <= at]:
            return self._of_incident(going_on[0], "")
        earlier = [chunk for chunk in chunks if chunk.rows[:, 0].min() <= at]
        if not earlier:
            kept = "no sample of it is kept from then" if self._history else "no history is kept"
            return _answer("no data", f"Nothing was told, and {kept}.")
        chunk, period = earlier[-1], state.get("period") or 0.0
        last = float(chunk.rows[chunk.rows[:, 0] <= at, 0].max())
        table, excess = chunk.excess(last, last)
        spans = (span for each in chunks for span in each.withheld)
        reason = next((why for first, end, why in spans if first <= at and last <= end), None)
        is_outside, reading = excess[-1].max() > 0, _reading(chunk, table[-1], excess[-1], state)
        if (reason or is_outside) and incidents and incidents[-1]["start"] - at <= SOON * period:
            return self._of_incident(
                incidents[-1], f" {duration(incidents[-1]['start'] - at)} later"
            )
        if at - last > BRIEF * period:
            reading = f"{duration(at - last)} before, at the last sample, {reading}"
        if reason is None and math.isnan(table[-1, 1]) and not state.get("states"):
            return _answer("warm-up", f"Not told: the stream was still learning; {reading}.")
        if reason := reason or ("routine" if is_outside else None):
            return _answer(reason, f"Not told, as {BECAUSE[reason]}: {reading}.")
        return _answer(None, f"Nothing was unusual: {reading}.")

    def related(self, start: float, end: float, name: str, limit: int) -> list[dict[str, Any]]:
        """Those with an incident come first, and those nearest to `name` are looked at first."""
        incidents = {each["stream"]: each for each in self._status.incidents.within(start, end)}
        streams, found, room = dict(self._status.streams), [], MOST_CHUNKS

        def nearness(other: str) -> tuple[bool, int]:
            return other not in incidents, -len(common_level([other, name]))

        for other in sorted(streams.keys() - {name}, key=nearness):
            chunks = list(self._chunks(other, start, end)) if room > 0 else []
            room, incident = room - max(len(chunks), 1), incidents.get(other, {})
            excess, channel = _most_unusual(chunks, start, end)
            if incident or excess > SHARE:
                blamed = next((each["name"] for each in incident.get("channels", ())), channel)
                rank = incident.get("start", -math.inf) >= start, bool(incident), excess
                entry = {"stream": other, "title": streams[other]["title"], "channel": blamed}
                found.append((rank, entry | {"incident": incident.get("incident")}))
        return [entry for _, entry in sorted(found, key=lambda f: f[0], reverse=True)[:limit]]

    def _of_incident(self, incident: Incident, when: str) -> dict[str, Any]:
        key, note = incident["incident"], incident["note"] or "it had an incident"
        if not incident["published"]:
            return _answer("shelved", f"Not told, as the stream was shelved: {note}.", key)
        waits = " A message about it is still waiting." * (key in self._status.waiting)
        return _answer(None, f"Told{when}: {note}.{waits}", key) | {"told": True}

    def _chunks(self, name: str, start: float, end: float) -> Iterator[Chunk]:
        with contextlib.suppress(sqlite3.Error):  # the history has its own warning
            yield from self._history.chunks(name, start, end) if self._history else ()


def _answer(reason: str | None, note: str, incident: str | None = None) -> dict[str, Any]:
    return {"told": False, "reason": reason, "note": note, "incident": incident}


def _reading(chunk: Chunk, row: np.ndarray, excess: np.ndarray, state: dict[str, Any]) -> str:
    """On the channel that is farthest out."""
    values, _, low, high = row[FIGURES:].reshape(4, -1)
    j = int(np.argmax(np.where(np.isnan(values), -1, excess)))
    if math.isnan(values[j]):
        return "it sent no number"
    settings = state.get("settings", {}).get(channel := chunk.channels[j], {})
    said = Caption(settings.get("title", channel), settings.get("unit", ""))
    said = said.with_digits_of(chunk.rows[-5:, FIGURES + j].tolist(), high[j] - low[j])
    usual = f", and is usually {said.range(low[j], high[j])}" if low[j] <= high[j] else ""
    return f"{said.title} was {said.amount(values[j])}{usual}"


def _most_unusual(chunks: list[Chunk], start: float, end: float) -> tuple[float, str | None]:
    """How many widths outside its band a channel was for more than a glitch, and which."""
    parts: dict[str, list[np.ndarray]] = {}
    for chunk in chunks:
        for channel, excess in zip(chunk.channels, chunk.excess(start, end)[1].T, strict=True):
            parts.setdefault(channel, []).append(excess)
    ranked = {channel: np.sort(np.concatenate(own))[::-1] for channel, own in parts.items()}
    levels = (
        (float(e[min(GLITCH, len(e) // 4)]), channel) for channel, e in ranked.items() if len(e)
    )
    return max(levels, default=(0.0, None))
