"""A state never seen, or seldom: a leak sensor that turns wet, a robot that says `error`.

What was long absent must be long present to be familiar. So a state that first came late must be
seen on more occasions, or else last for as long as the channel had been without it.

A switch that only says whether a number is 0, as a pump's status does of its flow, is news once.
After that the number tells. A hazard's, such as smoke, is news however early and often it comes.
"""

import math
from collections.abc import Iterable
from typing import Self

import numpy as np

from detector.arrays import Matrix, Vector
from detector.compiled import compiled, state, subroutine
from detector.constants import BLOCKS, GROSS, MEMORY, SIGHTINGS, TICK
from detector.novelty.features.feature import StateFeature
from detector.novelty.memory import Memory
from detector.novelty.readings import Readings
from detector.novelty.states import SWITCH
from detector.novelty.symptom import Kind, Symptom
from detector.times import DAY, HOUR, duration
from detector.wording import Caption, Finding


@state
class Unseen(StateFeature):
    """By slot: the channel's age when the state `first` came, and its `sightings`, which fade.

    The last of those was `sighted` then. Until it `lapses`, the state is familiar for having
    lasted. The present one has this `gravity`, or 0 if it is familiar, and `has_come` before.
    """

    name = "state"

    first: Matrix
    sightings: Matrix
    sighted: Matrix
    lapses: Matrix
    was_familiar: Matrix
    gravity: Vector
    has_come: Vector
    is_hazard: Vector
    head_start: Vector  # the seconds of a channel's age in which its states were not watched

    @classmethod
    def with_slots(cls, channels: int, slots: int) -> Self:
        tables = {n: np.zeros((channels, slots)) for n, t in cls.stored.items() if t is Matrix}
        vectors = {n: np.zeros(channels) for n, t in cls.stored.items() if t is Vector}
        return cls(memory=Memory.blank(channels, 0, cls.sizes), **tables, **vectors)

    def configure(self, hazards: list[int]) -> None:
        self.is_hazard[:] = np.isin(np.arange(len(self.is_hazard)), hazards)

    @subroutine
    def prepare(self, readings: Readings) -> None:
        states = readings.states
        for j in range(len(self.gravity)):
            if states.moved[j]:
                self._enter(readings, j)
            if self.gravity[j] and states.stay(j) >= self.patience(readings, j):
                self.adopt(readings, j, 0)
            if self.gravity[j] and states.has(j):
                self.show(j, states.slot[j], self.gravity[j])

    def presume(self, j: int, seconds: float, familiar: Iterable[int]) -> None:
        """A switch has been watched for so long in some other way, and these values were usual."""
        self.head_start[j] = seconds
        for slot in familiar:
            self.lapses[j, slot], self.was_familiar[j, slot] = MEMORY, True

    def age(self, readings: Readings, seconds: float) -> None:
        self.head_start[readings.states.slot >= 0] += seconds

    @compiled
    def patience(self, readings: Readings, j: int) -> float:
        """The stay after which an unfamiliar state is the new normal."""
        age = math.inf if self._is_alarming(readings, j) else self._age_at_entry(readings, j)
        return min(age, MEMORY / 2)

    @subroutine
    def alternates(self, j: int) -> bool:
        """Whether a channel has two states or more that have been familiar."""
        count = 0.0
        for slot in range(self.was_familiar.shape[1]):
            count += self.was_familiar[j, slot]
        return count > 1

    @subroutine
    def adopt(self, readings: Readings, j: int, blocks: int) -> None:
        if readings.states.slot[j] >= 0:
            self.gravity[j], self.was_familiar[j, readings.states.slot[j]] = 0.0, True

    @compiled
    def kind(self, j: int) -> Kind:
        return Kind.STATE

    @subroutine
    def is_repeated(self, j: int) -> bool:
        return bool(self.has_come[j])

    @subroutine
    def locate(self, j: int, place: int, symptom: Symptom) -> None:
        symptom.locate(place, self.cell[j], self.gravity[j], 0.0, 0.0)

    @subroutine
    def still_shows(self, readings: Readings, j: int, symptom: Symptom) -> bool:
        return bool(readings.states.slot[j] == symptom.cell)

    def describe(self, readings: Readings, j: int, said: Caption, period: float) -> Finding:
        how = "seldom" if self.has_come[j] else "never"
        watched = duration(self._age_at_entry(readings, j))
        state = said.state(readings.states.name(j))
        return Finding(f"is {state}", f"it has {how} been so in {watched}")

    @compiled
    def _is_alarming(self, readings: Readings, j: int) -> bool:
        """Whether a hazard's channel has moved to a state other than off, or its first word."""
        slot = readings.states.slot[j]
        has_moved = self.is_hazard[j] > 0 and readings.states.before[j] >= 0
        return bool(has_moved and slot != 0 and slot != SWITCH)

    @compiled
    def _age_at_entry(self, readings: Readings, j: int) -> float:
        states = readings.states
        return states.entered[j] - states.born[j] + self.head_start[j]  # type: ignore[no-any-return]

    @subroutine
    def _enter(self, readings: Readings, j: int) -> None:
        states = readings.states
        slot, before, now = states.slot[j], states.before[j], states.now
        if before >= 0 and not self.gravity[j]:
            lapses = now + min(GROSS * GROSS * states.stayed[j], MEMORY)
            self.lapses[j, before] = max(self.lapses[j, before], lapses)
        age = self._age_at_entry(readings, j)
        if states.is_new[j] and (slot > 1 or not self.lapses[j, slot]):
            self.first[j, slot], self.sighted[j, slot] = age, -math.inf
            self.sightings[j, slot] = self.lapses[j, slot] = self.was_familiar[j, slot] = 0.0
        since = now - self.sighted[j, slot]
        sightings = self.sightings[j, slot] * math.exp(-since / MEMORY)
        self.has_come[j], self.gravity[j] = sightings > 0, GROSS * max(age / HOUR, 1.0) ** 0.25
        is_usual = sightings > _enough(self.first[j, slot])
        is_usual |= self.has_come[j] > 0 and states.follows_a_number(j)
        is_usual |= age < HOUR and readings.samples * TICK < HOUR
        if now < self.lapses[j, slot] or (is_usual and not self._is_alarming(readings, j)):
            self.adopt(readings, j, 0)
        if since >= min(age / BLOCKS, DAY / 4):  # a contact that bounces is seen once
            self.sightings[j, slot], self.sighted[j, slot] = sightings + 1, now


@compiled
def _enough(first: float) -> float:
    """The sightings beyond which a state is familiar. A day's states, and a week's, need few."""
    return 1.0 if first < DAY else SIGHTINGS - 1.0 if first < 7 * DAY else 2.0 * SIGHTINGS
