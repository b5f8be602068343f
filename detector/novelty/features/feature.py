"""The interface of a feature."""

import math
from typing import ClassVar, Self

import numpy as np

from detector.arrays import IntVector, Vector
from detector.compiled import State, compiled, derived, state, subroutine
from detector.constants import FACTOR, GROSS, INSIDE, NEWBORN, SIGHTINGS, WIDE, YOUNG
from detector.novelty.memory import HIGH, LOW, Memory
from detector.novelty.readings import Readings
from detector.novelty.symptom import Condition, Kind, Symptom
from detector.wording import Caption, Finding


@state
class Feature(State):
    """One aspect of each channel's behaviour, with the memory of what it has been.

    Its `severity` is its excess over the edge, in margins, and `cell` is where that is. Above 1 it
    is unfamiliar. Its own fields have an entry for each channel, and begin at 0.
    """

    name: ClassVar[str]  # in events and in snapshots
    cells: ClassVar[int] = 2  # of its memory, for each channel
    sizes: ClassVar[bool] = False  # whether they are compared by their ratios

    memory: Memory
    severity: Vector = derived()
    cell: IntVector = derived()
    beyond: bool = derived(False)  # whether any channel has a severity
    takes_any: bool = derived(False)  # whether a channel needs no number for it

    def __post_init__(self) -> None:
        p = len(self.memory.edge)
        self.severity, self.cell = np.zeros(p), np.zeros(p, np.int64)

    @classmethod
    def blank(cls, channels: int) -> Self:
        own = {name: np.zeros(channels) for name, hint in cls.stored.items() if hint is Vector}
        return cls(memory=Memory.blank(channels, cls.cells, cls.sizes), **own)

    @compiled
    def prepare(self, readings: Readings) -> None:
        """Do what concerns all channels at once, before each is watched."""

    @compiled
    def watch(self, readings: Readings, j: int) -> None:
        """Take a channel's present reading, and `see` what follows from it."""

    @subroutine
    def review(self, readings: Readings, j: int, length: float) -> None:
        """Find a channel's edges and margins, from blocks of this length."""
        for cell in range(self.memory.edge.shape[1]):
            caution = self.caution(readings, j, cell, length)
            self.memory.review_size(j, cell, FACTOR, 0.0, caution, 0.0)

    @subroutine
    def close_block(self, readings: Readings, merges: bool) -> None:
        self.memory.close_block(merges)

    @compiled
    def gravest(self, j: int) -> float:
        """On a channel that has been still, a feature could reach any severity."""
        return GROSS

    @compiled
    def kind(self, j: int) -> Kind:
        return Kind.LEVEL

    @compiled
    def is_abrupt(self, j: int) -> bool:
        """Whether the end of a fault may move it as much as the start."""
        return False

    @compiled
    def statistic(self, readings: Readings, j: int) -> float:
        """What a `Condition` with this source is about."""
        return readings.median[j]  # type: ignore[no-any-return]

    @subroutine
    def change(self, readings: Readings, j: int) -> float:
        """By how much an unfamiliar channel has risen, in its own unit."""
        cell = self.cell[j]
        excess = self.memory.present[j, cell] - self.memory.edge[j, cell]
        return excess if cell % 2 == HIGH else -excess  # type: ignore[no-any-return]

    def condition(self, readings: Readings, j: int, symptom: Symptom) -> Condition:
        """It begins halfway out, so that a milder case counts too."""
        half = (symptom.edge + symptom.value) / 2
        if symptom.cell == HIGH:
            return Condition(self.name, j, low=half)
        return Condition(self.name, j, high=-half)

    def describe(self, readings: Readings, j: int, said: Caption, period: float) -> Finding:
        """Words for a person, on a channel that is unfamiliar now."""
        raise NotImplementedError

    @subroutine
    def rescale(self, readings: Readings, j: int, growth: float) -> None:
        """The channel's range has changed much, by this factor."""

    @subroutine
    def adopt(self, readings: Readings, j: int, blocks: int) -> None:
        """What has gone on for so many blocks is the new normal."""
        self.memory.adopt(j, blocks)

    @subroutine
    def forget(self, j: int) -> None:
        """The channel is another from now on, such as a total's increments."""
        self.memory.forget(j)

    @subroutine
    def refit(self) -> None:
        """Do what is costly, whenever the model is refitted."""

    @compiled
    def observe(self, readings: Readings) -> None:
        if self.beyond:
            self.beyond = False
            for j in range(len(self.severity)):
                self.severity[j] = 0.0
        self.prepare(readings)
        for j in range(len(self.severity)):
            if not readings.absent[j]:
                self.watch(readings, j)

    @compiled
    def see(self, j: int, cell: int, value: float, least: float) -> None:
        """Keep a value, and judge it by a margin of `least` or more."""
        self.memory.keep(j, cell, value)
        if self.memory.exceeds(j, cell, value):
            self.exceed(j, cell, least)

    @subroutine
    def exceed(self, j: int, cell: int, least: float) -> None:
        memory = self.memory
        margin = max(memory.margin[j, cell], least)
        excess = memory.distance(memory.present[j, cell], memory.edge[j, cell])
        self.show(j, cell, min(excess / margin, self.gravest(j)) if 0 < margin < math.inf else 0.0)

    @compiled
    def show(self, j: int, cell: int, severity: float) -> None:
        if severity > self.severity[j]:
            self.severity[j], self.cell[j], self.beyond = severity, cell, True

    @subroutine
    def is_away(self) -> bool:
        """Whether any channel is out."""
        for j in range(len(self.severity) * self.beyond):  # noqa: SIM110
            if self.severity[j] > INSIDE:
                return True
        return False

    @subroutine
    def is_repeated(self, j: int) -> bool:
        """Whether the memory has set aside something on the side where a channel is out."""
        memory, cell = self.memory, self.cell[j]
        aside = memory.distance(memory.record[j, cell], memory.edge[j, cell])
        return bool(aside > INSIDE * memory.margin[j, cell])

    @subroutine
    def locate(self, j: int, place: int, symptom: Symptom) -> None:
        """Tell a symptom where it lies, in the feature that has this place among them."""
        memory, cell = self.memory, self.cell[j]
        edge, inside = memory.edge[j, cell], INSIDE * memory.margin[j, cell]
        back = edge * math.exp(inside) if memory.sizes else edge + inside
        symptom.locate(place, cell, memory.present[j, cell], edge, back)

    @subroutine
    def still_shows(self, readings: Readings, j: int, symptom: Symptom) -> bool:
        return bool(self.memory.present[j, symptom.cell] > symptom.back)

    @subroutine
    def is_known(self, j: int, cell: int) -> bool:
        return self.memory.blocks(j, cell) > SIGHTINGS

    @subroutine
    def caution(self, readings: Readings, j: int, cell: int, length: float) -> float:
        """The factor by which a margin is wider with a short past, and with many channels."""
        blocks = self.memory.blocks(j, cell)
        if blocks <= SIGHTINGS:
            return math.inf
        youth = YOUNG / min(blocks * length, max(readings.count[j], 1.0))
        channels = max(len(self.severity) - readings.states.with_words(), 1)
        return min(1 + youth * youth, NEWBORN) * (1 + WIDE * math.log(channels))

    def familiar_range(self, j: int, said: Caption) -> str:
        high, low = self.memory.edge[j, [HIGH, LOW]]
        return said.range(-low, high)


@state
class StateFeature(Feature):
    """One of the channels that have states. Its cells are their slots, and grow with them."""

    takes_any: bool = derived(True)

    @classmethod
    def blank(cls, channels: int) -> Self:
        return cls.with_slots(channels, 0)

    @classmethod
    def with_slots(cls, channels: int, slots: int) -> Self:
        raise NotImplementedError

    @compiled
    def statistic(self, readings: Readings, j: int) -> float:
        return float(readings.states.slot[j])

    @subroutine
    def change(self, readings: Readings, j: int) -> float:
        """To be off is a fall, and any other state a rise."""
        return 1.0 if readings.states.slot[j] else -1.0

    def condition(self, readings: Readings, j: int, symptom: Symptom) -> Condition:
        return Condition(self.name, j, symptom.cell - 0.5, symptom.cell + 0.5)
