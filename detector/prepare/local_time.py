"""A zone's clock, which compiled code reads from a table of one week's offsets."""

import functools
import math
from datetime import datetime

import numpy as np

from detector.arrays import Floats, Vector
from detector.compiled import State, compiled, derived, state
from detector.times import zone

QUARTER, DAY, WEEK = 900, 96, 672  # a quarter of an hour in seconds, and the others in those
FARTHEST = 1e15  # seconds from the epoch: beyond all calendars, and still a count that fits


@state
class LocalTime(State):
    timezone: str
    is_utc: bool = derived()
    week: int = derived()
    offsets: Vector = derived()

    def __post_init__(self) -> None:
        self.is_utc = self.timezone == "UTC"
        self.look_up(0.0)

    @compiled
    def knows(self, time: float) -> bool:
        return self.is_utc or _quarter(time) // WEEK == self.week

    @compiled
    def at(self, time: float) -> float:
        """The local time, in seconds. It must be one that this `knows`."""
        offset = 0.0 if self.is_utc else self.offsets[_quarter(time) % WEEK]
        return min(max(time, -FARTHEST), FARTHEST) + offset

    def look_up(self, time: float) -> None:
        self.week = _quarter(time) // WEEK
        self.offsets = _offsets(self.timezone, self.week)

    def of_many(self, times: Floats) -> Floats:
        times = times.clip(-FARTHEST, FARTHEST)
        if self.is_utc:
            return times
        return times + [_offset(self.timezone, _quarter(time)) for time in times.tolist()]


@compiled
def _quarter(time: float) -> int:
    return math.floor(min(max(time, -FARTHEST), FARTHEST) / QUARTER)


@functools.lru_cache(maxsize=64)
def _offsets(timezone: str, week: int) -> Floats:
    quarters = range(week * WEEK, (week + 1) * WEEK + 1)
    if len(daily := {_offset(timezone, quarter) for quarter in quarters[::DAY]}) == 1:
        return np.full(WEEK, daily.pop())
    return np.array([_offset(timezone, quarter) for quarter in quarters[:-1]])


@functools.lru_cache(maxsize=256)
def _offset(timezone: str, quarter: int) -> float:
    moment = datetime.fromtimestamp(min(max(QUARTER * quarter, 0), 1e11), zone(timezone))
    offset = moment.utcoffset()
    return offset.total_seconds() if offset else 0.0
