"""How unfamiliar each channel of a stream is now."""

import math
from typing import Self

import numpy as np

from detector.compiled import State, derived, state, subroutine
from detector.constants import BLOCKS, INSIDE, MEMORY, NOTABLE, SIGHTINGS
from detector.measures import Stretch
from detector.novelty.blocks import Blocks
from detector.novelty.features import (
    FEATURES,
    Drift,
    Dwell,
    Feature,
    Level,
    Mean,
    Modes,
    Step,
    Trouble,
)
from detector.novelty.memory import HIGH, LOW
from detector.novelty.readings import Readings
from detector.novelty.symptom import Kind, Symptom
from detector.prepare import Totals


@state
class Novelty(State):
    """It has had `count` samples. After each, some channel may lie `beyond` an edge.

    It `has_aged` if its blocks have just merged.
    """

    readings: Readings
    by_name: dict[str, Feature]
    blocks: Blocks
    count: int = 0
    features: tuple[Feature, ...] = derived()
    level: Level = derived()
    modes: Modes = derived()
    mean: Mean = derived()
    step: Step = derived()
    dwell: Dwell = derived()
    drift: Drift = derived()
    trouble: Trouble = derived()
    beyond: bool = derived(False)
    has_aged: bool = derived(False)
    silent_for: float = derived(0.0)

    def __post_init__(self) -> None:
        p = len(self.readings.count)
        self.by_name = {n: self.by_name.get(n) or kind.blank(p) for n, kind in FEATURES.items()}
        self.features = tuple(self.by_name.values())
        named = (
            self.by_name[kind.name] for kind in (Level, Modes, Mean, Step, Dwell, Drift, Trouble)
        )
        self.level, self.modes, self.mean, self.step, self.dwell, self.drift, self.trouble = named  # type: ignore[assignment]

    @classmethod
    def blank(cls, width: int, outputs: list[int]) -> Self:
        readings = Readings.blank(np.isin(np.arange(width), outputs).astype(float))
        return cls(readings=readings, by_name={}, blocks=Blocks())

    def configure(self, memory: int, period: float, cycle: float) -> None:
        """`period` is NaN if it is not known. It only learns until a `cycle` is routine."""
        self.silent_for = cycle and (SIGHTINGS * cycle / period if period > 0 else math.inf)
        self.blocks.configure(max(memory, MEMORY / period) if period > 0 else memory)
        self.drift.configure(MEMORY / 2 / period if period > 0 else memory)

    @subroutine
    def observe(self, totals: Totals, time: float, after_gap: bool, stretch: Stretch) -> None:
        """Take a row, and the estimator's verdict on it."""
        self.has_aged = False
        if self.blocks.advance():
            self._close_block()
        for j in range(len(totals.turned)):
            if totals.turned[j]:
                self._forget(j)
        self.readings.read(totals, time, after_gap)
        self.count, self.beyond = self.count + 1, False
        for i in range(len(self.features)):
            self.features[i].observe(self.readings)
            self.beyond |= self.features[i].beyond
        if self.trouble.follow(stretch):
            has_switched = self.modes.has_switched(self.readings, stretch.column)
            self.trouble.hear(stretch, self.is_unfamiliar(1), has_switched)

    @subroutine
    def is_unfamiliar(self, features: int) -> bool:
        """Whether any channel is out, by one of the first so many features."""
        for j in range(len(self.readings.count) * self.beyond):
            for i in range(features):
                if self.features[i].severity[j] > INSIDE:
                    return True
        return False

    @subroutine
    def examine(self, j: int, symptom: Symptom, is_onset: bool, is_troubled: bool) -> None:
        """Find a channel's plainest symptom, and give it the severity of the gravest.

        A jump counts only at the onset, unless it is between known modes, and the estimator's
        trouble only if it is persistent.
        """
        leading, gravest, repeated = -1, 0.0, False
        last = len(self.features) - 1
        is_onset = is_onset and not self.modes.has_switched(self.readings, j)
        for i in range(last if self.count <= self.silent_for else 0, last + is_troubled):
            feature = self.features[i]
            if feature.severity[j] > gravest and (is_onset or not feature.is_abrupt(j)):
                leading, gravest = i if gravest <= 1 else leading, feature.severity[j]
                repeated = gravest > NOTABLE and feature.is_repeated(j)
        if leading < 0:
            symptom.grade(0.0, Kind.JUMP.value, False)
            return
        feature, readings = self.features[leading], self.readings
        memory, cell = feature.memory, feature.cell[j]
        symptom.grade(gravest, feature.kind(j).value, repeated)
        edge, inside = memory.edge[j, cell], INSIDE * memory.margin[j, cell]
        back = edge * math.exp(inside) if memory.sizes else edge + inside
        symptom.locate(leading, cell, memory.present[j, cell], edge, back)
        level = readings.median[j] if 0 < leading < last else readings.value[j]
        symptom.measure(level, feature.change(readings, j), readings.time)

    @subroutine
    def still_shows(self, j: int, symptom: Symptom) -> bool:
        """Whether a channel is still out by the edge that it had then, whatever that is now."""
        if not symptom.is_lasting():
            return False
        memory = self.features[symptom.feature].memory
        return bool(memory.present[j, symptom.cell] > symptom.back)

    @subroutine
    def adopt(self, j: int, samples: float) -> None:
        """What a channel has done for so long is the new normal."""
        blocks = int(min(samples / self.blocks.length, BLOCKS)) + 1
        for i in range(len(self.features)):
            self.features[i].adopt(self.readings, j, blocks)
        self._review(j)

    def refit(self) -> None:
        for feature in self.features:
            feature.refit()

    def cost(self, samples: int) -> float:
        p, reviews = len(self.readings.count), min(samples, 1000) / self.blocks.length
        return samples * (100 + p * (15 * len(self.features) + p)) + 4000 * p * reviews

    @subroutine
    def _close_block(self) -> None:
        merges = self.has_aged = self.blocks.close()
        for i in range(len(self.features)):
            self.features[i].close_block(self.readings, merges)
        for j in range(len(self.readings.count)):
            if self.blocks.count == SIGHTINGS + 1:  # too few as yet to say what is rare
                self.adopt(j, math.inf)
            else:
                self._review(j)

    @subroutine
    def _review(self, j: int) -> None:
        """The level comes first, since the others are measured by its range."""
        readings, edge, length = self.readings, self.level.memory.edge, self.blocks.length
        self.level.review(readings, j, length)
        is_known = self.level.memory.blocks(j, HIGH) > SIGHTINGS
        before = readings.width[j]
        rescaled = is_known and readings.set_range(j, -edge[j, LOW], edge[j, HIGH])
        for i in range(1, len(self.features)):
            if rescaled:
                self.features[i].rescale(readings, j, readings.width[j] / before if before else 1.0)
            self.features[i].review(readings, j, length)

    @subroutine
    def _forget(self, j: int) -> None:
        self.readings.forget(j)
        for i in range(len(self.features)):
            self.features[i].forget(j)
