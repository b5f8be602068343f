"""One sample as rules and signatures see it: by column, and in the stream's own units."""

import enum
import math

import numpy as np

from detector.arrays import HUGE, Floats, Vector
from detector.compiled import State, derived, state, subroutine
from detector.novelty import Novelty


class Alarm(enum.IntEnum):
    NONE = 0
    PERSISTENT = 1
    FROZEN = 2


@state
class Observation(State):
    """`value` is the `reading`, or a total's increment. `error` is NaN where nothing was expected.

    `severity` is the channel's, and `level` that feature's: infinite where there are no features.
    """

    width: int
    reading: Vector = derived()
    value: Vector = derived()
    error: Vector = derived()
    severity: Vector = derived()
    level: Vector = derived()
    alarm: int = derived(0)
    time: float = derived(math.nan)

    def __post_init__(self) -> None:
        self.reading, self.value, self.error, self.severity, self.level = np.zeros((5, self.width))

    @subroutine
    def read(
        self, row: Floats, expected: Floats, time: float, alarm: int, novelty: Novelty | None
    ) -> None:
        self.alarm, self.time = alarm, time
        for k in range(self.width):
            self.reading[k] = self.value[k] = row[k] if abs(row[k]) < HUGE else math.nan
            self.error[k] = abs(self.reading[k] - expected[k])
            self.severity[k], self.level[k] = 0.0, math.inf
        if novelty is not None:
            for j in range(len(novelty.severities)):
                k = novelty.readings.columns[j]
                self.value[k] = novelty.readings.value[j]
                self.severity[k], self.level[k] = novelty.severities[j], novelty.level.severity[j]
