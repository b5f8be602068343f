"""The one place that decides a sample's time, whether it is a repeat, and whether it shows life.

A sample's time is its own, or else that of its arrival. `Case` has all that it can turn out to be.
"""

import enum
import math
from dataclasses import dataclass, field
from typing import NamedTuple

from streams.samples.cadence import GAP, Cadence
from streams.samples.fingerprints import Fingerprints, fingerprint
from streams.samples.shapes import Reading
from streams.text import YEAR

OVERTAKERS = 8
LATE_RUN = 3
SKIPS = 16


class Case(enum.Enum):
    """The name that it is counted under, whether it is judged, and whether it is a sign of life."""

    NEW = "", True, True
    EMPTY = "", False, False  # every value is missing; a retained copy of what is not known as new
    CACHED = "", False, True  # a gateway's last state again, with no time
    DUPLICATE = "duplicate", False, False  # the time and the values of an earlier sample
    REPEATED = "repeated", True, True  # the last time again, with other values
    OVERTAKEN = "overtaken", True, True  # behind a few, in a gap, or sent again by the broker
    LATE = "late", False, True  # further back
    ABSURD = "absurd", True, True  # over a year from the last time, and so not judged by its own
    CLOCK_RESET = "clock reset", True, True  # late or absurd, and so were those before it

    def __init__(self, label: str, judged: bool, alive: bool) -> None:
        self.label, self.judged, self.alive = label, judged, alive


class Ruling(NamedTuple):
    case: Case
    time: float | None = None


@dataclass(slots=True)
class Timeline:
    """`last` is the time of the last sample judged, and `skipped` are the latest gaps."""

    last: float = math.nan
    newest: float = -math.inf
    lately: list[float] = field(default_factory=list)
    skipped: list[tuple[float, float]] = field(default_factory=list)
    stray: float = math.nan
    strays: int = 0
    seen: Fingerprints = field(default_factory=Fingerprints)
    cached: bytes = b""
    times: Cadence = field(default_factory=Cadence)
    sequence: Cadence = field(default_factory=Cadence)
    counts: dict[str, int] = field(default_factory=dict)
    gaps: int = 0
    lost: int = 0

    def admit(self, reading: Reading, arrival: float | None, needs_time: bool = False) -> Ruling:
        """Where a detector `needs_time`, an absurd one is replaced by the last."""
        time = reading.time
        if reading.copy == "retained" and (time is None or not self._is_awaited(time)):
            return Ruling(Case.EMPTY)
        if not reading.values:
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
        if math.isnan(self.last) or (time > self.newest and time - self.last < YEAR):
            case = Case.NEW
            self._skip(self.newest, time)
            self._count_lost(reading)
        elif arrival and self._is_unset(time, arrival):
            self._count_odd(Case.ABSURD, reading)
            return Ruling(Case.ABSURD, arrival)
        else:
            case = self._case(time, mark, reading.copy == "redelivered")
            self._count_odd(case, reading)
        if case is Case.ABSURD:
            return Ruling(case, self.last if needs_time else None)
        if case.judged:
            self._remember(time, mark)
        return Ruling(case, time)

    def _is_unset(self, time: float, arrival: float) -> bool:
        """Whether a clock that was right is now far off."""
        return abs(self.last - arrival) < YEAR <= min(abs(time - arrival), abs(time - self.last))

    def _case(self, time: float, mark: bytes, redelivered: bool) -> Case:
        if self.seen.knows(mark, time):
            self.strays = 0
            return Case.DUPLICATE
        if time == self.last:
            return Case.REPEATED
        if not (far := abs(time - self.last) >= YEAR):
            fills = self._fill(time)
            if time > self.last:  # it follows one that was overtaken
                return Case.NEW
            is_new = fills or (redelivered and not self.seen.doubt(time))
            if is_new or (self.lately and self.lately[0] < time):
                return Case.OVERTAKEN
        self.strays = self.strays + 1 if 0 <= time - self.stray < YEAR else 1
        self.stray = time
        if self.strays >= (2 if far else LATE_RUN + self.seen.doubt(time)):
            return Case.CLOCK_RESET
        return Case.ABSURD if far else Case.LATE

    def _is_awaited(self, time: float) -> bool:
        return 0 < time - self.newest < YEAR or any(a < time < b for a, b in self.skipped)

    def _skip(self, start: float, end: float) -> None:
        if not end - start < GAP * self.times.step and start > -math.inf:
            self.skipped = [*self.skipped[1 - SKIPS :], (start, end)]

    def _fill(self, time: float) -> bool:
        """Whether a time lies in a span that was skipped, which then shrinks."""
        for place, (start, end) in enumerate(self.skipped):
            if start < time < end:
                del self.skipped[place]
                self._skip(start, time)
                self._skip(time, end)
                return True
        return False

    def _remember(self, time: float, mark: bytes) -> None:
        self.last, self.newest, self.strays = time, max(self.newest, time), 0
        del self.lately[:-OVERTAKERS]
        self.lately.append(time)
        self.seen.add(mark, self.newest)

    def _count_odd(self, case: Case, reading: Reading) -> None:
        if case.label:
            self.counts[case.label] = self.counts.get(case.label, 0) + 1
        if case is Case.CLOCK_RESET:
            self.newest, self.lately, self.skipped = -math.inf, [], []
            self.times, self.sequence = Cadence(), Cadence()
            self.seen = Fingerprints(self.seen.recent)
        if case in (Case.CLOCK_RESET, Case.REPEATED):
            self._count_lost(reading, expected=False)
        elif case in (Case.OVERTAKEN, Case.NEW):  # it fills a gap
            self.lost = max(self.lost - 1, 0)

    def _count_lost(self, reading: Reading, expected: bool = True) -> None:
        """A sequence number is surer than a time. What is not `expected` only moves them on."""
        by_time = 0 if reading.time is None else self.times.missed(reading.time)
        by_number = 0 if reading.sequence is None else self.sequence.missed(reading.sequence)
        lost = (by_number if self.sequence.is_known else by_time) * expected
        if lost:
            self.gaps, self.lost = self.gaps + 1, self.lost + lost
