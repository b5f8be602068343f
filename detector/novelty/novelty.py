"""How unfamiliar each channel of a stream is now."""

import math
from typing import Self

import numpy as np

from detector.arrays import Floats, Vector
from detector.compiled import State, add_multiple, compiled, derived, state, subroutine, widened
from detector.constants import BLOCKS, MEMORY, NOTABLE, SIGHTINGS, TICK
from detector.measures import Stretch
from detector.novelty.blocks import Blocks
from detector.novelty.durations import Durations
from detector.novelty.features import (
    FEATURES,
    TIMED,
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
from detector.novelty.states import SWITCH
from detector.novelty.symptom import Kind, Symptom
from detector.prepare import Hold, Totals


@state
class Novelty(State):
    """It has had `count` rows of numbers. After each moment, a channel may lie `beyond` an edge.

    It `has_aged` if its blocks have just merged. The features `by_name` are those that are
    `counted` in samples. To the numbers the present moment is worth so many `ticks`, and it came
    when so many seconds had `elapsed`.
    """

    readings: Readings
    by_name: dict[str, Feature]
    blocks: Blocks
    durations: Durations
    count: float = 0.0
    features: tuple[Feature, ...] = derived()
    counted: tuple[Feature, ...] = derived()
    level: Level = derived()
    modes: Modes = derived()
    mean: Mean = derived()
    step: Step = derived()
    dwell: Dwell = derived()
    drift: Drift = derived()
    trouble: Trouble = derived()
    beyond: bool = derived(False)
    severities: Vector = derived()  # each channel's, summed over the features
    has_aged: bool = derived(False)
    ticks: float = derived(1.0)
    elapsed: float = derived(0.0)
    silent_for: float = derived(0.0)
    is_muted: bool = derived(False)

    def __post_init__(self) -> None:
        p, durations = len(self.readings.count), self.durations
        kinds = {name: kind for name, kind in FEATURES.items() if kind not in TIMED}
        self.by_name = {n: self.by_name.get(n) or kind.blank(p) for n, kind in kinds.items()}
        timed = {f.name: f for f in (durations.unseen, durations.stay, durations.switching)}
        self.counted, self.severities = tuple(self.by_name.values()), np.zeros(p)
        self.features = tuple((self.by_name | timed)[name] for name in FEATURES)
        named = (
            self.by_name[kind.name] for kind in (Level, Modes, Mean, Step, Dwell, Drift, Trouble)
        )
        self.level, self.modes, self.mean, self.step, self.dwell, self.drift, self.trouble = named  # type: ignore[assignment]

    @classmethod
    def blank(cls, width: int, outputs: list[int], slots: int = 0) -> Self:
        readings = Readings.blank(np.isin(np.arange(width), outputs).astype(float), slots)
        durations = Durations.blank(width, slots)
        return cls(readings=readings, by_name={}, blocks=Blocks(), durations=durations)

    def grown(self, width: int, outputs: list[int], more_slots: bool) -> Self:
        """With all that this one knows. It must be configured anew."""
        return widened(
            self, self.blank(width, outputs, self.readings.states.slots + SWITCH * more_slots)
        )

    def configure(self, memory: int, period: float, cycle: float, is_muted: bool) -> None:
        """`period` is NaN if it is not known. Numbers only learn until a `cycle` is routine."""
        self.silent_for = cycle and (SIGHTINGS * cycle / period if period > 0 else math.inf)
        self.is_muted = is_muted
        self.blocks.configure(max(memory, MEMORY / period) if period > 0 else memory)
        self.drift.configure(MEMORY / 2 / period if period > 0 else memory)

    @subroutine
    def lacks_room(self, row: Floats, time: float) -> bool:
        """Whether a state in this row needs more slots."""
        states = self.readings.states
        for j in range(len(row)):
            is_state = self.readings.judged[j] and states.is_state(j, row[j], not math.isnan(time))
            if is_state and states.lacks_room(j, row[j]):
                return True
        return False

    @subroutine
    def observe(
        self,
        row: Floats,
        time: float,
        hold: Hold,
        totals: Totals,
        after_gap: bool,
        stretch: Stretch,
    ) -> None:
        """Take a sample with the estimator's verdict on it, or a step with the values that hold."""
        readings, durations, is_timed = self.readings, self.durations, not math.isnan(time)
        self.has_aged = False
        self.elapsed = hold.elapsed if is_timed else TICK * (readings.states.count > 0)
        durations.pass_time(readings, self.elapsed)
        readings.attend(row, not hold.is_step)
        self.ticks = hold.ticks if self.holds_numbers(hold) else 1.0 - hold.is_step
        if self.ticks:
            self._observe_numbers(time, hold, totals, after_gap, stretch)
        durations.observe(readings, row, is_timed)
        self._sum_severities()
        if self.has_only_states():  # whose samples say little of its age
            self.has_aged = durations.has_aged

    @compiled
    def holds_numbers(self, hold: Hold) -> bool:
        return hold.on_change.is_so and self.readings.states.numbers > 0

    @compiled
    def has_only_states(self) -> bool:
        return not self.readings.states.numbers and self.durations.switching.has_begun

    @compiled
    def has_state(self, j: int) -> bool:
        return bool(self.readings.states.slot[j] >= 0)

    @compiled
    def is_missing(self, j: int) -> bool:
        return self.readings.absent[j] > 0 and not self.has_state(j)

    @compiled
    def weight(self, j: int) -> float:
        """The samples that the present moment counts as, for a channel."""
        if not self.has_state(j):
            return self.ticks
        return 1.0 if self.readings.states.moved[j] else max(self.elapsed / TICK, 1.0)

    @subroutine
    def is_unfamiliar(self) -> bool:
        """Whether any channel is out by its own readings."""
        for i in range((len(self.features) - 1) * self.beyond):
            if self.features[i].is_away():
                return True
        return False

    @subroutine
    def examine(self, j: int, symptom: Symptom, is_onset: bool, is_troubled: bool) -> None:
        """Find a channel's plainest symptom, and give it the severity of the gravest.

        A jump counts only at the onset, unless it is between known modes, and the estimator's
        trouble only if it is persistent.
        """
        leading, gravest, repeated = -1, 0.0, False
        last, has_state = len(self.features) - 1, self.has_state(j)
        is_onset = is_onset and not self.modes.has_switched(self.readings, j)
        is_learning = self.is_muted or (self.count <= self.silent_for and not has_state)
        for i in range(last if is_learning else 0, (last + is_troubled) * (self.severities[j] > 0)):
            feature = self.features[i]
            if feature.severity[j] <= gravest:
                continue
            if feature.takes_any if has_state else is_onset or not feature.is_abrupt(j):
                leading, gravest = i if gravest <= 1 else leading, feature.severity[j]
                repeated = gravest > NOTABLE and feature.is_repeated(j)
        if leading < 0:
            symptom.grade(0.0, Kind.JUMP.value, False)
            return
        feature, readings = self.features[leading], self.readings
        symptom.grade(gravest, feature.kind(j).value, repeated)
        feature.locate(j, leading, symptom)
        level = readings.median[j] if 0 < leading < last else readings.value[j]
        level = readings.states.slot[j] if has_state else level
        symptom.measure(level, feature.change(readings, j), readings.time)

    @subroutine
    def still_shows(self, j: int, symptom: Symptom) -> bool:
        """Whether a channel is still out by the edge that it had then, whatever that is now."""
        if not symptom.is_lasting():
            return False
        return self.features[symptom.feature].still_shows(self.readings, j, symptom)

    @subroutine
    def adopt(self, j: int, samples: float) -> None:
        """What a channel has done for so long is the new normal."""
        self._adopt(j, int(min(samples / self.blocks.length, BLOCKS)) + 1)
        self.durations.adopt(self.readings, j)

    def ignore(self, j: int) -> None:
        """The channel is no longer read."""
        self._forget(j)
        self.readings.states.release(j)

    def judge_only(self, outputs: list[int]) -> None:
        """The other channels are inputs from now on."""
        for j in self.readings.judge_only(outputs):
            self.ignore(j)

    @subroutine
    def refit(self) -> None:
        for i in range(len(self.counted)):
            self.counted[i].refit()

    def cost(self, samples: int) -> float:
        p, reviews = len(self.readings.count), min(samples, 1000) / self.blocks.length
        return samples * (100 + p * (15 * len(self.features) + p)) + 4000 * p * reviews

    @compiled
    def _observe_numbers(
        self, time: float, hold: Hold, totals: Totals, after_gap: bool, stretch: Stretch
    ) -> None:
        if hold.has_turned():
            ticks = hold.on_change.ticks()
            self.blocks.rescale(ticks if hold.on_change.is_so else 1 / ticks)
        if self.blocks.advance(self.ticks):
            self._close_block()
        for j in range(len(totals.turned)):
            if totals.turned[j] or hold.has_turned():
                self._turn(j, totals.turned[j] > 0 or totals.is_total[j] > 0)
        self.readings.read(totals, time, after_gap, self.ticks)
        self.count += self.ticks
        for i in range(len(self.counted)):
            self.counted[i].observe(self.readings)
        if self.trouble.follow(stretch):
            has_switched = self.modes.has_switched(self.readings, stretch.column)
            self.trouble.hear(stretch, self.level.is_away(), has_switched)

    @compiled
    def _sum_severities(self) -> None:
        severities = self.severities
        for j in range(len(severities) * self.beyond):
            severities[j] = 0.0
        self.beyond = False
        for i in range(len(self.features)):
            if self.features[i].beyond:
                self.beyond = True
                add_multiple(severities, 1.0, self.features[i].severity, 0, len(severities))

    @subroutine
    def _adopt(self, j: int, blocks: int) -> None:
        for i in range(len(self.counted)):
            self.counted[i].adopt(self.readings, j, blocks)
        self._review(j)

    @subroutine
    def _turn(self, j: int, is_another: bool) -> None:
        """A channel has turned out a total, or its samples have become another length of time."""
        if is_another:
            self._forget(j)
        for i in range(1, len(self.counted)):
            self.counted[i].forget(j)

    @subroutine
    def _close_block(self) -> None:
        merges = self.has_aged = self.blocks.close()
        for i in range(len(self.counted)):
            self.counted[i].close_block(self.readings, merges)
        for j in range(len(self.readings.count)):
            if self.blocks.count == SIGHTINGS + 1:  # too few as yet to say what is rare
                self._adopt(j, BLOCKS + 1)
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
        for i in range(1, len(self.features) * rescaled):
            self.features[i].rescale(readings, j, readings.width[j] / before if before else 1.0)
        for i in range(1, len(self.counted)):
            self.counted[i].review(readings, j, length)

    @subroutine
    def _forget(self, j: int) -> None:
        self.readings.forget(j)
        for i in range(len(self.features)):
            self.features[i].forget(j)
