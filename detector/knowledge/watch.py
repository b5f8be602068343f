"""A condition that is always told: a limit, or that of an incident which was labelled a fault.

It is in the channel's own unit, so nothing that the stream learns can silence it.
"""

import math

from detector.arrays import HUGE
from detector.compiled import State, compiled, derived, state, subroutine
from detector.constants import DEADBAND, SOON
from detector.measures import Stretch
from detector.novelty import FEATURES, Condition, Novelty

READING, ERROR, FROZEN, ALARMS = -1, -2, -3, -4  # sources beside the features
SOURCES = {name: place for place, name in enumerate(FEATURES)}
SOURCES |= {"reading": READING, "error": ERROR, "frozen": FROZEN, "alarms": ALARMS}


@state
class Watch(State):
    """It comes from the label on `incident`, or from a limit if that is 0.

    It has been met for `run` samples, and is active until enough have been `quiet`. The channel's
    `last` reading was that, and it usually moves by a `step`.
    """

    condition: Condition
    incident: int = 0
    run: float = 0.0
    quiet: float = math.inf
    last: float = math.nan
    step: float = 0.0
    source: int = derived(0)
    column: int = derived(0)
    low: float = derived(0.0)
    high: float = derived(0.0)
    samples: float = derived(0.0)
    hour: float = derived(0.0)

    def __post_init__(self) -> None:
        condition = self.condition
        self.source, self.column = SOURCES[condition.source], condition.column
        self.low, self.high, self.samples = condition.low, condition.high, condition.samples
        self.hour = math.nan if condition.hour is None else condition.hour

    @subroutine
    def advance(
        self,
        reading: float,
        error: float,
        time: float,
        stretch: Stretch,
        novelty: Novelty | None,
        weight: float,
        quiet: float,
    ) -> None:
        """The moment counts as `weight` samples toward a run, and as `quiet` toward its end."""
        if not (abs(reading) < HUGE or self._takes_any(novelty)):
            self.quiet += quiet / SOON  # a sparse channel must not flap
            return
        value = self._statistic(reading, error, stretch, novelty)
        is_met = self.low < value < self.high and self._is_its_hour(time)
        if not (is_met or self.run) and abs(reading - self.last) < HUGE:
            self.step += (abs(reading - self.last) - self.step) / SOON
        self.run, self.last = is_met * (self.run + weight if self.run else 1.0), reading
        deadband = DEADBAND * self.step if self.source == READING else 0.0
        if self.run >= self.samples:
            self.quiet = 0.0
        elif not deadband or not self.low - deadband < value < self.high + deadband:
            self.quiet += quiet
        elif self.quiet < math.inf:
            self.quiet = 0.0

    def activate(self) -> None:
        self.quiet = 0.0

    @compiled
    def is_active(self) -> bool:
        return self.quiet < math.inf

    @compiled
    def lapse(self, off_delay: int) -> None:
        self.quiet = math.inf if self.quiet >= off_delay else self.quiet

    @compiled
    def _statistic(
        self, reading: float, error: float, stretch: Stretch, novelty: Novelty | None
    ) -> float:
        if self.source == READING:
            return reading
        if self.source == FROZEN:
            return 1.0 if self.last == reading else 0.0
        if self.source == ERROR:
            # The estimator follows a lasting fault in part, so its errors shrink.
            return (HUGE if self.is_active() else abs(error)) if stretch.is_persistent else 0.0
        if self.source == ALARMS:
            return stretch.alarms[self.column] if stretch.is_persistent else 0.0
        if novelty is None or (
            novelty.readings.absent[self.column] and not self._takes_any(novelty)
        ):
            return math.nan
        return novelty.features[self.source].statistic(novelty.readings, self.column)

    @compiled
    def _takes_any(self, novelty: Novelty | None) -> bool:
        return novelty is not None and self.source >= 0 and novelty.features[self.source].takes_any

    @compiled
    def _is_its_hour(self, time: float) -> bool:
        apart = (time / 3600 - self.hour) % 24
        return math.isnan(self.hour) or apart <= 1 or apart >= 23
