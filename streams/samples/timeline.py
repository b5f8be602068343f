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
DAY = 86_400
LEAP = 1000  # samples, that one wrong time may seem to have lost


class Case(enum.Enum):
    """The name that it is counted under, whether it is judged, and whether it is a sign of life."""

    NEW = "", True, True
    EMPTY = "", False, False  # every value is missing; a retained copy of what is not known as new
    CACHED = "", False, True  # a gateway's last state again, with no time
    DUPLICATE = "duplicate", False, False  # the time and the values of an earlier sample
    REPEATED = "repeated", True, True  # the last time again, with other values
    OVERTAKEN = "overtaken", True, True  # behind a few, in a gap, or sent again by the broker
    LATE = "late", False, True  # further back
    HISTORICAL = "historical", False, True  # sent as history, too late to be judged in order
    ABSURD = "absurd", True, True  # far from the last time, and so not judged by its own
    CLOCK_RESET = "clock reset", True, True  # late or absurd, and so were those before it

    def __init__(self, label: str, judged: bool, alive: bool) -> None:
        self.label, self.judged, self.alive = label, judged, alive


class Ruling(NamedTuple):
    case: Case
    time: float | None = None


@dataclass(slots=True)
class Timeline:
    """`last` is the time of the last sample judged, and `skipped` are the latest gaps.

    The source was offline in the last `outage`. If the last sample came after a `leap`, that has
    the time before it, and how many samples it seemed to have lost.
    """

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
    outage: tuple[float, float] = (0.0, 0.0)
    leap: tuple[float, int] | None = None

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
        if arrival and abs(time - self.last) > DAY and self._is_off(time, arrival):
            self._count_odd(Case.ABSURD, reading)
            return Ruling(Case.ABSURD, arrival)
        if math.isnan(self.last) or (time > self.newest and time - self.last < YEAR):
            case = Case.NEW
            self._advance(time, reading)
        elif reading.copy == "historical":
            case = self._backfill(time, mark)
        else:
            case = self._case(time, mark, reading.copy == "redelivered")
            self._count_odd(case, reading)
            if case is Case.OVERTAKEN:
                self._take_back_leap(time)
        if case is Case.ABSURD:
            return Ruling(case, self.last if needs_time else None)
        if case.judged:
            self._remember(time, mark)
        return Ruling(case, time)

    def _advance(self, time: float, reading: Reading) -> None:
        before, lost = self.newest, self.lost
        self._skip(before, time)
        if is_birth := reading.copy == "birth":
            self.outage = max(before, 0.0), time
        self._count_lost(reading, expected=not is_birth)
        is_leap = self.lost - lost >= LEAP and time - before > DAY
        self.leap = (before, self.lost - lost) if is_leap else None

    def _take_back_leap(self, time: float) -> None:
        """Where the samples go on as before it, the one that leapt had a wrong time."""
        leap, self.leap = self.leap, None
        if leap and leap[0] < time < self.newest - DAY / 2:
            self.skipped = [span for span in self.skipped if span[1] <= time]
            self.lately = [each for each in self.lately if each < time]
            self.gaps, self.lost = self.gaps - 1, max(self.lost - leap[1] + 1, 0)
            self.newest = self.times.newest = time

    def _backfill(self, time: float, mark: bytes) -> Case:
        """History is judged unless more than one later sample was: a birth comes before it."""
        if self.seen.knows(mark, time):
            case = Case.DUPLICATE
        else:
            if self._fill(time) and not self.outage[0] < time < self.outage[1]:
                self.lost = max(self.lost - 1, 0)
            if sum(each >= time for each in self.lately) <= 1 and abs(time - self.last) < YEAR:
                return Case.NEW
            case = Case.HISTORICAL
        self.counts[case.label] = self.counts.get(case.label, 0) + 1
        return case

    def _is_off(self, time: float, arrival: float) -> bool:
        """Whether a clock that was right is now far off, or in the future."""
        if self.last - arrival < DAY < time - arrival and arrival - self.last < YEAR:
            return True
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
            self.newest, self.lately, self.skipped, self.leap = -math.inf, [], [], None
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
