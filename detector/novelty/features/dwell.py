"""A machine that stays on or off for too long, or a channel that no longer moves.

The channel's range is cut into bands, and each has the longest time spent near one level there.
"""

import math

from detector.arrays import Vector
from detector.compiled import compiled, state, subroutine
from detector.constants import BANDS, BRIEF, FLOOR, GROSS, RUN_FACTOR, SIGHTINGS
from detector.novelty.features.feature import Feature
from detector.novelty.readings import Readings
from detector.novelty.symptom import Condition, Kind, Symptom
from detector.times import samples_long
from detector.wording import Caption, Finding


@state
class Dwell(Feature):
    """The channel has been near `anchor` for `run` samples."""

    name, cells, sizes = "dwell", BANDS, True

    anchor: Vector
    run: Vector

    @compiled
    def watch(self, readings: Readings, j: int) -> None:
        now = readings.median[j]
        if abs(now - self.anchor[j]) > FLOOR * readings.width[j]:
            for band in range(BANDS * (self.run[j] > BRIEF)):
                self.memory.lack(j, band)
            self.run[j] = 0.0
        run = self.run[j] = self.run[j] + readings.ticks if self.run[j] else 1.0
        if run <= BRIEF:
            self.anchor[j] = now if run == 1 else self.anchor[j] + (now - self.anchor[j]) / run
        elif readings.width[j]:
            self.see(j, self._band(readings, j), run, 0.0)

    @subroutine
    def close_block(self, readings: Readings, merges: bool) -> None:
        for j in range(len(self.run)):
            for band in range(BANDS * (readings.width[j] > 0)):
                self.memory.keep(j, band, BRIEF)
        self.memory.close_block(merges)

    @subroutine
    def review(self, readings: Readings, j: int, length: float) -> None:
        """A channel that wanders may stay anywhere for the geometric mean of its longest stays."""
        self.memory.hold_back(j, 0, self.run[j] / length)
        caution, typical = self.caution(readings, j, 0, length), 0.0
        for band in range(BANDS * (caution < math.inf)):
            self.memory.review_size(j, band, RUN_FACTOR, BRIEF, caution, 0.0)
            typical += math.log(self.memory.edge[j, band]) / BANDS
        for band in range(BANDS * (caution < math.inf)):
            if self.memory.edge[j, band] < math.exp(typical):
                self.memory.review_size(j, band, RUN_FACTOR, math.exp(typical), caution, 0.0)

    @subroutine
    def rescale(self, readings: Readings, j: int, growth: float) -> None:
        """Where the whole old range is now one level, the channel has always stayed there."""
        self.memory.forget(j)
        if growth > GROSS:
            self.memory.fill(j, readings.count[j], SIGHTINGS)

    @compiled
    def longest(self, readings: Readings, j: int) -> float:
        """The longest familiar stay where the channel is now: ∞ if that is not known."""
        band = self._band(readings, j) if readings.width[j] else 0
        return self.memory.edge[j, band]  # type: ignore[no-any-return]

    @compiled
    def kind(self, j: int) -> Kind:
        return Kind.STAY

    @subroutine
    def change(self, readings: Readings, j: int) -> float:
        """To stay high is a rise by the whole range."""
        width = readings.width[j]
        return math.copysign(width, self.anchor[j] - readings.origin[j] - width / 2)

    def condition(self, readings: Readings, j: int, symptom: Symptom) -> Condition:
        near, stay = 2 * FLOOR * abs(symptom.change), math.sqrt(symptom.edge * symptom.value)
        return Condition(self.name, j, symptom.level - near, symptom.level + near, stay)

    def describe(self, readings: Readings, j: int, said: Caption, period: float) -> Finding:
        stay, longest = (samples_long(n, period) for n in (self.run[j], self.longest(readings, j)))
        return Finding(
            f"has been near {said.amount(self.anchor[j])} for {stay}",
            f"it has not stayed longer than {longest}",
            has_length=True,
        )

    @compiled
    def _band(self, readings: Readings, j: int) -> int:
        place = (self.anchor[j] - readings.origin[j]) / readings.width[j]
        return int(min(max(place * BANDS, 0.0), BANDS - 1.0))
