"""What becomes of a live sample whose time is repeated, late or absurd. Each case is counted.

duplicate   the time and the values of a recent sample       dropped
repeated    the last time again, with other values           judged
late        before the last time                             dropped; three in a row reset it
absurd      more than a year from the last time              judged with no time; two reset it
"""

import math
import zlib
from array import array
from dataclasses import dataclass, field

YEAR = 365 * 86_400
REMEMBERED = 128
LATE_RUN = 3


@dataclass(slots=True)
class Timeline:
    last: float = math.nan
    before: float = math.nan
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
        self.before, self.last, self.strays = self.last, time, 0
        self.recent.append(mark)
        if len(self.recent) > 2 * REMEMBERED:
            del self.recent[:REMEMBERED]
        return True, time

    def _case(self, time: float) -> str:
        if time == self.last:
            return "repeated"
        if 0 < 100 * (time - self.before) < self.last - time:
            return "after a leap"  # the last time was the wrong one
        self.strays = self.strays + 1 if 0 <= time - self.stray < YEAR else 1
        self.stray = time
        far = abs(time - self.last) >= YEAR
        if self.strays >= (2 if far else LATE_RUN):
            return "clock reset"
        return "absurd" if far else "late"
