"""The one place that decides a sample's time, whether it is a repeat, and whether it shows life.

A sample's time is its own, or else that of its arrival. `Case` has all that it can turn out to be.
"""

import enum
import math
import zlib
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from streams.samples.cadence import Cadence
from streams.samples.shapes import Reading
from streams.text import CALENDAR_FROM, YEAR

OVERTAKERS = 8
LATE_RUN = 3
# Samples are known again by a fingerprint: each of the recent ones, and of the older one in STRIDE.
FINGERPRINT, RECENT, STRIDE, OLDER = 4, 128, 16, 512

_packed = msgspec.msgpack.Encoder().encode


class Case(enum.Enum):
    """The name that it is counted under, whether it is judged, and whether it is a sign of life."""

    NEW = "", True, True
    EMPTY = "", False, False  # every value is missing; a retained copy of what is not known as new
    CACHED = "", False, True  # a gateway's last state again, with no time
    DUPLICATE = "duplicate", False, False  # the time and the values of an earlier sample
    REPEATED = "repeated", True, True  # the last time again, with other values
    OVERTAKEN = "overtaken", True, True  # before only the last few, or sent again by the broker
    LATE = "late", False, True  # further back
    ABSURD = "absurd", True, True  # over a year from the last time, and so judged with none
    CLOCK_RESET = "clock reset", True, True  # late or absurd, and so were those before it

    def __init__(self, label: str, judged: bool, alive: bool) -> None:
        self.label, self.judged, self.alive = label, judged, alive


class Ruling(NamedTuple):
    case: Case
    time: float | None = None


@dataclass(slots=True)
class Timeline:
    """Samples from the time `first` up to `thinned` have only the `older` fingerprints."""

    last: float = math.nan
    lately: list[float] = field(default_factory=list)
    stray: float = math.nan
    strays: int = 0
    recent: bytearray = field(default_factory=bytearray)
    older: bytearray = field(default_factory=bytearray)
    first: float = math.nan
    thinned: float = math.nan
    halfway: float = math.nan
    cached: bytes = b""
    times: Cadence = field(default_factory=Cadence)
    sequence: Cadence = field(default_factory=Cadence)
    counts: dict[str, int] = field(default_factory=dict)
    gaps: int = 0
    lost: int = 0

    def admit(self, reading: Reading, arrival: float | None, needs_time: bool = False) -> Ruling:
        """Where a detector `needs_time`, an absurd one is replaced by the last."""
        time = reading.time
        is_old = reading.copy == "retained" and (time is None or not time > self.last)
        if is_old or not reading.values:
            self._count_lost(reading, expected=False)
            return Ruling(Case.EMPTY)
        if time is None:
            if reading.copy == "cached":
                before, self.cached = self.cached, fingerprint(None, reading.values)
                if self.cached == before:
                    self._count_lost(reading)
                    return Ruling(Case.CACHED)
            self._count_lost(reading)
            return Ruling(Case.NEW, arrival)
        mark = fingerprint(time, reading.values)
        if 0 < time - self.last < YEAR or math.isnan(self.last):
            self._remember(time, mark)
            self._count_lost(reading)
            return Ruling(Case.NEW, time)
        case = self._case(time, mark, reading.copy == "redelivered")
        self.counts[case.label] = self.counts.get(case.label, 0) + 1
        if case is Case.ABSURD:
            return Ruling(case, self.last if needs_time else None)
        if case is Case.CLOCK_RESET:
            self._reset()
        elif case is Case.OVERTAKEN:
            self.lost = max(self.lost - 1, 0)
        if case.judged:
            self._remember(time, mark)
        if case in (Case.CLOCK_RESET, Case.REPEATED):
            self._count_lost(reading, expected=False)
        return Ruling(case, time)

    def _case(self, time: float, mark: bytes, redelivered: bool) -> Case:
        # Seconds since a device's start come again after each restart, and perhaps the values too.
        if mark in self.recent or (time >= CALENDAR_FROM and mark in self.older):
            self.strays = 0
            return Case.DUPLICATE
        if time == self.last:
            return Case.REPEATED
        far = abs(time - self.last) >= YEAR
        if not far and (redelivered or (self.lately and self.lately[0] < time)):
            return Case.OVERTAKEN
        self.strays = self.strays + 1 if 0 <= time - self.stray < YEAR else 1
        self.stray = time
        if far:
            return Case.CLOCK_RESET if self.strays >= 2 else Case.ABSURD
        # Among the older samples, it takes a whole stride to be sure that these are not they.
        unsure = max(self.first, CALENDAR_FROM) <= time <= self.thinned
        return Case.CLOCK_RESET if self.strays >= LATE_RUN + STRIDE * unsure else Case.LATE

    def _remember(self, time: float, mark: bytes) -> None:
        self.last, self.strays = time, 0
        self.lately = [*self.lately[-OVERTAKERS:], time]
        self.recent += mark
        if math.isnan(self.first):
            self.first = time
        if len(self.recent) >= 2 * RECENT * FINGERPRINT:
            for at in range(0, RECENT * FINGERPRINT, STRIDE * FINGERPRINT):
                self.older += self.recent[at : at + FINGERPRINT]
            del self.recent[: RECENT * FINGERPRINT], self.older[: -OLDER * FINGERPRINT]
            self.thinned = self.halfway
        if len(self.recent) == RECENT * FINGERPRINT:
            self.halfway = time

    def _reset(self) -> None:
        self.lately, self.times, self.sequence = [], Cadence(), Cadence()
        self.first = self.thinned = math.nan

    def _count_lost(self, reading: Reading, expected: bool = True) -> None:
        """A sequence number is surer than a time. What is not `expected` only moves them on."""
        if reading.copy == "retained" and not expected:
            return
        by_time = 0 if reading.time is None else self.times.missed(reading.time)
        by_number = 0 if reading.sequence is None else self.sequence.missed(reading.sequence)
        lost = (by_number if self.sequence.is_known else by_time) * expected
        if lost:
            self.gaps, self.lost = self.gaps + 1, self.lost + lost


def fingerprint(time: float | None, values: dict[str, float]) -> bytes:
    return zlib.crc32(_packed((time, values))).to_bytes(FINGERPRINT)
