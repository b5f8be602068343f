"""The channels of feeds that wrap around below 0, with their values made signed again."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

from msgspec.structs import replace

from streams.samples import Reading, registers
from streams.store import Memory

Sample = dict[str, float]

MOST_WATCHED = 32  # channels of a stream, for a step through 0
LEAST_NEGATIVE = min(registers.WRAPS) / 2  # that any wrap could stand for
REFUTED = 0.0  # in place of a wrap, for a channel that has gone beyond it


class Registers:
    def __init__(self, stored: Mapping[str, Any]) -> None:
        self._wraps = Memory("wraps", dict[str, float], stored)
        # Each stream's last two different samples. Too busy to be among the `changes`.
        recent = Memory("recent", dict[str, tuple[Sample, Sample]], stored)
        self._recent, self._most = recent.edit(), 0
        self.changes, self.undecided = self._wraps.changes, recent.changes

    def configure(self, most_streams: int, has_range: Callable[[Reading, str], bool]) -> None:
        self._most, self._has_range = most_streams, has_range

    def forget(self, stream: str) -> None:
        self._wraps.remove(stream)
        self._recent.pop(stream, None)

    def signed(self, reading: Reading) -> Reading:
        stream, values = reading.stream, reading.values
        if not values:
            return reading
        recent = self._remember(stream, values)
        if max(values.values()) < LEAST_NEGATIVE:
            return reading
        if recent:
            self._look(stream, values, *recent)
        for name, wrap in list(self._wraps.entries.get(stream, {}).items()):
            value = values.get(name, 0.0)
            if wrap == REFUTED or value < wrap / 2 or self._has_range(reading, name):
                continue
            if value >= wrap:
                self._wraps.edit(stream)[name] = REFUTED
            else:
                mended = reading.values | {name: registers.signed(value, wrap)}
                reading = replace(reading, values=mended, doubt=registers.wrap_doubt(name, wrap))
        return reading

    def _remember(self, stream: str, values: Sample) -> tuple[Sample, Sample] | None:
        """Returns the samples before this one."""
        if len(values) > MOST_WATCHED:
            small = (item for item in values.items() if 0 <= item[1] <= registers.NEAR)
            values = dict(itertools.islice(small, MOST_WATCHED))
        recent = self._recent.get(stream)
        if recent and values != recent[1]:
            self._recent[stream] = recent[1], values
        elif not recent and len(self._recent) < self._most:
            self._recent[stream] = {}, values
        return recent

    def _look(self, stream: str, values: Sample, earlier: Sample, last: Sample) -> None:
        for name, value in values.items():
            if value >= registers.LOWEST and last.get(name, value) <= registers.NEAR:
                wrap = registers.wrap_of(value, [earlier.get(name, math.nan), last[name]])
                if wrap and name not in self._wraps.entries.get(stream, {}):
                    self._wraps.edit(stream)[name] = wrap
