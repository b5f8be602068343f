"""A machine that stays on or off for too long, or stays at a level between its usual ones.

The channel's range is cut into bands, and each has the longest time spent near one level there.
"""

import math

from detector.arrays import Vector
from detector.compiled import compiled, state, subroutine
from detector.novelty.features.feature import HIGH, LOW, Feature
from detector.novelty.readings import Readings
from detector.novelty.symptom import Symptom
from detector.times import samples_long

BANDS, FIRST_BAND = 16, 2  # the cells after those of the range
TOLERANCE = 0.08  # of the range: what is near
DWELL_FACTOR = 2.7  # each time that a stay grows by this is one unit
# Stays can't be compared once the range has changed by this factor. They are learned anew, and
# say nothing until the stream is older by the next factor.
REGRID, RIPE = 1.5, 1.5
SEPARATE = 4.0  # a range that has grown by this factor has the old one as one mode
PASSING = 8.0  # samples: no stay yet


@state
class Dwell(Feature):
    """The channel has been near `anchor` for `run` samples.

    The bands cover `width` from `low`. They were laid out at the sample `laid_at`.
    """

    name, cells = "dwell", FIRST_BAND + BANDS

    anchor: Vector
    run: Vector
    low: Vector
    width: Vector
    laid_at: Vector

    @compiled
    def excess(self, readings: Readings, j: int) -> float:
        envelope, now, count = self.envelope, readings.median[j], readings.count[j]
        envelope.see(j, HIGH, now)
        envelope.see(j, LOW, -now)
        width = max(envelope.lasting(j, HIGH) + envelope.lasting(j, LOW), 0.0)
        if count == 1:
            self.low[j], self.width[j] = now, 0.0
        elif width > REGRID * self.width[j] or REGRID * width < self.width[j]:
            self._lay_out(j, width, count)
        moved = (abs(now - self.anchor[j]) > TOLERANCE * self.width[j]) | (count == 1)
        anchor, run = (now, 1.0) if moved else (self.anchor[j], self.run[j] + 1)
        self.anchor[j], self.run[j] = anchor, run
        if run <= PASSING:
            self.anchor[j] = anchor + (now - anchor) / run
            return 0.0
        if (
            envelope.see(j, self._band(j, self.anchor[j]), run) <= 0
            or not width
            or count < RIPE * self.laid_at[j]
        ):
            return 0.0
        return math.log((run + PASSING) / (self._limit(j) + PASSING)) / math.log(DWELL_FACTOR)

    @subroutine
    def change(self, readings: Readings, j: int) -> float:
        """To stay high is a rise by the whole range."""
        return math.copysign(self.width[j], self.anchor[j] - self.low[j] - self.width[j] / 2)

    def symptom(self, readings: Readings, j: int) -> Symptom:
        level, near = float(self.anchor[j]), 2 * TOLERANCE * float(self.width[j])
        column, stay = int(readings.columns[j]), self.on_the_way(j, self._limit(j), self.run[j])
        return Symptom(self.name, column, level - near, level + near, stay)

    @subroutine
    def longest(self, j: int, first: int, last: int) -> float:
        """The longest familiar stay in these bands."""
        longest = PASSING
        for cell in range(max(first, FIRST_BAND), min(last + 1, FIRST_BAND + BANDS)):
            longest = max(longest, self.envelope.familiar[j, cell])
        return longest

    @compiled
    def longest_anywhere(self, j: int) -> float:
        return self.longest(j, FIRST_BAND, FIRST_BAND + BANDS)

    def describe(self, readings: Readings, j: int, name: str, period: float) -> str:
        longest = self.longest(
            j, self._band(j, self.anchor[j]) - 1, self._band(j, self.anchor[j]) + 1
        )
        before = f"the longest before was {samples_long(longest, period)}"
        return (
            f"{name} has been near {self.anchor[j]:.4g} for {samples_long(self.run[j], period)}; "
            + (before if longest > PASSING else "it has never stayed there before")
        )

    @compiled
    def _band(self, j: int, level: float) -> int:
        place = (level - self.low[j]) / self.width[j] if self.width[j] else 0.0
        return FIRST_BAND + int(min(max(place * BANDS, 0.0), BANDS - 1.0))

    @subroutine
    def _lay_out(self, j: int, width: float, count: float) -> None:
        """What is near now was further before: the old range's stays grow as diffusion has it."""
        old_low, old_width = self.low[j], self.width[j]
        growth = width / old_width if old_width else math.inf
        stay = min(self.longest_anywhere(j) * growth * growth, count)
        self.low[j], self.width[j], self.laid_at[j] = -self.envelope.lasting(j, LOW), width, count
        self.envelope.forget(j, FIRST_BAND)
        if growth > SEPARATE:
            for cell in range(self._band(j, old_low), self._band(j, old_low + old_width) + 1):
                self.envelope.see(j, cell, stay)

    @subroutine
    def _limit(self, j: int) -> float:
        """A wandering channel may stay anywhere as long as is typical, their geometric mean."""
        band, typical = self._band(j, self.anchor[j]), 0.0
        for cell in range(FIRST_BAND, FIRST_BAND + BANDS):
            typical += math.log(max(self.envelope.familiar[j, cell], PASSING)) / BANDS
        return max(self.longest(j, band - 1, band + 1), math.exp(typical))
