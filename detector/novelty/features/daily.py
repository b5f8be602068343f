"""A level that is familiar, but not at this time of day.

Each hour has a range. An hour is judged together with the two beside it, which also covers summer
time. A channel has a daily cycle if some hour's range lies wholly above another's.
"""

import dataclasses
import math

from detector.arrays import Vector
from detector.compiled import compiled, derived, state, subroutine
from detector.novelty.features.feature import HIGH, LOW, RESOLUTIONS, Feature
from detector.novelty.readings import Readings
from detector.novelty.symptom import Symptom
from detector.prepare import FARTHEST

HOURS = 24
DAY_SHARE = 0.5  # of the whole range: the unit
FEWEST_DAYS = 2.0
DAY_DOUBT = 2.0  # after this many days, the hours' own range is added to the unit; then less


@state
class Daily(Feature):
    """The channel was first read at the time `since`. With no time, the `hour` is −1."""

    name, cells = "time of day", 2 * HOURS

    since: Vector
    hour: int = derived(-1)

    @compiled
    def prepare(self, readings: Readings) -> None:
        self.hour = _hour(readings.time) if abs(readings.time) < FARTHEST else -1

    @compiled
    def excess(self, readings: Readings, j: int) -> float:
        if self.hour < 0:
            return 0.0
        if readings.count[j] == 1 or not self.since[j] or readings.time < self.since[j]:
            self.since[j] = readings.time
        now, hour = readings.median[j], self.hour
        above = self.envelope.see(j, 2 * hour + HIGH, now)
        excess = max(above, self.envelope.see(j, 2 * hour + LOW, -now))
        return self._beyond_hours(readings, j, excess) if excess > 0 else 0.0

    @subroutine
    def _beyond_hours(self, readings: Readings, j: int, excess: float) -> float:
        now, hour, days = readings.median[j], self.hour, (readings.time - self.since[j]) / 86_400
        if excess == math.inf or days < FEWEST_DAYS:
            return 0.0
        high, low = self._near(j, hour, HIGH), -self._near(j, hour, LOW)
        if low <= now <= high:
            return 0.0
        unit = DAY_SHARE * self._whole_range(j) + (high - low) * DAY_DOUBT / days
        return max(now - high, low - now) / max(unit, RESOLUTIONS * readings.resolution[j])  # type: ignore[no-any-return]

    @compiled
    def edge(self, readings: Readings, j: int) -> float:
        hour = _hour(readings.time)
        return max(min(readings.median[j], self._near(j, hour, HIGH)), -self._near(j, hour, LOW))

    def symptom(self, readings: Readings, j: int) -> Symptom:
        return dataclasses.replace(super().symptom(readings, j), hour=readings.time / 3600 % HOURS)

    @subroutine
    def adopt(self, j: int) -> None:
        """The hours that the change has not reached yet would each be news."""
        self.forget(j)
        self.since[j] = 0.0

    def describe(self, readings: Readings, j: int, name: str, period: float) -> str:
        high, low = (self._near(j, _hour(readings.time), side) for side in (HIGH, LOW))
        return (
            f"{name} is {readings.median[j]:.5g}; "
            f"at this time of day it has been between {0 - low:.5g} and {high:.5g}"
        )

    @compiled
    def _near(self, j: int, hour: int, side: int) -> float:
        extreme = -math.inf
        for other in range(hour - 1, hour + 2):
            extreme = max(extreme, self.envelope.familiar[j, 2 * (other % HOURS) + side])
        return extreme

    @subroutine
    def _whole_range(self, j: int) -> float:
        """Infinite for a channel with no daily cycle."""
        top = highest_low = -math.inf
        bottom = lowest_high = math.inf
        for hour in range(HOURS):
            high = self.envelope.familiar[j, 2 * hour + HIGH]
            low = -self.envelope.familiar[j, 2 * hour + LOW]
            if low <= high:
                top, highest_low = max(top, high), max(highest_low, low)
                bottom, lowest_high = min(bottom, low), min(lowest_high, high)
        return top - bottom if highest_low > lowest_high else math.inf


@compiled
def _hour(time: float) -> int:
    return math.floor(time / 3600) % HOURS
