"""Values that are a device's clock, whatever they are called: they follow the message's time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from streams.roles import CENTURY, is_time
from streams.samples import MAX_CHANNELS, Reading
from streams.store import Memory
from streams.text import epoch

NEAR = 86_400  # seconds, which covers a clock in any zone
WATCHED, MOST_WATCHED = 10.0, 20  # seconds and samples, to see whether a wrong clock runs
SLACK, DRIFT = 1.0, 0.05  # seconds, and a share of the time, by which it may run otherwise


@dataclass
class _Trial:
    """A value of a date's size, as it was first seen. It is held back until `is_clock` is known."""

    value: float
    time: float
    samples: int = 0
    is_clock: bool | None = None

    def see(self, value: float, time: float) -> None:
        ran, passed = value - self.value, time - self.time
        self.samples += 1
        if abs(value - time) < NEAR:
            self.is_clock = True
        elif abs(passed) >= WATCHED or self.samples >= MOST_WATCHED:
            self.is_clock = ran != 0 and abs(ran - passed) <= SLACK + DRIFT * abs(passed)


class Clocks:
    """A stream keeps what was found of each key, so a counter may pass through today's date."""

    def __init__(self, stored: Mapping[str, Any]) -> None:
        self._trials = Memory("clocks", dict[str, _Trial], stored)
        self.changes, self.forget = self._trials.changes, self._trials.remove
        self._most = 0

    def configure(self, most_streams: int, is_asked: Callable[[Reading, str], bool]) -> None:
        self._most, self._is_asked = most_streams, is_asked

    def without(self, reading: Reading, arrival: float | None) -> Reading:
        """A clock that is all there is stays, as it may be a heartbeat."""
        values, stream = reading.values, reading.stream
        if len(values) < 2:
            return reading
        if stream not in self._trials.entries and max(values.values()) < CENTURY[0]:
            return reading
        time = arrival if reading.time is None and reading.copy != "retained" else reading.time
        if time is not None:
            self._try(stream, values, time)
        trials = self._trials.entries.get(stream, {})
        held = [key for key, trial in trials.items() if trial.is_clock is not False]
        held = [key for key in held if not self._is_asked(reading, key)]
        kept = {key: value for key, value in values.items() if key not in held}
        return replace(reading, values=kept) if held and kept else reading

    def of(self, stream: str) -> list[str]:
        return [
            key for key, trial in self._trials.entries.get(stream, {}).items() if trial.is_clock
        ]

    def unused(self) -> dict[str, str]:
        return {key: "a clock" for stream in self._trials.entries for key in self.of(stream)}

    def _try(self, stream: str, values: dict[str, float], time: float) -> None:
        entries = self._trials.entries
        for key, value in values.items():
            if value < CENTURY[0]:
                continue
            trials = entries.get(stream, {})
            has_room = len(trials) < MAX_CHANNELS if trials else len(entries) < self._most
            is_open = trials[key].is_clock is None if key in trials else has_room
            if is_open and is_time(value):
                trial = self._trials.edit(stream).setdefault(key, _Trial(epoch(value), time))
                trial.see(epoch(value), time)
            elif is_open and key in trials:
                self._trials.edit(stream)[key].is_clock = False
