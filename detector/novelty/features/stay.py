"""A state that lasts far longer than it ever has: a door left open, a pump that does not start."""

import dataclasses
import math
from typing import Self

import numpy as np

from detector.arrays import HUGE, Vector
from detector.compiled import compiled, state, subroutine
from detector.constants import NEWBORN, RUN_FACTOR, SWITCHES, TICK
from detector.novelty.features.feature import StateFeature
from detector.novelty.memory import Memory
from detector.novelty.readings import Readings
from detector.novelty.symptom import Condition, Kind, Symptom
from detector.times import duration
from detector.wording import Caption, Finding

BRIEFEST = 1.0  # seconds: a stay that any state may have


@state
class Stay(StateFeature):
    """Its memory has a cell for each slot. A channel `is_judged` once it is known to switch."""

    name, sizes = "stay", True

    is_judged: Vector

    @classmethod
    def with_slots(cls, channels: int, slots: int) -> Self:
        return cls(memory=Memory.blank(channels, slots, cls.sizes), is_judged=np.zeros(channels))

    @subroutine
    def prepare(self, readings: Readings) -> None:
        states = readings.states
        for j in range(len(self.is_judged)):
            if states.moved[j] and states.before[j] >= 0:
                self.memory.keep(j, states.before[j], states.stayed[j])
                self.memory.lack(j, states.before[j])
                if states.is_new[j]:
                    self.memory.forget_cell(j, states.slot[j])
            if self.is_judged[j] and states.has(j):
                self.see(j, states.slot[j], states.stay(j), 0.0)

    @compiled
    def judge(self, j: int, is_judged: bool) -> None:
        self.is_judged[j] = is_judged

    @subroutine
    def time_left(self, readings: Readings, j: int) -> float:
        """Until the present stay is unfamiliar."""
        memory, slot = self.memory, readings.states.slot[j]
        longest = memory.edge[j, slot] * math.exp(min(memory.margin[j, slot], 100.0))
        return longest * (1 + 1e-6) - readings.states.stay(j)  # type: ignore[no-any-return]

    @subroutine
    def close_block(self, readings: Readings, merges: bool) -> None:
        states = readings.states
        for j in range(len(self.is_judged)):
            if states.slot[j] >= 0:
                self.memory.keep(j, states.slot[j], states.stay(j))
        self.memory.close_block(merges)

    @subroutine
    def review(self, readings: Readings, j: int, length: float) -> None:
        states = readings.states
        youth = SWITCHES / max(states.switches[j], 1.0)
        for slot in range(self.memory.edge.shape[1] * (states.slot[j] >= 0)):
            self.memory.hold_back(j, slot, states.stay(j) / length if slot == states.slot[j] else 0)
            caution = min(1 + youth * youth, NEWBORN) if self.is_known(j, slot) else math.inf
            self.memory.review_size(j, slot, RUN_FACTOR, BRIEFEST, caution, 0.0)

    @compiled
    def gravest(self, j: int) -> float:
        return HUGE

    @compiled
    def kind(self, j: int) -> Kind:
        return Kind.LONG_STATE

    def condition(self, readings: Readings, j: int, symptom: Symptom) -> Condition:
        ticks = math.sqrt(symptom.edge * symptom.value) / TICK
        return dataclasses.replace(super().condition(readings, j, symptom), samples=max(ticks, 1.0))

    def describe(self, readings: Readings, j: int, said: Caption, period: float) -> Finding:
        stay, longest = readings.states.stay(j), self.memory.edge[j, self.cell[j]]
        return Finding(
            f"has been {said.state(readings.states.name(j))} for {duration(stay)}",
            f"it has not stayed so longer than {duration(longest)}",
            has_length=True,
        )
