"""A condition that is always told: a limit, or a symptom of an incident that was labelled a fault.

No envelope and no budget has a say in it, so nothing that the stream learns can silence it.
"""

import math
from typing import Self

from detector.arrays import HUGE
from detector.compiled import State, compiled, derived, state, subroutine
from detector.knowledge.observation import Alarm, Observation
from detector.novelty import FEATURES, Novelty, Symptom

READING, ERROR, FROZEN = -1, -2, -3  # sources beside the features
SOURCES = {"reading": READING, "error": ERROR, "frozen": FROZEN}
SOURCES |= {name: place for place, name in enumerate(FEATURES)}
ABSENT = 0.01  # of a quiet sample, for a missing one: sparse channels must not flap


@state
class Rule(State):
    """It comes from the label on `incident`, or from a limit if that is 0.

    It has been met for `run` samples. Once `active`, it stays so until `hold` samples are `quiet`.
    One that is to be told only `once` holds nothing open, and is then `spent`.
    """

    symptom: Symptom
    incident: int = 0
    hold: float = 0.0
    once: bool = False
    spent: bool = False
    run: float = 0.0
    quiet: float = 0.0
    last: float = math.nan
    active: bool = False
    told: bool = False
    source: int = derived(0)
    column: int = derived(0)
    low: float = derived(0.0)
    high: float = derived(0.0)
    samples: float = derived(0.0)
    hour: float = derived(0.0)

    def __post_init__(self) -> None:
        symptom = self.symptom
        self.source, self.column = SOURCES[symptom.source], symptom.column
        self.low, self.high, self.samples = symptom.low, symptom.high, symptom.samples
        self.hour = math.nan if symptom.hour is None else symptom.hour

    def continuing(self, rules: tuple[Self, ...]) -> Self:
        """The same rule among these, with its state, or else this one."""
        key = self.symptom, self.incident, self.once
        return next((r for r in rules if (r.symptom, r.incident, r.once) == key), self)

    @subroutine
    def advance(self, seen: Observation, novelty: Novelty | None, off_delay: int) -> None:
        value = self._statistic(seen, novelty)
        if math.isnan(value):
            self.quiet += ABSENT
        elif self.low < value < self.high and self._is_its_hour(seen.time):
            self.run += 1
        else:
            self.run, self.quiet = 0.0, self.quiet + 1
        if self.run >= self.samples and not math.isnan(value):
            self.active, self.quiet = True, 0.0
        elif self.quiet >= max(self.hold, off_delay):
            self.active = self.told = False

    @compiled
    def is_news(self) -> bool:
        return self.active and not (self.told or self.quiet)

    @compiled
    def holds(self) -> bool:
        return self.active and not self.once

    @compiled
    def tell(self, told: bool) -> None:
        self.told = told and self.active
        self.spent |= self.told and self.once

    @compiled
    def _statistic(self, seen: Observation, novelty: Novelty | None) -> float:
        if self.source == READING or math.isnan(seen.value[self.column]):
            return seen.reading[self.column] if self.source == READING else math.nan
        if self.source == ERROR:
            # The estimator follows a lasting fault in part, so its errors shrink.
            error = HUGE if self.active else seen.error[self.column]
            return error if seen.alarm == Alarm.PERSISTENT.value else 0.0
        if self.source == FROZEN:
            last, self.last = self.last, seen.reading[self.column]
            return 1.0 if self.last == last else 0.0
        if novelty is not None:
            for j in range(len(novelty.severities)):
                if novelty.readings.columns[j] == self.column:
                    return novelty.features[self.source].statistic(novelty.readings, j)
        return math.nan

    @compiled
    def _is_its_hour(self, time: float) -> bool:
        apart = (time / 3600 - self.hour) % 24
        return math.isnan(self.hour) or apart <= 1 or apart >= 23
