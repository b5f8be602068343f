"""What becomes of a live sample whose time is repeated, late or absurd. Each case is counted.

duplicate   the time and the values of a recent sample     dropped
repeated    the last time again, with other values         judged
overtaken   before no more than the last few               judged: clients reorder as they reconnect
late        further back                                   dropped; three in a row reset the clock
absurd      more than a year from the last time            judged with no time; two reset it
"""

import math
import zlib
from array import array
from dataclasses import dataclass, field

from streams.text import YEAR

REMEMBERED = 128
OVERTAKERS = 8
LATE_RUN = 3


@dataclass(slots=True)
class Timeline:
    last: float = math.nan
    lately: list[float] = field(default_factory=list)
    stray: float = math.nan
    strays: int = 0
    recent: list[int] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)

    def admit(self, time: float, values: dict[str, float]) -> tuple[bool, float | None]:
        """Whether to judge the sample, and with what time."""
        mark = zlib.crc32(array("d", [time, *values.values()]))
        if not 0 < time - self.last < YEAR and self.last == self.last:
            case = "duplicate" if mark in self.recent else self._case(time)
            self.counts[case] = self.counts.get(case, 0) + 1
            if case in ("duplicate", "late"):
                return False, None
            if case == "absurd":
                return True, None
            if case == "clock reset":
                self.lately = []
        self.last, self.strays = time, 0
        self.lately = [*self.lately[-OVERTAKERS:], time]
        self.recent.append(mark)
        if len(self.recent) > 2 * REMEMBERED:
            del self.recent[:REMEMBERED]
        return True, time

    def _case(self, time: float) -> str:
        if time == self.last:
            return "repeated"
        if self.lately and self.lately[0] < time < self.last < time + YEAR:
            return "overtaken"
        self.strays = self.strays + 1 if 0 <= time - self.stray < YEAR else 1
        self.stray = time
        far = abs(time - self.last) >= YEAR
        if self.strays >= (2 if far else LATE_RUN):
            return "clock reset"
        return "absurd" if far else "late"
